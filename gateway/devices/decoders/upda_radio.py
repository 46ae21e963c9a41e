"""The UPDA glove's radio upload: each sample comes in two halves that share a sequence number."""

from __future__ import annotations

import struct
import zlib

import numpy as np

from gateway.devices.decoders.events import Event, Lost, Problem
from gateway.devices.decoders.resends import Resends
from gateway.devices.decoders.sampler import Sampler
from gateway.devices.profiles import Profile

# The first byte of a payload gives its type.
HELLO = 1
NEW = 2
CONTINUE = 3
HALF = 4

_MAX_NOTICE_BYTES = 8
HALF_BYTES = 90
SEQUENCES = 200
SAMPLE = struct.Struct(">2H36i")
SCALES = np.array([1.0] * 2 + [100.0] * 36)
_WHICH_HALF_AT = 62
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
            first = data[_WHICH_HALF_AT] in (0x00, 0xFF)
            return self._half(sequence=data[1], first=first, data=data[2:])
        if not data or data[0] not in (HELLO, NEW, CONTINUE) or len(data) > _MAX_NOTICE_BYTES:
            return [Problem("bad_frame", f"a payload of {len(data)} bytes is none that this glove sends")]
        if data[0] == HELLO:
            return []
        events = self._lose(self._part_samples)
        # The glove counts from 0 again.
        self._sequence = -1
        self._halves = {}
        if data[0] == NEW:
            return events + self._end_recording()
        return events

    @property
    def _part_samples(self) -> int:
        """1 if only one half of the current sample has come, and otherwise 0."""
        return int(len(self._halves) == 1)

    def flush(self) -> list[Event]:
        """End the stream. What has been received is remembered, in case it is sent again."""
        cut = self._part_samples
        self._sequence = None
        self._halves = {}
        if cut:
            return [Problem("cut", "the upload stopped halfway through a sample")]
        return []

    def _half(self, sequence: int, first: bool, data: bytes) -> list[Event]:
        events: list[Event] = []
        if sequence != self._sequence:
            if self._sequence is None:
                step = 1
            else:
                step = (sequence - self._sequence - 1) % SEQUENCES + 1
            if self._halves and step >= SEQUENCES - _STALE:
                return []
            events = self._lose(step - 1 + self._part_samples)
            self._sequence = sequence
            self._halves = {}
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
            if was_resending:
                return []
            return [notice]
        return self._sampler.take((np.array([SAMPLE.unpack(data)]) / SCALES)[:, self._kept])

    def _lose(self, count: int) -> list[Event]:
        newly_lost = self._resends.skip(count)
        if newly_lost:
            return [Lost(newly_lost)]
        return []

    def _end_recording(self) -> list[Event]:
        self._resends.begin()
        return self._sampler.restart()
