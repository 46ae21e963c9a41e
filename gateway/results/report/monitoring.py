"""What passive wear showed of one limb, from its windows or from its summaries."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, tzinfo
from typing import NamedTuple

from gateway.core.messages import Summary, TremorWindow
from gateway.results.flag_words import FlagCount
from gateway.results.report.chart import Chart
from gateway.results.report.figures import Figures, clock_of, pooled
from gateway.results.summary import Summariser
from gateway.results.summary.summariser import WHOLE, by_calendar
from gateway.results.summary.wear import Wear
from gateway.results.summary.window import Window

MOST_CELLS = 240
LEAST_WORN_SHARE = 0.25
"""A bar stands for its whole width, so it is drawn only where this much of that was measured."""


class Cell(NamedTuple):
    """One step of a timeline."""

    start: float
    end: float
    figures: Figures


@dataclass
class Monitoring:
    """One limb's section of a report."""

    title: str
    total: Figures
    cells: list[Cell]
    hours: list[tuple[datetime, Figures]]
    days: dict[date, Figures]
    doubts: FlagCount
    zone: tzinfo | None
    faint: bool
    diary: dict[str, Figures] = field(default_factory=dict)
    spectra: list[Chart] = field(default_factory=list)

    @property
    def undated(self) -> bool:
        return "start_unknown" in self.doubts.flags


class Watch:
    """Takes one limb's tremor messages in time order, and keeps a timeline of bounded length."""

    def __init__(self, zone: tzinfo | None) -> None:
        calendar = by_calendar(zone=zone)
        self._summariser = Summariser(lambda window: [WHOLE, *calendar(window)], zone)
        self._zone, self._wear, self._doubts = zone, Wear(), FlagCount("windows of 4 s")
        self._cells: dict[float, Cell] = {}
        self._grain_s = 60 / 32  # finer than a window, and whole minutes once doubled

    def add(self, message: TremorWindow) -> None:
        """Take the next window."""
        self._summariser.add(message)
        self._doubts.add(message["flags"])
        self._place(map(_cell, self._wear.add(Window.of(message))))

    def finish(self, title: str) -> Monitoring:
        """Return what was seen, after one window or more."""
        self._place(map(_cell, self._wear.flush()))
        whole, *periods = sorted(self._summariser.flush(), key=lambda own: own["period"] != WHOLE.period)
        dated = sorted(
            ((clock_of(own), own["period"], Figures.of(own)) for own in periods), key=lambda own: own[0]
        )
        hours = [(when, figures) for when, period, figures in dated if period == "hour"]
        days = {when.date(): figures for when, period, figures in dated if period == "day"}
        cells = sorted(map(_judged, self._cells.values()), key=lambda cell: cell.start)
        faint = "faint" in whole["flags"]
        return Monitoring(title, Figures.of(whole), cells, hours, days, self._doubts, self._zone, faint)

    def _place(self, cells: Iterable[Cell]) -> None:
        for cell in cells:
            if (old := self._cells.get(key := cell.start // self._grain_s)) is not None:
                cell = Cell(
                    min(old.start, cell.start), max(old.end, cell.end), _both(old.figures, cell.figures)
                )
            self._cells[key] = cell
        if len(self._cells) > MOST_CELLS:
            fine, self._cells, self._grain_s = self._cells, {}, 2 * self._grain_s
            self._place(fine.values())


def from_summaries(title: str, hours: Sequence[Summary], days: Sequence[Summary]) -> Monitoring:
    """Make a section from one or more hours. A day with no summary of its own is the sum of its hours."""
    doubts, clocked = FlagCount("hours"), [(clock_of(hour), Figures.of(hour)) for hour in hours]
    by_day: dict[date, list[Figures]] = defaultdict(list)
    for hour, (when, figures) in zip(hours, clocked, strict=True):
        doubts.add(hour["flags"])
        by_day[when.date()].append(figures)
    daily = {when: pooled(parts) for when, parts in by_day.items()}
    daily |= {clock_of(own).date(): Figures.of(own) for own in days}
    cells = [Cell(when.timestamp(), when.timestamp() + 3600, figures) for when, figures in clocked]
    total, zone = pooled(list(daily.values())), clocked[-1][0].tzinfo
    faint_s = sum(Figures.of(hour).tremor_s for hour in hours if "faint" in hour["flags"])
    faint = 2 * faint_s > total.tremor_s
    return Monitoring(title, total, cells, clocked, dict(sorted(daily.items())), doubts, zone, faint)


def _cell(window: Window) -> Cell:
    wear_s = window.seconds if window.worn and window.present is not None else 0.0
    size_cm = window.size_cm if wear_s and window.present else None
    figures = Figures(window.seconds, wear_s, wear_s, wear_s * (size_cm is not None), largest_cm=size_cm)
    return Cell(window.start, window.start + window.seconds, figures)


def _both(one: Figures, other: Figures) -> Figures:
    """`pooled` for just what a timeline shows: this runs for every window."""
    wear_s = one.wear_s + other.wear_s
    largest_cm = max(one.largest_cm or 0.0, other.largest_cm or 0.0) or None
    return Figures(
        one.recorded_s + other.recorded_s,
        wear_s,
        wear_s,
        one.tremor_s + other.tremor_s,
        largest_cm=largest_cm,
    )


def _judged(cell: Cell) -> Cell:
    if cell.figures.wear_s >= LEAST_WORN_SHARE * (cell.end - cell.start):
        return cell
    return cell._replace(figures=Figures(cell.figures.recorded_s, cell.figures.wear_s))
