"""A queue's files: messages in order, with the cursor written among them.

A cursor in a file of its own would double the pages that each sync rewrites.
"""

from __future__ import annotations

import asyncio
import logging
from collections import Counter, deque
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from gateway.delivery.spool.disk import Disk, put, read, remove
from gateway.delivery.spool.records import EXPENDABLE, Message, as_message, frame, scan
from gateway.delivery.spool.segments import Segment
from gateway.delivery.spool.survey import messages_in, survey

log = logging.getLogger(__name__)


class Journal:
    """Writes messages, and reads each back once. A segment's `count` is of its unread messages.

    Invariant: `released <= taken < next_sequence`.
    """

    def __init__(self, folder: Path, disk: Disk, segment_bytes: int, dropped: Counter[str]) -> None:
        self._folder = folder
        self._disk = disk
        self._segment_bytes = segment_bytes
        self._dropped = dropped
        segments, self.released, self.next_sequence = survey(folder)
        self._segments = deque(segments)
        self._open: Segment | None = None
        self.taken = self.released
        self._saved = self.released
        self._reading: Segment | None = None
        self._offset = 0
        self._records: Iterator[Message] = iter(())
        self.size = sum(segment.size for segment in segments)
        self.unread = sum(segment.count for segment in segments)
        self.damaged = 0
        self._recover()

    def write(self, message: Message, *, taken: bool) -> bool:
        """Append a message; `taken` says that the caller keeps it, so it need not be read back."""
        segment = self._append(frame(message), message.sequence, needs_sync=True)
        if segment is None:
            return False
        self.next_sequence = max(self.next_sequence, message.sequence + 1)
        if taken:
            self.taken = max(self.taken, message.sequence)
        else:
            segment.count += 1
            self.unread += 1
        return True

    def take_number(self) -> int:
        """Number a message that is taken before it could be written."""
        self.taken = self.next_sequence
        self.next_sequence += 1
        return self.taken

    def take(self) -> Message | None:
        """The next unread message. Raises `OSError` if its file is sound but cannot be read just now."""
        while self.unread:
            if self._reading is None or not self._reading.count:
                self._read_from(next(segment for segment in self._segments if segment.count))
            segment = self._reading
            assert segment is not None
            message = next(self._records, None)
            if message is None:  # The file may have grown.
                self._records = self._scan(read(segment.path, self._offset), self._offset)
                message = next(self._records, None)
            if message is not None:
                self.taken = message.sequence
                segment.count -= 1
                self.unread -= 1
                return message
            self._recount(segment, left=0, dropped=0)
            if segment is self._open:
                self._open = None
        return None

    def skip_lost(self) -> None:
        """Release the numbers of lost messages too. Call it only when all that was taken is released."""
        if not self.unread:
            self.taken = self.next_sequence - 1
            self.released = self.taken

    def save_cursor(self, upcoming: int) -> None:
        """Record what is released, and delete the files that hold nothing else.

        `upcoming` is the number of the next message to be written: a new file is named for it.
        """
        self._delete_released()
        if self._saved != self.released and self._segments:
            # A lost cursor costs only repeats, so it is not worth a sync.
            self._append(b"", upcoming, needs_sync=False)

    def delete_files(self) -> None:
        """Delete every file. Call it only when all messages are released."""
        self._open = None
        while self._segments:
            self._delete(self._segments[0])  # Oldest first, because the newest holds the cursor.

    async def thin(self) -> bool:
        """Rewrite the oldest closed file that may hold expendable messages; False if there is none."""
        closed = list(self._segments)[:-1]
        segment = next((segment for segment in closed if not segment.thinned), None)
        if segment is None:
            return False
        thinned = await asyncio.to_thread(_thin, segment, self.released, self.taken)
        self._disk.written_bytes += thinned.size
        self._disk.syncs += 2  # The file's and its folder's.
        # The reader may have reached this file meanwhile. The original then stays.
        in_flight = any(self.released < sequence <= self.taken for sequence in thinned.removed)
        deleted = not any(segment is other for other in self._segments)
        if in_flight or deleted:
            remove(thinned.path)
            return True
        remove(segment.path)
        dropped = sum(sequence > self.taken for sequence in thinned.removed)
        left = sum(sequence > self.taken for sequence in thinned.kept)
        self._dropped["features"] += dropped
        self._recount(segment, left=left, dropped=dropped)
        self.size += thinned.size - segment.size
        segment.path = thinned.path
        segment.size = thinned.size
        segment.thinned = True
        if segment is self._reading:
            self._read_from(None)
        if not thinned.kept:
            self._delete(segment)
        return True

    def drop_oldest(self) -> bool:
        """Give up the oldest thinned file, sparing any whose messages the reader may still be sending."""
        idle = self.released == self.taken
        closed = list(self._segments)[:-1]
        segment = next((one for one in closed if one.thinned and (idle or one.first > self.taken)), None)
        if segment is None:
            return False
        self._dropped["scores"] += segment.count
        self._recount(segment, left=0, dropped=segment.count)
        self._delete(segment)
        return True

    def _recover(self) -> None:
        """Finish what a crash left half done."""
        remove(self._folder / "draft")
        for segment in self._segments:
            if segment.thinned:
                remove(Segment.new(self._folder, segment.first).path)
        for segment in list(self._segments)[-2:]:
            self._disk.want_sync(segment.path)
            self._disk.want_sync(self._folder)

    def _append(self, data: bytes, sequence: int, *, needs_sync: bool) -> Segment | None:
        segment = self._open
        # Each file starts with the cursor, so that a start need read only the newest.
        if segment is None or self._saved != self.released:
            data = frame(self.released) + data
        if segment is None:
            if self._segments and self._segments[-1].first == sequence:
                segment = self._segments[-1]  # It has this name already, and holds only cursors.
            else:
                segment = Segment.new(self._folder, sequence)
        if not self._disk.append(segment.path, data, needs_sync=needs_sync):
            self._open = None  # Numbers are consecutive within a file, and some may now be skipped.
            return None
        if not self._segments or segment is not self._segments[-1]:
            self._segments.append(segment)
        self._saved = self.released
        segment.size += len(data)
        self.size += len(data)
        self._open = segment
        if segment.size >= self._segment_bytes:
            self._open = None
        return segment

    def _read_from(self, segment: Segment | None) -> None:
        if segment is not self._reading:
            self._reading = segment
            self._offset = 0
            self._records = iter(())

    def _scan(self, data: bytes, offset: int) -> Iterator[Message]:
        for value, end in scan(data):
            self._offset = offset + end
            if (message := as_message(value)) and self.taken < message.sequence < self.next_sequence:
                yield message

    def _recount(self, segment: Segment, left: int, dropped: int) -> None:
        """Whatever a segment should hold, and is neither left nor dropped, was damaged."""
        damaged = segment.count - left - dropped
        if damaged > 0:
            self.damaged += damaged
            log.warning("%s: %d damaged messages are lost; check the card", segment.path, damaged)
        self.unread += left - segment.count
        segment.count = left

    def _delete_released(self) -> None:
        segments = self._segments
        while segments and not segments[0].count and segments[0] is not self._open:
            if len(segments) > 1:
                done = self.released >= min(self.taken, segments[1].first - 1)
            else:
                # The last file carries the numbering on, and goes only when its room is needed.
                done = self._disk.error is not None and self.released == self.taken
            if not done:
                break
            self._delete(segments[0])

    def _delete(self, segment: Segment) -> None:
        remove(segment.path)
        self._segments.remove(segment)
        self.size -= segment.size
        if segment is self._reading:
            self._read_from(None)


class _ThinnedFile(NamedTuple):
    """A rewritten segment, with the numbers of the messages that it kept and of those that it did not."""

    path: Path
    size: int
    kept: list[int]
    removed: list[int]


def _thin(segment: Segment, released: int, taken: int) -> _ThinnedFile:
    """Write a copy of a segment without its unread expendable messages."""
    frames = []
    kept = []
    removed = []
    for message in messages_in(segment, released):
        if message.kind in EXPENDABLE and message.sequence > taken:
            removed.append(message.sequence)
        else:
            kept.append(message.sequence)
            frames.append(frame(message))
    path = segment.thinned_path(len(kept))
    data = b"".join(frames)
    put(path, data)
    return _ThinnedFile(path=path, size=len(data), kept=kept, removed=removed)
