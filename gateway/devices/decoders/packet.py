"""The project's own packet format, as docs/packet.md defines it."""

from __future__ import annotations

import math
import struct
from binascii import crc_hqx
from itertools import groupby
from typing import NamedTuple

import numpy as np

from gateway.devices.decoders.events import Event, Lost, Problem, Restart, Samples, Stated
from gateway.devices.decoders.framer import Framer, Junk
from gateway.devices.decoders.layout import Layout, Source
from gateway.devices.decoders.sampler import BANNER_BYTES, is_text
from gateway.devices.profiles.fields import VECTORS
from pipelines.block import GRAVITY
from pipelines.limbs import FINGERS

SYNC = b"\xa7\x47"
VERSION = 1
HEADER = struct.Struct("<2sBBBI")
"""Sync, version, the whole packet's length, sequence, time in microseconds."""
NO_READING = -32768
MAG_UT = 0.15
SITES = (
    *("hand", "wrist", "forearm", "upper_arm", "thumb", *FINGERS),
    *("upper_forearm", "left_hand", "right_hand", "thumb_distal", "thumb_proximal", "thumb_metacarpal"),
    *(f"{finger}_{bone}" for finger in FINGERS for bone in ("distal", "middle", "proximal", "metacarpal")),
)
CONTENTS = (("acc",), ("gyr",), ("acc", "gyr"), ("acc", "gyr", "mag"), ("emg",), ("pressure",))
_SHORTEST = HEADER.size + 2
_LONGEST_GAP_US = 60_000_000
"""A longer step is taken for a reboot, after which the clock may stand anywhere."""


def full_scales(byte: int) -> dict[str, float]:
    """Return the ranges that an IMU's second byte states, in a `Block`'s units."""
    return {"acc": GRAVITY * 2 ** (byte & 15), "gyr": math.radians(125 * 2 ** (byte >> 4))}


def gain(kind: str, ranges: dict[str, float]) -> float:
    """Return the size of one count, in a `Block`'s units."""
    return ranges[kind] / 32768 if kind in ranges else MAG_UT if kind == "mag" else 1.0


class _Shape(NamedTuple):
    """What a packet's sensors are, and where their counts lie. It is worked out anew only on a change."""

    size: int
    marks: struct.Struct
    marked: tuple[int, ...]
    counts: struct.Struct
    layout: Layout
    ranges: dict[str, float]


def _shape_of(packet: bytes) -> _Shape | None:
    marks = counts = f"<{HEADER.size}x"
    sources: dict[str, list[Source]] = {}
    ranges: dict[str, float] = {}
    while (at := struct.calcsize(marks)) < len(packet) - 2:
        site, contents = packet[at] & 31, packet[at] >> 5
        if site >= len(SITES) or contents >= len(CONTENTS):
            return None
        width, lead = (3, 2) if CONTENTS[contents][0] in VECTORS else (1, 1)
        scales = full_scales(packet[at + 1])
        for kind in CONTENTS[contents]:
            if (name := f"{SITES[site]}.{kind}") in sources:
                return None
            first = sum(map(len, sources.values()))
            sources[name] = [Source(first + axis, 0.0, gain(kind, scales)) for axis in range(width)]
            ranges |= {name: scales[kind]} if kind in scales else {}
        values = width * len(CONTENTS[contents])
        marks, counts = f"{marks}{lead}B{2 * values}x", f"{counts}{lead}x{values}h"
    if at != len(packet) - 2 or not sources:
        return None
    marked = struct.unpack_from(marks, packet)
    return _Shape(len(packet), struct.Struct(marks), marked, struct.Struct(counts), Layout(sources), ranges)


def _find(data: bytes, offset: int) -> tuple[int, int]:
    start = offset
    while (start := data.find(SYNC, start)) >= 0:
        if len(data) < start + 4 or len(data) < (end := start + data[start + 3]):
            return start, start
        crc = int.from_bytes(data[end - 2 : end], "little")
        if end - start >= _SHORTEST and crc_hqx(data[start : end - 2], 0xFFFF) == crc:
            return start, end
        start += 1
    return (max(offset, len(data) - 1),) * 2


class PacketDecoder:
    """Payloads need no special care: run together, they are the byte stream."""

    def __init__(self) -> None:
        self._framer = Framer(_find)
        self._shape: _Shape | None = None
        self._last: tuple[int, int] | None = None
        self._micros = 0

    def feed(self, data: bytes) -> list[Event]:
        """Take the next bytes, and return the events that they complete."""
        events: list[Event] = []
        for found in self._framer.feed(data):
            if not isinstance(found, Junk):
                events += self._packets(found)
            elif len(found.data) > BANNER_BYTES or not is_text(found.data):
                events.append(found.problem())
        return events

    def flush(self) -> list[Event]:
        """End the stream. Whole packets may be waiting behind a damaged length."""
        events: list[Event] = []
        for junk in self._framer.flush():
            padded, done, packets = junk.data + bytes(255), 0, []
            while (span := _find(padded, done))[0] < span[1] <= len(junk.data):
                packets.append(padded[span[0] : span[1]])
                done = span[1]
            events += [*self._packets(packets), junk.cut()]
        self._shape = self._last = None
        return events

    def _packets(self, packets: list[bytes]) -> list[Event]:
        events: list[Event] = []
        items = [item for packet in packets for item in self._packet(packet)]
        for shape, run in groupby(items, key=lambda item: item[0] if isinstance(item, tuple) else None):
            if shape is None:
                events += [item for item in run if not isinstance(item, tuple)]
                continue
            rows = np.array([item[1] for item in run if isinstance(item, tuple)], float)
            clock = rows[:, -1] / 1e6
            rows[rows == NO_READING] = np.nan
            events.append(Samples(shape.layout.signals(rows), clock))
        return events

    def _packet(self, packet: bytes) -> list[Event | tuple[_Shape, tuple[int, ...]]]:
        _, version, size, sequence, micros = HEADER.unpack_from(packet)
        if version != VERSION:
            return [Problem("unknown_version", f"packet version {version} needs a newer gateway")]
        shape = self._shape
        if shape is None or shape.size != size or shape.marks.unpack_from(packet) != shape.marked:
            shape = _shape_of(packet)
        if shape is None:
            return [Problem("bad_frame", "a packet has a valid CRC, but its list of sensors is not valid")]
        if (sequence, micros) == self._last:
            return []
        return [
            *self._follow(shape, sequence, micros),
            (shape, (*shape.counts.unpack_from(packet), self._micros)),
        ]

    def _follow(self, shape: _Shape, sequence: int, micros: int) -> list[Event]:
        last, same = self._last, shape is self._shape
        self._last, self._shape = (sequence, micros), shape
        step = (micros - last[1]) % 2**32 if last else 0
        if not last or not same or step > _LONGEST_GAP_US:
            self._micros = micros
            return [*([Restart()] if last else []), Stated(ranges=shape.ranges)]
        self._micros += step
        lost = (sequence - last[0] - 1) % 256
        return [Lost(lost)] if lost and sequence != last[0] else []
