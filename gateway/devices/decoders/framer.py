"""Finds frames in a byte stream that has junk between them, in bounded memory."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from gateway.devices.decoders.events import Problem

MAX_JUNK_BYTES = 4096

Finder = Callable[[bytes, int], tuple[int, int]]
"""Given bytes and an offset, returns where the next frame starts and ends. With no whole frame in sight, both
are the first place at which one might yet start. Later bytes must never change the answer."""


class Junk(NamedTuple):
    """Bytes that belong to no frame: a whole run of them, or `MAX_JUNK_BYTES` of a longer one."""

    data: bytes
    offset: int

    def problem(self) -> Problem:
        """Report them, quoting none."""
        return Problem("bad_frame", f"{len(self.data)} bytes from byte {self.offset} on hold no valid frame")

    def cut(self) -> Problem:
        """Report them as the end of the stream."""
        return Problem(
            "cut", f"the last {len(self.data)} bytes, from byte {self.offset} on, are no whole frame"
        )

    def frames(self, size: float) -> float | None:
        """Return how many frames of this size they stand for, or None if there are too many to tell."""
        if len(self.data) < MAX_JUNK_BYTES:
            return len(self.data) / size
        return None


def by_pattern(pattern: bytes, longest: int) -> Finder:
    """Find frames with a regular expression that looks at no more than `longest` bytes."""
    search = re.compile(pattern, re.DOTALL).search

    def find(data: bytes, offset: int) -> tuple[int, int]:
        match = search(data, offset)
        if match:
            return match.span()
        earliest = max(offset, len(data) - longest)
        return earliest, earliest

    return find


class Framer:
    """Junk is reported the same way however the stream is cut."""

    def __init__(self, find: Finder) -> None:
        self._find = find
        self._unread = b""
        self._offset = 0
        """Where `_unread` begins in the stream."""
        self._junk = b""
        """Junk that is not reported yet, since its run has not ended."""
        self._junk_offset = 0

    def feed(self, data: bytes) -> list[list[bytes] | Junk]:
        """Return, in order, each run of frames that follow each other, and the junk between the runs."""
        data = self._unread + data
        found: list[list[bytes] | Junk] = []
        frames: list[bytes] = []
        done = 0
        while True:
            start, end = self._find(data, done)
            if start > done or self._junk:
                if frames:
                    found.append(frames)
                found += self._skip(data[done:start], done, ended=end > start)
                frames = []
            done = end
            if end == start:
                break
            frames.append(data[start:end])
        self._unread = data[done:]
        self._offset += done
        if frames:
            found.append(frames)
        return found

    def flush(self) -> list[Junk]:
        """Return what is left over, and start afresh."""
        left = self._skip(self._unread, 0, ended=True)
        self._unread = b""
        self._offset = 0
        return left

    def _skip(self, data: bytes, at: int, ended: bool) -> list[Junk]:
        if self._junk:
            offset = self._junk_offset
        else:
            offset = self._offset + at
        data = self._junk + data
        if ended:
            size = len(data)
        else:
            size = len(data) - len(data) % MAX_JUNK_BYTES
        self._junk = data[size:]
        self._junk_offset = offset + size
        return [Junk(data[i : i + MAX_JUNK_BYTES], offset + i) for i in range(0, size, MAX_JUNK_BYTES)]
