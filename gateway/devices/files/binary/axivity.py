"""Axivity AX3 and AX6 `.cwa` files: a header, then sectors of 40 to 120 samples.

The layout is that of Open Movement's technical notes. actfast unpacks the values. It spaces each sector's
samples at the nominal rate, which a logger misses by some percent, so the times are worked out here.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from datetime import tzinfo
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gateway.devices.decoders.events import Event, Problem, Samples
from gateway.devices.files.binary import loggers
from gateway.devices.files.extra import require
from gateway.devices.files.source import Progress, pieces
from pipelines.block import GRAVITY, Array

HEADER_BYTES = 1024
SECTOR = np.dtype(
    [
        ("mark", "S2"),
        ("length", "<u2"),
        ("fraction", "<u2"),  # with the top bit set, the rest is in 1/32768 s
        ("session", "<u4"),
        ("sequence", "<u4"),
        ("stamp", "<u4"),  # bits YYYYYYMM MMDDDDDh hhhhmmmm mmssssss, with years from 2000
        ("scales", "<u2"),
        ("temperature", "<u2"),
        ("events", "u1"),
        ("battery", "u1"),
        ("rate_code", "u1"),
        ("packing", "u1"),  # the number of axes in the top four bits
        ("stamped_sample", "<i2"),
        ("count", "<u2"),
        ("values", "u1", 480),
        ("checksum", "<u2"),
    ]
)
Sectors = NDArray[np.void]

_SECTORS_AT_ONCE = 256
_MOST_RATE_ERROR = 0.15
"""A logger's rate is within some percent of the nominal one. Stamps that are further out mark a pause."""
_STAMP_SLACK_S = 0.05
"""Old firmware stamps to the nearest sample, and no better."""


def read_cwa(path: Path, zone: tzinfo | None, progress: Progress | None) -> Iterator[Event]:
    """Yield the events of a file, which may be gzipped. A damaged sector costs only its own samples."""
    require("actfast", path)
    reader: _Reader | None = None
    data = b""
    for piece in pieces(path, False, progress):
        if isinstance(piece, Problem):
            yield piece
            continue
        data += piece
        if reader is None:
            if len(data) < HEADER_BYTES:
                continue
            reader = _Reader(path, data[:HEADER_BYTES], zone)
            data = data[HEADER_BYTES:]
        sectors = np.frombuffer(data, SECTOR, len(data) // SECTOR.itemsize)
        data = data[sectors.nbytes :]
        for first in range(0, len(sectors), _SECTORS_AT_ONCE):
            yield from reader.read(sectors[first : first + _SECTORS_AT_ONCE])
    if reader and reader.damaged:
        yield Problem("bad_frame", f"{reader.damaged} damaged sectors were left out")
    if data:
        yield loggers.CUT_SHORT


class _Reader:
    def __init__(self, path: Path, header: bytes, zone: tzinfo | None) -> None:
        self.damaged = 0
        self._path = path
        self._header = header
        self._clock = loggers.LoggerClock(zone)
        self._next_sequence = -1
        self._last_time = -math.inf

    def read(self, sectors: Sectors) -> Iterator[Event]:
        """Yield the samples of the next sectors."""
        sound = _are_sound(sectors)
        # A sector that was never written is all ones or all zeros, and is no loss.
        blank = np.isin(sectors["length"], (0, 0xFFFF)) & np.isin(sectors["stamp"], (0, 0xFFFFFFFF))
        self.damaged += int((~sound & ~blank).sum())
        sectors = sectors[sound & (sectors["count"] > 0)]
        if not len(sectors):
            return
        tables = loggers.decode_piece(self._header + sectors.tobytes(), self._path)
        yield from self._clock.preface(_ranges(sectors[0]))
        starts = self._clock.unix(loggers.seconds_in(tables["low_frequency"]))
        yield Samples(loggers.signals_in(tables["high_frequency"]), self._times(sectors, starts))

    def _times(self, sectors: Sectors, starts: Array) -> Array:
        """Return each sample's time. `starts` are the sectors' first times at the nominal rate."""
        rate = _nominal_rate(sectors[0])
        counts = sectors["count"].astype(np.int64)
        firsts = np.cumsum(counts) - counts
        # Each sector gives the exact time of one sample, which may lie in a neighbouring sector.
        fractions = np.where(sectors["fraction"] & 0x8000, sectors["fraction"] & 0x7FFF, 0) / 0x8000
        offsets = sectors["stamped_sample"] + np.floor(fractions * int(rate))
        stamped = firsts + offsets
        stamps = starts + offsets / rate

        sequence = sectors["sequence"].astype(np.int64)
        in_order = np.diff(sequence) == 1
        in_step = _in_step(np.diff(stamped), np.diff(stamps), rate)
        times = []
        for run in np.split(np.arange(len(sectors)), np.flatnonzero(~(in_order & in_step)) + 1):
            samples = np.arange(firsts[run[0]], firsts[run[-1]] + counts[run[-1]])
            places = stamped[run]
            moments = stamps[run]
            follows = sequence[run[0]] == self._next_sequence
            if follows and _in_step(places[0] - samples[0] + 1, moments[0] - self._last_time, rate):
                # Carry on from the last sample that was given, so that no seam shows between pieces.
                # A stamp within a second of it would crowd the correction into a few samples.
                later = places >= np.clip(places[-1], samples[0], samples[0] + rate)
                places = np.r_[samples[0] - 1, places[later]]
                moments = np.r_[self._last_time, moments[later]]
            times.append(_interpolate(samples, places, moments, rate))
            self._next_sequence = int(sequence[run[-1]]) + 1
            self._last_time = float(times[-1][-1])
        return np.concatenate(times)


def _are_sound(sectors: Sectors) -> NDArray[np.bool_]:
    """A sector's 16-bit words sum to 0. One that is sound but for an impossible date cannot be placed."""
    words = sectors.view("<u2").reshape(len(sectors), -1)
    stamp = sectors["stamp"]
    month = stamp >> 22 & 0xF
    day = stamp >> 17 & 0x1F
    dated = (month >= 1) & (month <= 12) & (day >= 1)
    return np.asarray((sectors["mark"] == b"AX") & (words.sum(axis=1, dtype=np.uint16) == 0) & dated)


def _in_step(samples: Array, seconds: Array, rate: float) -> NDArray[np.bool_]:
    """Tell whether so many samples can have been taken in so many seconds with no pause."""
    nominal_s = samples / rate
    slack_s = max(_STAMP_SLACK_S, 2 / rate)
    return np.asarray(np.abs(seconds - nominal_s) <= _MOST_RATE_ERROR * np.abs(nominal_s) + slack_s)


def _interpolate(samples: NDArray[np.intp], places: Array, moments: Array, nominal_rate: float) -> Array:
    """Return the times of samples between the stamped ones, and at their mean rate beyond them."""
    places, kept = np.unique(places, return_index=True)
    moments = moments[kept]
    period = 1 / nominal_rate
    if places[-1] - places[0] >= nominal_rate:  # less than a second would give a rough rate
        period = (moments[-1] - moments[0]) / (places[-1] - places[0])
    beyond = samples - np.clip(samples, places[0], places[-1])
    return np.asarray(np.interp(samples, places, moments) + beyond * period)


def _nominal_rate(sector: np.void) -> float:
    # The low four bits halve the rate, and the top two halve the range.
    return 3200 / (1 << (15 - (int(sector["rate_code"]) & 0xF)))


def _ranges(sector: np.void) -> dict[str, float]:
    ranges = {"acc": (16 >> (int(sector["rate_code"]) >> 6)) * GRAVITY}
    if int(sector["packing"]) >> 4 >= 6:
        ranges["gyr"] = math.radians(8000 / (1 << (int(sector["scales"]) >> 10 & 7)))
    return ranges
