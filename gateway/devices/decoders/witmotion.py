"""WitMotion's sensors, which send the same readings in three kinds of frame, and take a rate by command."""

from __future__ import annotations

import re

from gateway.devices.decoders.binary import BinaryDecoder, record_type
from gateway.devices.decoders.events import Decoder, Event, Lost, Problem
from gateway.devices.decoders.framer import Framer, Junk
from gateway.devices.profiles import Profile

SYNC = b"\x55\x61"
FRAME_BYTES = 20
"""Over Bluetooth: the sync, and then acceleration, angular rate and angles, each as three int16."""
TIME_BYTES = 8
"""Some firmware adds its date and time to each frame. They are skipped, since that clock is seldom set."""
SERIAL_FRAME_BYTES = 11
"""Over a wire: 0x55, a type, four int16 and the sum of those bytes. Each sensor has a frame of its own."""
_ACCELERATION = 0x51
_ANGULAR_RATE = 0x52
_SERIAL_START = re.compile(rb"\x55[\x50-\x5f]")
_SNIFFED_BYTES = 2 * (FRAME_BYTES + TIME_BYTES) + len(SYNC)

_UNLOCK = bytes.fromhex("FF AA 69 88 B5")
"""Newer firmware ignores a setting unless this came in the ten seconds before it."""
_SET_RATE = bytes.fromhex("FF AA 03")
_RATE_CODES = {10: 0x06, 20: 0x07, 50: 0x08, 100: 0x09, 200: 0x0B}


def is_witmotion(profile: Profile) -> bool:
    """Tell whether a profile is `witmotion`, or extends it and keeps its frame."""
    frame = profile.frame
    if profile.ble != "witmotion" or frame.format != "binary":
        return False
    return bytes.fromhex(frame.sync) == SYNC and record_type(frame).itemsize == FRAME_BYTES


def rate_commands(rate_hz: float | None) -> list[bytes]:
    """Return the writes that set this rate until the sensor is switched off: none, if it lacks that rate."""
    if rate_hz not in _RATE_CODES:
        return []
    return [_UNLOCK, _SET_RATE + _RATE_CODES[int(rate_hz)].to_bytes(2, "little")]


class WitmotionDecoder:
    """The first frames that follow each other settle which kind the stream has."""

    def __init__(self, profile: Profile) -> None:
        fields = [*profile.frame.fields, f"skip:{TIME_BYTES}"]
        timed = profile.model_copy(update={"frame": profile.frame.model_copy(update={"fields": fields})})
        self._plain = BinaryDecoder(profile)
        self._timed = BinaryDecoder(timed)
        self._serial = _SerialDecoder(profile)
        self._chosen: Decoder | None = None
        self._held = b""

    def feed(self, data: bytes) -> list[Event]:
        """Take the next bytes, and return the events that they complete."""
        if self._chosen:
            return self._chosen.feed(data)
        return self._sniff(self._held + data, final=False)

    def flush(self) -> list[Event]:
        """End the stream. The next may come from another sensor."""
        if self._held:
            events = self._sniff(self._held, final=True)
        else:
            events = []
        events += (self._chosen or self._plain).flush()
        self._chosen = None
        return events

    def _sniff(self, data: bytes, final: bool) -> list[Event]:
        """What precedes the first frames goes to the plain decoder, which reports it as junk."""
        if final:
            judged = len(data)
        else:
            judged = max(len(data) - _SNIFFED_BYTES, 0)
        start = -1
        while (start := data.find(SYNC[:1], start + 1, judged)) >= 0:
            self._chosen = self._decoder_at(data, start)
            if self._chosen:
                self._held = b""
                events = self._plain.feed(data[:start])
                if self._chosen is not self._plain:
                    events += self._plain.flush()
                return events + self._chosen.feed(data[start:])
        self._held = data[judged:]
        return self._plain.feed(data[:judged])

    def _decoder_at(self, data: bytes, start: int) -> Decoder | None:
        if _is_serial_frame(data, start) and _is_serial_frame(data, start + SERIAL_FRAME_BYTES):
            return self._serial
        if data.startswith(SYNC, start) and data.startswith(SYNC, start + FRAME_BYTES):
            return self._plain
        if all(data.startswith(SYNC, start + number * (FRAME_BYTES + TIME_BYTES)) for number in range(3)):
            return self._timed
        return None


class _SerialDecoder:
    """Joins each acceleration and the angular rate after it into a frame of the Bluetooth kind."""

    def __init__(self, profile: Profile) -> None:
        self._framer = Framer(_find_serial_frame)
        self._joined = BinaryDecoder(profile)
        self._acceleration: bytes | None = None
        self._bytes_since_sample = 0
        self._sample_bytes: int | None = None
        """All that the sensor sends for one sample, which depends on the outputs that are switched on."""

    def feed(self, data: bytes) -> list[Event]:
        events: list[Event] = []
        for found in self._framer.feed(data):
            if isinstance(found, Junk):
                events.append(found.problem())
                self._bytes_since_sample += len(found.data)
                self._acceleration = None
            else:
                events += [event for frame in found for event in self._take(frame)]
        return events

    def flush(self) -> list[Event]:
        self._acceleration = None
        self._sample_bytes = None
        return [junk.cut() for junk in self._framer.flush()] + self._joined.flush()

    def _take(self, frame: bytes) -> list[Event]:
        self._bytes_since_sample += len(frame)
        kind = frame[1]
        axes = frame[2:8]
        waiting = self._acceleration
        if kind == _ACCELERATION:
            self._acceleration = axes
            if waiting is not None:
                return [Problem("bad_frame", "an acceleration has no angular rate; switch both outputs on")]
        elif kind == _ANGULAR_RATE and waiting is not None:
            self._acceleration = None
            return self._losses() + self._joined.take((SYNC + waiting + axes).ljust(FRAME_BYTES, b"\0"))
        return []

    def _losses(self) -> list[Event]:
        """Count the samples that the bytes since the last whole one stand for, besides this one."""
        size = self._bytes_since_sample
        self._bytes_since_sample = 0
        if self._sample_bytes is None:
            self._sample_bytes = 0  # The first sample has only part of a round before it.
            return []
        if not self._sample_bytes:
            self._sample_bytes = size if size % SERIAL_FRAME_BYTES == 0 else 0
            return []
        if size % SERIAL_FRAME_BYTES == 0 and size <= self._sample_bytes / 2:
            self._sample_bytes = size  # The first round that was measured had lost a sample.
        lost = round(size / self._sample_bytes) - 1
        if lost > 0:
            return [Lost(lost)]
        return []


def _is_serial_frame(data: bytes, start: int) -> bool:
    frame = data[start : start + SERIAL_FRAME_BYTES]
    if len(frame) < SERIAL_FRAME_BYTES or not _SERIAL_START.match(frame):
        return False
    return sum(frame[:-1]) & 0xFF == frame[-1]


def _find_serial_frame(data: bytes, offset: int) -> tuple[int, int]:
    for match in _SERIAL_START.finditer(data, offset):
        start = match.start()
        if len(data) < start + SERIAL_FRAME_BYTES:
            return start, start
        if _is_serial_frame(data, start):
            return start, start + SERIAL_FRAME_BYTES
    start = max(offset, len(data) - 1)
    return start, start
