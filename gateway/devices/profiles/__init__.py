"""Profiles: what a device sends and what its numbers mean, as TOML data."""

from gateway.devices.profiles.loader import builtin_names, load_profile
from gateway.devices.profiles.model import Profile

__all__ = ["Profile", "builtin_names", "load_profile"]
