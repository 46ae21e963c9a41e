"""The configuration file."""

from typing import TYPE_CHECKING

from gateway.processing.config.processing import Processing

if TYPE_CHECKING:
    from gateway.processing.config.device import DeviceSettings
    from gateway.processing.config.hub import Config, load_config

__all__ = ["Config", "DeviceSettings", "Processing", "load_config"]


def __getattr__(name: str) -> object:
    # A plain `analyze` needs only `Processing`, and must not wait for all of a hub's settings.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from gateway.processing.config import hub

    return getattr(hub, name)
