"""A chart's geometry, in percent of its plot: it stretches to any width while its text keeps its size."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, tzinfo
from typing import NamedTuple

from gateway.core.times import DAY_S, HOUR_S, MINUTE_S
from gateway.results.summary.periods import local

MOST_TICKS = 5
MOST_DAYS_BY_NAME = 300
"""A longer axis names months."""
_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 180, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400)
_ROUNDING = 1e-9

Point = tuple[float, float]


class Axis(NamedTuple):
    """From `low` at the left or the bottom, to `high`."""

    low: float
    high: float
    ticks: dict[float, str]

    def at(self, value: float) -> float:
        """Return a value's place in percent, kept within the plot."""
        return round(min(100, max(0, 100 * (value - self.low) / (self.high - self.low or 1))), 2)


@dataclass
class Chart:
    """Each mark has a style: a class of the style sheet, which `legend` explains."""

    title: str
    x: Axis
    y: Axis
    height: int = 110
    legend: dict[str, str] = field(default_factory=dict)
    boxes: list[tuple[str, float, float, float, float]] = field(default_factory=list)
    bands: list[tuple[str, str]] = field(default_factory=list)
    lines: list[tuple[str, str]] = field(default_factory=list)
    dots: list[tuple[str, float, float]] = field(default_factory=list)
    notes: list[tuple[str, float, float]] = field(default_factory=list)
    has_rows: bool = False
    """Whether the y axis names rows, which have longer labels than numbers and no grid."""

    def box(
        self, style: str, left: float, right: float, bottom: float = -math.inf, top: float = math.inf
    ) -> None:
        """Add a rectangle, of the plot's whole height unless told."""
        x, y = self._place(left, top)
        width = round(self.x.at(right) - x, 2)
        height = round(self.y.at(top) - self.y.at(bottom), 2)
        self.boxes.append((style, x, y, width, height))

    def band(self, style: str, lower: Sequence[Point], upper: Sequence[Point]) -> None:
        """Shade the area between two lines."""
        self.bands.append((style, self._points([*lower, *reversed(upper)])))

    def line(self, style: str, points: Iterable[Point]) -> None:
        """Join points."""
        self.lines.append((style, self._points(points)))

    def rule(self, style: str, x: float) -> None:
        """Draw a line from the bottom to the top."""
        self.line(style, [(x, self.y.low), (x, self.y.high)])

    def dot(self, style: str, x: float, y: float) -> None:
        """Mark a point."""
        self.dots.append((style, *self._place(x, y)))

    def note(self, text: str, x: float, y: float) -> None:
        """Write to the right of a point."""
        self.notes.append((text, *self._place(x, y)))

    def _place(self, x: float, y: float) -> Point:
        return self.x.at(x), round(100 - self.y.at(y), 2)

    def _points(self, points: Iterable[Point]) -> str:
        places = (self._place(x, y) for x, y in points)
        return " ".join(f"{x},{y}" for x, y in places)


def from_zero(most: float, unit: str = "") -> Axis:
    """Return an axis that reaches `most` in up to four round steps."""
    if most <= _ROUNDING:
        most = 1.0
    power = 10 ** math.floor(math.log10(most / 4))
    step = next(size * power for size in (1, 2, 5, 10, 20) if 4 * size * power >= most)
    count = math.ceil(most / step - _ROUNDING)
    return Axis(0, count * step, {n * step: f"{n * step:g}{unit}" for n in range(count + 1)})


def of_days(first: date, last: date) -> Axis:
    """Return an axis of ordinal days, each one wide."""
    low = first.toordinal()
    high = last.toordinal() + 1
    days = map(date.fromordinal, range(low, high, math.ceil((high - low) / MOST_TICKS)))
    spelling = "%-d %b"
    if high - low > MOST_DAYS_BY_NAME:
        spelling = "%b %Y"
    return Axis(low, high, {day.toordinal() + 0.5: f"{day:{spelling}}" for day in days})


def of_clock(start: float, end: float, zone: tzinfo | None) -> Axis:
    """Return an axis of Unix time, marked at round local times."""
    step = _step(end - start)
    begun = local(start, zone)
    since_midnight = begun.hour * HOUR_S + begun.minute * MINUTE_S + begun.second + start % 1
    first = start - since_midnight % min(step, DAY_S)
    candidates = (round(first + n * step) for n in range(MOST_TICKS + 2))
    times = [time for time in candidates if start <= time <= end]
    if step >= DAY_S:
        # Each day is named from its noon, so that a change of the clocks cannot name the day before.
        return Axis(start, end, {time: f"{local(time + DAY_S / 2, zone):%-d %b}" for time in times})
    if step < MINUTE_S:
        spelling = "%H:%M:%S"
    elif step < DAY_S / 2:
        spelling = "%H:%M"
    else:
        spelling = "%a %H:%M"
    return Axis(start, end, {time: f"{local(time, zone):{spelling}}" for time in times})


def of_elapsed(start: float, end: float) -> Axis:
    """Return an axis of time since `start`."""
    step = _step(end - start)
    units = {1: "s", MINUTE_S: "min", HOUR_S: "h"}
    unit_s = max(size for size in units if size <= step)
    passed = range(0, int(end - start) + 1, step)
    return Axis(start, end, {start + seconds: f"{seconds // unit_s} {units[unit_s]}" for seconds in passed})


def _step(seconds: float) -> int:
    least = seconds / (MOST_TICKS - 0.5)
    return next((step for step in _STEPS_S if step >= least), DAY_S * math.ceil(least / DAY_S))
