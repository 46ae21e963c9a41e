"""Recordings on disk: reading them as people save them, and writing them."""

from gateway.devices.files.folder import recordings_in
from gateway.devices.files.reader import read_recording

__all__ = ["read_recording", "recordings_in"]
