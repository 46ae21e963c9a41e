"""A column of times that are written as text, and clocks that wrap."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from gateway.core.times import AmbiguousDate, WrittenTime, read_fraction, read_time
from gateway.core.zones import WallClock
from gateway.devices.decoders.table.names import MONITOR_MARK
from pipelines.block import Array

_SECONDS = re.compile(r"([^:]*:\d\d?):([0-5]?\d)(?:([.,:_])(\d{1,12}))?(\D.*)?", re.ASCII)
"""A stamp as its minute, its seconds, the mark and digits of their fraction, and its zone."""
_MS_DIGITS = 3
_SHORT_PERIOD_COUNTS = 256


class StampReader:
    """Reads successive stamps as Unix time, or as seconds since midnight where they have no date.

    Rows share their minute, so that is parsed once and only the seconds are read for each row.
    """

    def __init__(self, zone: tzinfo, *, dated: bool, day_first: bool | None, unpadded: bool | None) -> None:
        self._clock = WallClock(zone)
        self._dated = dated
        self._day_first = day_first
        self._unpadded = unpadded
        self._minute_text = ""
        self._minute_s = 0.0
        self._seconds = 0.0
        self._wall: float | None = None

    def __call__(self, cell: bytes) -> float:
        """Read the next cell. Raises ValueError if it is no stamp like the others."""
        text = cell.decode().strip().removesuffix(MONITOR_MARK)
        parts = _SECONDS.fullmatch(text)
        seconds = 0.0
        if parts:
            text = f"{parts[1]}:00{parts[5] or ''}"
            seconds = int(parts[2])
            if parts[4]:
                if self._unpadded is None:
                    self._unpadded = self._judge_padding(seconds, parts[4])
                seconds += read_fraction(parts[3], parts[4], unpadded=bool(self._unpadded))
        self._seconds = seconds
        if text != self._minute_text or not text:
            self._minute_s = self._read_minute(text, has_seconds=parts is not None)
            self._minute_text = text
        return self._minute_s + seconds

    def _judge_padding(self, seconds: float, digits: str) -> bool | None:
        """Read the first short fraction in the way that follows the last stamp soonest."""
        if _is_decimal(digits):
            return False
        if len(digits) == _MS_DIGITS or digits == "0":
            return None
        steps = {
            unpadded: (seconds + read_fraction(".", digits, unpadded=unpadded) - self._seconds) % 60
            for unpadded in (False, True)
        }
        return steps[True] < steps[False]

    def _read_minute(self, text: str, has_seconds: bool) -> float:
        written = self._written(text)
        if written.seconds is None or (written.day is not None) != self._dated:
            raise ValueError("unlike the other stamps")
        if not self._dated:
            if not has_seconds:
                raise ValueError("a time of day needs its seconds")
            return written.seconds
        self._wall = written.wall
        if written.offset_s is not None:
            return written.wall - written.offset_s
        return self._clock.unix(written.wall)

    def _written(self, text: str) -> WrittenTime:
        try:
            return read_time(text, day_first=self._day_first, elapsed=not self._dated)
        except AmbiguousDate:
            if self._wall is None:
                raise
        # The recording began on a day such as 3/3, and the day that follows shows the order.
        latest = self._wall
        readings = {order: _wall_or_infinity(text, order) for order in (True, False)}
        self._day_first = min(readings, key=lambda order: abs(readings[order] - latest))
        return read_time(text, day_first=self._day_first)


def _wall_or_infinity(text: str, day_first: bool) -> float:
    try:
        return read_time(text, day_first=day_first).wall
    except ValueError:
        return np.inf


def has_unpadded_milliseconds(cells: Sequence[str]) -> bool | None:
    """Tell `.20` for 20 ms, as WitMotion's apps write it, from `.20` for a fifth of a second.

    None says that every fraction so far reads the same either way.
    """
    stamps = [parts for cell in cells if (parts := _SECONDS.fullmatch(cell)) and parts[4]]
    fractions = [parts[4] for parts in stamps]
    if any(map(_is_decimal, fractions)):
        return False
    if all(len(digits) == _MS_DIGITS or digits == "0" for digits in fractions):
        return None
    return _total_step_back(stamps, unpadded=True) < _total_step_back(stamps, unpadded=False) - 1e-6


def _is_decimal(digits: str) -> bool:
    """Tell whether a fraction cannot be a plain count of milliseconds."""
    return len(digits) > _MS_DIGITS or (len(digits) > 1 and digits.startswith("0"))


def _total_step_back(stamps: Sequence[re.Match[str]], unpadded: bool) -> float:
    """Return how far in all the seconds step back, as they do under the wrong reading of the fractions."""
    seconds = [int(parts[2]) + read_fraction(parts[3], parts[4], unpadded=unpadded) for parts in stamps]
    # Each step is taken the short way round the minute.
    steps = (np.diff(seconds) + 30) % 60 - 30
    return float(-steps[steps < 0].sum())


class Unwrapper:
    """Makes a count that wraps go on rising."""

    def __init__(self, period: float) -> None:
        self._period = period
        # A count as short as BITalino's cannot tell a step back from a loss, and losses are what happens.
        self._detects_steps_back = period > _SHORT_PERIOD_COUNTS
        self._last: float | None = None
        self._turns = 0.0

    def __call__(self, counts: Array) -> Array:
        """Return the next counts, with the turns so far added."""
        if self._last is None:
            self._last = counts[0]
        steps = np.diff(counts, prepend=self._last)
        if self._detects_steps_back:
            wraps = (steps < -self._period / 2).astype(int)
            # A row that comes late may cross the wrap backwards, and so look like a leap of nearly a turn.
            wraps -= steps > self._period * 0.999
        else:
            wraps = (steps < 0).astype(int)
        turns = self._turns + np.cumsum(wraps)
        self._last = counts[-1]
        self._turns = turns[-1]
        unwrapped: Array = counts + turns * self._period
        return unwrapped
