"""The spool's lifetime: its parts, the timing of syncs, and the size cap."""

from __future__ import annotations

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from gateway.core.errors import InputError
from gateway.delivery.spool.disk import Disk, advice, is_full, read
from gateway.delivery.spool.log import Log
from gateway.delivery.spool.outbox import Outbox
from gateway.delivery.spool.raw import MEMORY_BYTES, RawLogs
from gateway.delivery.spool.records import scan
from gateway.delivery.spool.segments import aside_folder, other_versions, outbox_folder, segment_bytes
from gateway.delivery.spool.sent import SentLog
from gateway.delivery.spool.survey import as_aside

if TYPE_CHECKING:
    from gateway.delivery.spool.settings import SpoolSettings

log = logging.getLogger(__name__)

# The pause before a disk that has refused a write is tried again.
_RETRY_S = 1.0
# A sync aims to end at this share of `sync_s`, which leaves a margin for one that is slower than the last.
_SYNC_TARGET = 0.9
# Under a small cap, the copies for resending leave at least the rest to raw recordings and the backlog.
_MAX_SENT_SHARE = 0.25


@dataclass(frozen=True)
class SpoolStats:
    """`resent`, `dropped`, `damaged`, `write_errors`, `written_bytes` and `syncs` count from the start."""

    size_bytes: int
    raw_bytes: int
    sent_bytes: int
    """The size of the copies for resending."""
    resent: int
    backlog: int
    """Messages that the broker has yet to take, the held ones included."""
    oldest_age_s: float | None
    set_aside: int
    in_memory: int
    """Messages that the disk has refused so far."""
    dropped: Mapping[str, int]
    """Records given up for room, by class: raw, features, set_aside, scores."""
    damaged: int
    write_errors: int
    written_bytes: int
    syncs: int
    sync_running_s: float
    """How long the sync that is now running has taken; 0 if there is none."""
    error: str | None
    """What is wrong with the disk now, and what to do."""


class Spool:
    """The outbox, the copies and the raw recordings of one state folder, whose lock the caller holds."""

    def __init__(self, state_dir: Path, settings: SpoolSettings) -> None:
        self._now = asyncio.get_running_loop().time
        self._state_dir = state_dir
        self._sync_s = settings.sync_s
        self._cap_bytes = settings.max_mb * 1e6
        self._dropped: Counter[str] = Counter(features=0, set_aside=0, scores=0)
        self._unsynced = asyncio.Event()
        self._unsynced_since_s = 0.0
        self._needs_room = asyncio.Event()
        self._closing = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []
        self._known_sync_errors = 0
        self._disk = Disk(self._on_unsynced)
        file_bytes = segment_bytes(self._cap_bytes)
        raw_cap_bytes = min(settings.raw_max_mb * 1e6, self._cap_bytes)
        sent_cap_bytes = min(settings.resend_max_mb * 1e6, _MAX_SENT_SHARE * self._cap_bytes)
        try:
            self._aside = Log(aside_folder(state_dir), self._disk, file_bytes)
            self.outbox = Outbox(
                state_dir,
                aside=self._aside,
                disk=self._disk,
                segment_bytes=file_bytes,
                dropped=self._dropped,
                on_growth=self._on_growth,
            )
            self.raw = RawLogs(state_dir, self._disk, raw_cap_bytes, self._on_growth)
            self.sent = SentLog(state_dir, self._disk, sent_cap_bytes)
            for folder in other_versions(state_dir):
                log.warning("%s: was written by another release of glove-gateway, and is left alone", folder)
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read: {error.strerror}; check its owner") from None

    async def __aenter__(self) -> Self:
        self._tasks = [asyncio.create_task(self._sync_regularly()), asyncio.create_task(self._enforce_cap())]
        self._on_growth()
        return self

    async def __aexit__(self, *_: object) -> None:
        # The tasks are asked to end, not cancelled: their threads would go on writing regardless.
        for event in (self._closing, self._unsynced, self._needs_room):
            event.set()
        await asyncio.gather(*self._tasks)
        self._save_cursors()
        await self.sync()
        if self._in_memory():
            log.error("%d messages are lost: neither the disk nor the broker took them", self._in_memory())

    async def sync(self) -> bool:
        """Sync all that was appended, and say whether it would now outlive a power cut."""
        written = self._flush()
        known = self._known_sync_errors
        await self._disk.sync()
        # The OS reports a failed write once, and perhaps to a routine sync that nobody was waiting for.
        self._known_sync_errors = self._disk.sync_errors
        return written and known == self._disk.sync_errors

    async def requeue(self) -> int:
        """Move the messages that were set aside to the end of the outbox, and say how many."""
        moved = 0
        while self._aside.segments:
            for value, _ in scan(read(self._aside.segments[0].path)):
                if value is not None:
                    message, _reason = as_aside(value)
                    self.outbox.append(message.topic, message.payload, message.kind)
                    moved += 1
            if not await self.sync():
                raise InputError(f"{self._state_dir}: cannot be written; the messages stay set aside")
            self._aside.drop_segment()
        return moved

    def stats(self) -> SpoolStats:
        """Call it on the event loop."""
        oldest_age_s = self.outbox.oldest_age_s()  # First, because reading may find damage or an error.
        sync_running_s = 0.0
        if self._disk.sync_started_s is not None:
            sync_running_s = time.monotonic() - self._disk.sync_started_s
        return SpoolStats(
            size_bytes=self._size(),
            raw_bytes=self.raw.size,
            sent_bytes=self.sent.size,
            resent=self.sent.resent,
            backlog=self.outbox.backlog,
            oldest_age_s=oldest_age_s,
            set_aside=len(self._aside),
            in_memory=self._in_memory(),
            dropped={"raw": self.raw.dropped, **self._dropped},
            damaged=sum(queue.journal.damaged for queue in self.outbox.queues),
            write_errors=self._disk.write_errors,
            written_bytes=self._disk.written_bytes,
            syncs=self._disk.syncs,
            sync_running_s=sync_running_s,
            error=self._problem(),
        )

    def _problem(self) -> str | None:
        for queue in self.outbox.queues:
            if error := queue.read_error:
                return f"{error.filename} cannot be read: {error.strerror}; check its owner"
        if self._disk.error:
            return advice(self._disk.error)
        return None

    def _size(self) -> int:
        backlog_bytes = sum(queue.journal.size for queue in self.outbox.queues)
        return backlog_bytes + self._aside.size + self.sent.size + self.raw.size

    def _in_memory(self) -> int:
        return sum(queue.waiting for queue in self.outbox.queues)

    def _save_cursors(self) -> None:
        for queue in self.outbox.queues:
            queue.save_cursor()

    def _flush_messages(self) -> bool:
        written = [queue.flush() for queue in self.outbox.queues]
        return all(written)

    def _flush(self) -> bool:
        """Write what waits in memory, messages first, and say whether all is written now."""
        if not self._flush_messages():
            return False
        self._aside.flush()
        self.raw.flush()
        return not (self._aside.waiting_bytes or self.raw.waiting_bytes)

    def _on_unsynced(self) -> None:
        self._unsynced_since_s = self._now()
        self._unsynced.set()

    def _on_growth(self) -> None:
        while self._size() > self._cap_bytes:
            if not self.raw.drop_oldest():
                break
        if self._size() > self._cap_bytes or self._disk.error:
            self._needs_room.set()

    async def _pause(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._closing.wait()

    async def _sync_regularly(self) -> None:
        took_s = 0.0
        while not self._closing.is_set():
            await self._unsynced.wait()
            # The promise is of when a sync ends, so it starts early by as long as the last one took.
            delay_s = max(_SYNC_TARGET * self._sync_s - took_s, self._sync_s / 2)
            await self._pause(self._unsynced_since_s + delay_s - self._now())
            self._unsynced.clear()
            started = self._now()
            await self._disk.sync()
            took_s = self._now() - started

    async def _enforce_cap(self) -> None:
        while not self._closing.is_set():
            await self._needs_room.wait()
            self._needs_room.clear()
            try:
                while self._size() > self._cap_bytes and not self._closing.is_set():
                    if not await self._free_one_file():
                        break
            except OSError as error:
                self._disk.report(error, outbox_folder(self._state_dir) / "draft")
                await self._pause(_RETRY_S)
            if self._disk.error or self._in_memory():
                await self._pause(_RETRY_S)
                self._retry_writes()

    async def _free_one_file(self) -> bool:
        """Free one file's room, at the least cost; False if nothing can be freed."""
        self._save_cursors()
        if self._size() <= self._cap_bytes or self.raw.drop_oldest() or self.sent.drop_oldest():
            return True
        log.warning(
            "the spool is full and gives up its oldest messages; mend the broker or raise spool.max_mb"
        )
        for queue in self.outbox.queues:
            if await queue.journal.thin():
                return True
        if self._aside.segments:
            self._dropped["set_aside"] += self._aside.drop_segment()
            return True
        return any(queue.journal.drop_oldest() for queue in self.outbox.queues)

    def _retry_writes(self) -> None:
        # Messages that the broker has not taken either are worth more than old raw recordings and copies.
        stuck = not self._flush_messages() and (self.outbox.oldest_age_s() or 0) > _RETRY_S
        if stuck and is_full(self._disk.error) and not self.raw.drop_oldest():
            self.sent.drop_oldest()
        if not self._flush():
            self._needs_room.set()
        while self._aside.waiting_bytes > MEMORY_BYTES:
            self._aside.drop_waiting()
            self._dropped["set_aside"] += 1
