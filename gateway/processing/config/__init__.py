"""The configuration file."""

from gateway.processing.config.device import DeviceSettings, Processing
from gateway.processing.config.hub import Config, load_config

__all__ = ["Config", "DeviceSettings", "Processing", "load_config"]
