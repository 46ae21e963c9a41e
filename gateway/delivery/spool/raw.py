"""Raw recordings: one rotating log for each device, under one cap."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path

from gateway.delivery.spool.disk import Disk
from gateway.delivery.spool.log import Log, read_log
from gateway.delivery.spool.segments import raw_devices, raw_folder, segment_bytes

MEMORY_BYTES = 8_000_000
"""How much may wait in memory while the disk takes no writes."""


class RawLogs:
    """When room is needed, the device that holds most gives up its oldest file."""

    def __init__(self, state_dir: Path, disk: Disk, cap_bytes: float, on_growth: Callable[[], None]) -> None:
        self._state_dir = state_dir
        self._disk = disk
        self._cap_bytes = cap_bytes
        self._on_growth = on_growth
        self._logs: dict[str, Log] = {}
        self.dropped = 0
        self.size = sum(self._log(device).size for device in raw_devices(state_dir))

    @property
    def waiting_bytes(self) -> int:
        return sum(log.waiting_bytes for log in self._logs.values())

    def append(self, device: str, record: bytes) -> None:
        """Keep a record. Never waits for a sync, and never raises on a full disk."""
        if not self._cap_bytes:
            return
        log = self._log(device)
        self.size -= log.size
        log.append(record)
        self.size += log.size
        while log.waiting_bytes and self.waiting_bytes > MEMORY_BYTES:
            largest = max(self._logs.values(), key=lambda other: other.waiting_bytes)
            largest.drop_waiting()
            self.dropped += 1
        while self.size > self._cap_bytes:
            if not self.drop_oldest():
                break
        self._on_growth()

    def flush(self) -> None:
        for log in self._logs.values():
            log.flush()
        self.size = sum(log.size for log in self._logs.values())

    def drop_oldest(self) -> bool:
        """Give up one file, if there is any."""
        if not self.size:
            return False
        log = max(self._logs.values(), key=lambda log: log.size)
        self.size -= log.segments[0].size
        self.dropped += log.drop_segment()
        return True

    def _log(self, device: str) -> Log:
        if device not in self._logs:
            folder = raw_folder(self._state_dir, device)
            self._logs[device] = Log(folder, self._disk, segment_bytes(self._cap_bytes))
        return self._logs[device]


def read_raw(state_dir: Path, device: str) -> Iterator[bytes]:
    """A device's sound records, oldest first, whether or not a daemon is running."""
    return read_log(raw_folder(state_dir, device))
