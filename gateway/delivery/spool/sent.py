"""Numbered copies of what the hub has published, from which it sends again what a clinic lacks.

Each run of the daemon numbers its messages from 1, in a series with a random name. So no crash, power cut or
restored backup can make a hub give one number to two messages.
"""

from __future__ import annotations

import secrets
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from gateway.delivery.spool.disk import Disk, remove
from gateway.delivery.spool.records import Message, frame
from gateway.delivery.spool.segments import (
    RunName,
    Segment,
    list_runs,
    list_segments,
    run_folder,
    segment_bytes,
)
from gateway.delivery.spool.survey import messages_in

# Every run is listed in each manifest, at about 25 bytes, so their number is bounded.
MAX_RUNS = 500
# A run whose copies are all given up stays listed for a while, so that a clinic can learn what it has lost.
MAX_EMPTY_RUNS = 20
_SERIES_BYTES = 8


@dataclass(eq=False)
class Run:
    """The messages of one run of the daemon."""

    name: RunName
    last: int = 0
    """The highest number that was given."""
    segments: list[Segment] = field(default_factory=list)

    def segments_with(self, first: int, last: int) -> list[Segment]:
        """The files that may hold any of the numbers from `first` to `last`."""
        starts_before = [segment for segment in self.segments if segment.first <= first]
        starts_within = [segment for segment in self.segments if first < segment.first <= last]
        return starts_before[-1:] + starts_within


class SentLog:
    """The copies, oldest first. They are written and synced with the outbox, and so are as durable."""

    def __init__(self, state_dir: Path, disk: Disk, cap_bytes: float) -> None:
        self.cap_bytes = cap_bytes
        self.current: Run | None = None
        """This process's run, once it has published something."""
        self.resent = 0
        """How many copies this process has sent."""
        self._state_dir = state_dir
        self._disk = disk
        self._open: Segment | None = None
        self._runs = [self._reopen(name) for name in list_runs(state_dir)]
        self.size = sum(segment.size for run in self._runs for segment in run.segments)
        self._trim()

    def runs(self, gateway: str) -> dict[str, Run]:
        """The runs that were made under this `gateway.id`, by series."""
        return {run.name.series: run for run in self._runs if run.name.gateway == gateway}

    def take_number(self, gateway: str) -> tuple[str, int]:
        """Return the series and the number of a new message, which must be given to `keep` next."""
        if self.current is None or self.current.name.gateway != gateway:
            order = 1 + max((run.name.order for run in self._runs), default=0)
            name = RunName(order=order, series=secrets.token_hex(_SERIES_BYTES), last=None, gateway=gateway)
            self.current = Run(name)
            self._runs.append(self.current)
            self._open = None
        self.current.last += 1
        return self.current.name.series, self.current.last

    def count_resend(self) -> None:
        """Count a copy that has been queued again."""
        self.resent += 1

    def keep(self, topic: str, payload: bytes, kind: str) -> None:
        """Copy the message that was numbered last. If the disk refuses it, there is no copy."""
        run = self.current
        assert run is not None
        message = Message(
            sequence=run.last,
            kind=kind,
            topic=topic,
            payload=payload,
            unix_s=time.time(),
            monotonic_s=time.monotonic(),
        )
        data = frame(message)
        segment = self._open or Segment.new(run_folder(self._state_dir, run.name), run.last)
        if not self._disk.append(segment.path, data):
            self._open = None  # Numbers are consecutive within a file, and this one is skipped.
            return
        if segment is not self._open:
            run.segments.append(segment)
        segment.size += len(data)
        self.size += len(data)
        self._open = segment
        if segment.size >= segment_bytes(self.cap_bytes):
            self._open = None
        if self.size > self.cap_bytes:
            self._trim()

    def newest(self, size: int) -> Iterator[Message]:
        """Read at least the last `size` bytes of copies, in order."""
        segments = [segment for run in self._runs for segment in run.segments]
        chosen: list[Segment] = []
        while segments and size > 0:
            chosen.insert(0, segments.pop())
            size -= chosen[0].size
        for segment in chosen:
            yield from messages_in(segment)

    def drop_oldest(self) -> bool:
        """Give up the oldest file, if there is any."""
        run = next((run for run in self._runs if run.segments), None)
        if run is None:
            return False
        self._drop_segment(run)
        return True

    def _drop_segment(self, run: Run) -> None:
        segment = run.segments.pop(0)
        remove(segment.path)
        self.size -= segment.size
        if segment is self._open:
            self._open = None

    def _trim(self) -> None:
        while self.size > self.cap_bytes:
            self.drop_oldest()
        for run in self._runs[:-MAX_RUNS]:
            self._forget(run)
        empty = [run for run in self._runs if not run.segments and run is not self.current]
        for run in empty[:-MAX_EMPTY_RUNS]:
            self._forget(run)

    def _forget(self, run: Run) -> None:
        while run.segments:
            self._drop_segment(run)
        with suppress(OSError):
            run_folder(self._state_dir, run.name).rmdir()
        self._runs.remove(run)

    def _reopen(self, name: RunName) -> Run:
        """Find an earlier run. Its last number goes into its folder's name, where it outlives the copies."""
        folder = run_folder(self._state_dir, name)
        segments = list_segments(folder)
        if name.last is not None:
            return Run(name=name, last=name.last, segments=segments)
        last = 0
        if segments:
            newest = segments[-1]
            last = max((message.sequence for message in messages_in(newest)), default=newest.first)
        closed = name._replace(last=last)
        with suppress(OSError):  # On a disk that takes no writes, the next start counts again.
            folder = folder.rename(run_folder(self._state_dir, closed))
            name = closed
        segments = list_segments(folder)
        # A killed process leaves its last writes unsynced.
        for path in (*(segment.path for segment in segments[-2:]), folder, folder.parent):
            self._disk.want_sync(path)
        return Run(name=name, last=last, segments=segments)
