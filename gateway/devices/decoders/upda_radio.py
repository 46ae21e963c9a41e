"""The UPDA glove's radio upload: each sample comes in two halves that share a sequence number."""

from __future__ import annotations

import struct
import zlib

import numpy as np

from gateway.devices.decoders.events import Event, Lost, Problem
from gateway.devices.decoders.resends import Resends
from gateway.devices.decoders.sampler import Sampler
from gateway.devices.profiles import Profile

HELLO, NEW, CONTINUE, HALF = 1, 2, 3, 4
HALF_BYTES = 90
SEQUENCES = 200
SAMPLE = struct.Struct(">2H36i")
SCALES = np.array([1.0] * 2 + [100.0] * 36)
_TELLTALE = 62
"""The top byte of a reading in the first half, and leftover text in the second."""
_STALE = 2
"""A half that is this many samples old, or fewer, is a late repeat and no leap of nearly 200."""


class UpdaRadioDecoder:
    """Each `feed` is one payload. Samples have no clock: their time is their count, with `Lost` included."""

    def __init__(self, profile: Profile, resends: Resends) -> None:
        self._kept = [index for index, column in enumerate(profile.frame.columns) if column.name != "skip"]
        self._sampler = Sampler(profile)
        self._resends = resends
        self._sequence: int | None = None
        self._halves: dict[bool, bytes] = {}

    def feed(self, data: bytes) -> list[Event]:
        """Take one payload."""
        if len(data) == HALF_BYTES and data[0] == HALF and data[1] < SEQUENCES:
            return self._half(data[1], data[_TELLTALE] in (0x00, 0xFF), data[2:])
        if not data or data[0] not in (HELLO, NEW, CONTINUE) or len(data) > 8:
            return [Problem("bad_frame", f"a payload of {len(data)} bytes is none that this glove sends")]
        if data[0] == HELLO:
            return []
        events = self._lose(len(self._halves) == 1)
        self._sequence, self._halves = -1, {}
        return events + self._end_recording() if data[0] == NEW else events

    def flush(self) -> list[Event]:
        """End the stream. What has been received is remembered, in case it is sent again."""
        cut = len(self._halves) == 1
        self._sequence, self._halves = None, {}
        return [Problem("cut", "the upload stopped halfway through a sample")] if cut else []

    def _half(self, sequence: int, first: bool, data: bytes) -> list[Event]:
        events: list[Event] = []
        if sequence != self._sequence:
            step = 1 if self._sequence is None else (sequence - self._sequence - 1) % SEQUENCES + 1
            if self._halves and step >= SEQUENCES - _STALE:
                return []
            events = self._lose(step - 1 + (len(self._halves) == 1))
            self._sequence, self._halves = sequence, {}
        if first in self._halves:
            return events
        self._halves[first] = data
        if len(self._halves) == 2:
            events += self._sample((self._halves[True] + self._halves[False])[: SAMPLE.size])
        return events

    def _sample(self, data: bytes) -> list[Event]:
        if not any(data):  # the blank line that ends a recording on the card, sent as if it were a sample
            return self._end_recording()
        was_resending = self._resends.under_way
        if self._resends.is_repeat(zlib.crc32(data)):
            notice = Problem("resent", "a recording is being sent again; what has already come is left out")
            return [] if was_resending else [notice]
        return self._sampler.take((np.array([SAMPLE.unpack(data)]) / SCALES)[:, self._kept])

    def _lose(self, count: int) -> list[Event]:
        news = self._resends.skip(count)
        return [Lost(news)] if news else []

    def _end_recording(self) -> list[Event]:
        self._resends.begin()
        return self._sampler.restart()
