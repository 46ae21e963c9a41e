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
_CRC_BYTES = 2
_SHORTEST = HEADER.size + _CRC_BYTES
_LONGEST = 255
_LENGTH_AT = 3
_LONGEST_GAP_US = 60_000_000
"""A longer step is taken for a reboot, after which the clock may stand anywhere."""


def full_scales(byte: int) -> dict[str, float]:
    """Return the ranges that an IMU's second byte states, in a `Block`'s units."""
    return {"acc": GRAVITY * 2 ** (byte & 15), "gyr": math.radians(125 * 2 ** (byte >> 4))}


def gain(kind: str, ranges: dict[str, float]) -> float:
    """Return the size of one count, in a `Block`'s units."""
    if kind in ranges:
        return ranges[kind] / 32768
    if kind == "mag":
        return MAG_UT
    return 1.0


class _Structure(NamedTuple):
    """What a packet's sensors are, and where their counts lie. It is worked out anew only on a change."""

    size: int
    descriptors: struct.Struct
    """Picks out the bytes that describe the sensors."""
    descriptor_values: tuple[int, ...]
    counts: struct.Struct
    layout: Layout
    ranges: dict[str, float]


def _structure_of(packet: bytes) -> _Structure | None:
    # Two struct formats grow side by side. Each skips the bytes that the other reads.
    descriptors = f"<{HEADER.size}x"
    counts = descriptors
    sources: dict[str, list[Source]] = {}
    ranges: dict[str, float] = {}
    while (at := struct.calcsize(descriptors)) < len(packet) - _CRC_BYTES:
        # A sensor's first byte has its contents in the top three bits, and its site in the rest.
        site = packet[at] & 0b11111
        contents = packet[at] >> 5
        if site >= len(SITES) or contents >= len(CONTENTS):
            return None
        if CONTENTS[contents][0] in VECTORS:
            width = 3
            lead = 2  # An IMU has a second byte, for its full scales.
        else:
            width = 1
            lead = 1
        scales = full_scales(packet[at + 1])
        for kind in CONTENTS[contents]:
            if (name := f"{SITES[site]}.{kind}") in sources:
                return None
            first = sum(map(len, sources.values()))
            sources[name] = [Source(first + axis, 0.0, gain(kind, scales)) for axis in range(width)]
            if kind in scales:
                ranges[name] = scales[kind]
        values = width * len(CONTENTS[contents])
        descriptors = f"{descriptors}{lead}B{2 * values}x"
        counts = f"{counts}{lead}x{values}h"
    if at != len(packet) - _CRC_BYTES or not sources:
        return None
    return _Structure(
        size=len(packet),
        descriptors=struct.Struct(descriptors),
        descriptor_values=struct.unpack_from(descriptors, packet),
        counts=struct.Struct(counts),
        layout=Layout(sources),
        ranges=ranges,
    )


def _find(data: bytes, offset: int) -> tuple[int, int]:
    start = offset
    while (start := data.find(SYNC, start)) >= 0:
        if len(data) <= start + _LENGTH_AT:
            return start, start
        end = start + data[start + _LENGTH_AT]
        if len(data) < end:
            return start, start
        crc = int.from_bytes(data[end - _CRC_BYTES : end], "little")
        if end - start >= _SHORTEST and crc_hqx(data[start : end - _CRC_BYTES], 0xFFFF) == crc:
            return start, end
        start += 1
    # The last byte may be the first half of a sync.
    start = max(offset, len(data) - 1)
    return start, start


class PacketDecoder:
    """Payloads need no special care: run together, they are the byte stream."""

    def __init__(self) -> None:
        self._framer = Framer(_find)
        self._structure: _Structure | None = None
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
            # The padding lets a damaged length fail its CRC, so that the search goes on past it.
            padded = junk.data + bytes(_LONGEST)
            packets = []
            start, end = _find(padded, 0)
            while start < end <= len(junk.data):
                packets.append(padded[start:end])
                start, end = _find(padded, end)
            events += [*self._packets(packets), junk.cut()]
        self._structure = None
        self._last = None
        return events

    def _packets(self, packets: list[bytes]) -> list[Event]:
        events: list[Event] = []
        items = [item for packet in packets for item in self._packet(packet)]
        for structure, run in groupby(items, key=lambda item: item[0] if isinstance(item, tuple) else None):
            if structure is None:
                events += [item for item in run if not isinstance(item, tuple)]
                continue
            rows = np.array([item[1] for item in run if isinstance(item, tuple)], float)
            clock = rows[:, -1] / 1e6
            rows[rows == NO_READING] = np.nan
            events.append(Samples(structure.layout.signals(rows), clock))
        return events

    def _packet(self, packet: bytes) -> list[Event | tuple[_Structure, tuple[int, ...]]]:
        _, version, size, sequence, micros = HEADER.unpack_from(packet)
        if version != VERSION:
            return [Problem("unknown_version", f"packet version {version} needs a newer gateway")]
        structure = self._structure
        if (
            structure is None
            or structure.size != size
            or structure.descriptors.unpack_from(packet) != structure.descriptor_values
        ):
            structure = _structure_of(packet)
        if structure is None:
            return [Problem("bad_frame", "a packet has a valid CRC, but its list of sensors is not valid")]
        if (sequence, micros) == self._last:  # A radio has repeated the packet.
            return []
        return [
            *self._follow(structure, sequence, micros),
            (structure, (*structure.counts.unpack_from(packet), self._micros)),
        ]

    def _follow(self, structure: _Structure, sequence: int, micros: int) -> list[Event]:
        last = self._last
        same_sensors = structure is self._structure
        self._last = (sequence, micros)
        self._structure = structure
        if last is None:
            self._micros = micros
            return [Stated(ranges=structure.ranges)]
        last_sequence, last_micros = last
        step = (micros - last_micros) % 2**32
        if not same_sensors or step > _LONGEST_GAP_US:
            self._micros = micros
            return [Restart(), Stated(ranges=structure.ranges)]
        self._micros += step
        lost = (sequence - last_sequence - 1) % 256
        if lost and sequence != last_sequence:
            return [Lost(lost)]
        return []
