"""A chart's geometry, in percent of its plot: it stretches to any width while its text keeps its size."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, tzinfo
from typing import NamedTuple

from gateway.results.summary.periods import local

MOST_TICKS = 5
_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 180, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400)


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
    lines: list[tuple[str, str]] = field(default_factory=list)
    dots: list[tuple[str, float, float]] = field(default_factory=list)
    notes: list[tuple[str, float, float]] = field(default_factory=list)

    def box(
        self, style: str, left: float, right: float, bottom: float = -math.inf, top: float = math.inf
    ) -> None:
        """Add a rectangle, of the plot's whole height unless told."""
        x, y = self.x.at(left), self.y.at(top)
        size = round(self.x.at(right) - x, 2), round(y - self.y.at(bottom), 2)
        self.boxes.append((style, x, round(100 - y, 2), *size))

    def line(self, style: str, points: Iterable[tuple[float, float]]) -> None:
        """Join points."""
        self.lines.append((style, " ".join("{},{}".format(*self._place(*point)) for point in points)))

    def dot(self, style: str, x: float, y: float) -> None:
        """Mark a point."""
        self.dots.append((style, *self._place(x, y)))

    def note(self, text: str, x: float, y: float) -> None:
        """Write to the right of a point."""
        self.notes.append((text, *self._place(x, y)))

    def _place(self, x: float, y: float) -> tuple[float, float]:
        return self.x.at(x), round(100 - self.y.at(y), 2)


def from_zero(most: float, unit: str = "") -> Axis:
    """Return an axis that reaches `most` in round steps."""
    most = most if most > 1e-9 else 1.0
    power = 10 ** math.floor(math.log10(most / 4))
    step = next(size * power for size in (1, 2, 5, 10, 20) if 4 * size * power >= most)
    count = math.ceil(most / step - 1e-9)
    return Axis(0, count * step, {n * step: f"{n * step:g}{unit}" for n in range(count + 1)})


def of_days(first: date, last: date) -> Axis:
    """Return an axis of ordinal days, each one wide."""
    low, high = first.toordinal(), last.toordinal() + 1
    days = map(date.fromordinal, range(low, high, math.ceil((high - low) / MOST_TICKS)))
    spelling = "%b %Y" if high - low > 300 else "%-d %b"
    return Axis(low, high, {day.toordinal() + 0.5: f"{day:{spelling}}" for day in days})


def of_clock(start: float, end: float, zone: tzinfo | None) -> Axis:
    """Return an axis of Unix time, marked at round local times."""
    step, begun = _step(end - start), local(start, zone)
    first = start - (begun.hour * 3600 + begun.minute * 60 + begun.second + start % 1) % min(step, 86_400)
    times = [time for n in range(MOST_TICKS + 2) if start <= (time := round(first + n * step)) <= end]
    spelling = "%H:%M:%S" if step < 60 else "%H:%M" if step < 43_200 else "%a %H:%M"
    if step >= 86_400:  # from noon, so that a change of the clocks cannot name the day before
        return Axis(start, end, {time: f"{local(time + 43_200, zone):%-d %b}" for time in times})
    return Axis(start, end, {time: f"{local(time, zone):{spelling}}" for time in times})


def of_elapsed(start: float, end: float) -> Axis:
    """Return an axis of time since `start`."""
    step = _step(end - start)
    unit, size = ("s", 1) if step < 60 else ("min", 60) if step < 3600 else ("h", 3600)
    passed = range(0, int(end - start) + 1, step)
    return Axis(start, end, {start + seconds: f"{seconds // size} {unit}" for seconds in passed})


def _step(seconds: float) -> int:
    least = seconds / (MOST_TICKS - 0.5)
    return next((step for step in _STEPS_S if step >= least), 86_400 * math.ceil(least / 86_400))
