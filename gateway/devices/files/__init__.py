"""Recordings on disk: reading them as people save them, and writing them."""

from gateway.devices.decoders.table.options import ReadOptions
from gateway.devices.files.folder import recordings_in
from gateway.devices.files.reader import read_recording
from gateway.devices.files.sensors import sensors_in

__all__ = ["ReadOptions", "read_recording", "recordings_in", "sensors_in"]
