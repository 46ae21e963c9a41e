"""A rotating log of records that are kept until their room is needed."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gateway.delivery.spool.disk import Disk, read, remove
from gateway.delivery.spool.records import frame, scan
from gateway.delivery.spool.segments import Segment, list_segments


class Log:
    """Records in numbered segments. What the disk refuses waits in memory; the owner bounds that."""

    def __init__(self, folder: Path, disk: Disk, segment_bytes: int) -> None:
        self._folder = folder
        self._disk = disk
        self._segment_bytes = segment_bytes
        self._waiting: deque[bytes] = deque()
        self._open: Segment | None = None
        self._next_number = 1
        self.segments = deque(list_segments(folder))
        self.size = sum(segment.size for segment in self.segments)
        self.waiting_bytes = 0
        if self.segments:
            last = self.segments[-1]
            last.count = sum(1 for _ in scan(read(last.path)))
            self._next_number = last.first + max(1, last.count)
            disk.want_sync(last.path)  # A killed process leaves its last writes unsynced.

    def __len__(self) -> int:
        return sum(segment.count for segment in self.segments) + len(self._waiting)

    def append(self, value: object) -> None:
        data = frame(value)
        self._waiting.append(data)
        self.waiting_bytes += len(data)
        self.flush()

    def flush(self) -> None:
        """Write what waits in memory, as far as the disk takes it."""
        while self._waiting and self._write(self._waiting[0]):
            self.drop_waiting()

    def drop_waiting(self) -> None:
        """Forget the oldest record that waits in memory."""
        self.waiting_bytes -= len(self._waiting.popleft())

    def drop_segment(self) -> int:
        """Delete the oldest file, and say how many records it held."""
        segment = self.segments.popleft()
        remove(segment.path)
        self.size -= segment.size
        if segment is self._open:
            self._open = None
        return segment.count

    def _write(self, data: bytes) -> bool:
        segment = self._open or Segment.new(self._folder, self._next_number)
        if not self._disk.append(segment.path, data):
            self._open = None
            return False
        if self._open is None:
            self.segments.append(segment)
        segment.size += len(data)
        segment.count += 1
        self.size += len(data)
        self._next_number += 1
        self._open = segment
        if segment.size >= self._segment_bytes:
            self._open = None
        return True


def read_log(folder: Path) -> Iterator[Any]:
    """A log's sound records, oldest first. Safe beside a running writer."""
    for segment in list_segments(folder):
        yield from (value for value, _ in scan(read(segment.path)) if value is not None)
