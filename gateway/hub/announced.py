"""What Home Assistant has been told of, kept on disk so that it can be withdrawn after a restart."""

from __future__ import annotations

import json
import logging
from pathlib import Path

from gateway.core.errors import InputError
from gateway.core.small_files import read_small_file
from gateway.delivery.spool.disk import put

log = logging.getLogger(__name__)

VERSION = 1


class AnnouncedLimbs:
    """The limbs that have entities, by device. Losing this file costs only some entities left behind."""

    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / "home_assistant" / "announced.json"
        self.by_device = self._read()

    def store(self, by_device: dict[str, set[str]]) -> None:
        """Replace the record. The card is written only if that changes it, which is rare."""
        if by_device == self.by_device:
            return
        self.by_device = by_device
        devices = {device: sorted(limbs) for device, limbs in by_device.items()}
        try:
            self._path.parent.mkdir(mode=0o700, exist_ok=True)
            put(self._path, json.dumps({"version": VERSION, "devices": devices}).encode())
        except OSError as error:
            log.warning("%s: cannot be written: %s", self._path, error.strerror)

    def _read(self) -> dict[str, set[str]]:
        try:
            if not self._path.exists():
                return {}
            record = json.loads(read_small_file(self._path))
            if record["version"] == VERSION:
                return {device: set(map(str, limbs)) for device, limbs in record["devices"].items()}
        except (InputError, OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
            pass
        log.warning("%s: cannot be read, so Home Assistant may keep entities that have gone", self._path)
        return {}
