"""What passive wear showed of one limb, from its windows or from its summaries."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, tzinfo
from typing import NamedTuple

from gateway.core.messages import Summary, TremorWindow, start_of
from gateway.results.flag_words import FlagCount
from gateway.results.questions.slots import SLOT_S, Slot
from gateway.results.questions.wear import clock_of, utc_offset_s
from gateway.results.report.chart import Chart
from gateway.results.report.figures import Figures, pooled
from gateway.results.summary import Summariser
from gateway.results.summary.periods import local
from gateway.results.summary.summariser import WHOLE, by_calendar
from gateway.results.summary.wear import Wear
from gateway.results.summary.window import Window

MOST_CELLS = 240
FIRST_GRAIN_S = 60 / 32
"""It is finer than a window, and doubling it gives whole minutes."""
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
    """Whether most of the tremor was too small to see. Only the method tremor-1 counted that as tremor."""
    diary: dict[str, Figures] = field(default_factory=dict)
    spectra: list[Chart] = field(default_factory=list)

    @property
    def undated(self) -> bool:
        return "start_unknown" in self.doubts.flags


class Watch:
    """Takes the tremor messages of one limb, wearer and method in time order, and keeps a short timeline."""

    def __init__(self, zone: tzinfo | None) -> None:
        calendar = by_calendar(zone=zone)
        self.hourly: list[Summary] = []
        """The hourly summaries, once it has finished."""
        self._summariser = Summariser(lambda window: [WHOLE, *calendar(window)], zone)
        self._zone = zone
        self._wear = Wear()
        self._doubts = FlagCount("windows of 4 s")
        self._cells: dict[float, Cell] = {}
        self._grain_s = FIRST_GRAIN_S
        self._slots: dict[float, _SlotTotals] = defaultdict(_SlotTotals)

    def add(self, message: TremorWindow) -> None:
        """Take the next window."""
        self._summariser.add(message)
        self._doubts.add(message["flags"])
        self._count(self._wear.add(Window.of(message)))

    def finish(self, title: str) -> Monitoring:
        """Return what was seen, after one window or more."""
        self._count(self._wear.flush())
        summaries = sorted(self._summariser.flush(), key=start_of)
        whole = next(own for own in summaries if own["period"] == WHOLE.period)
        self.hourly = [own for own in summaries if own["period"] == "hour"]
        return Monitoring(
            title=title,
            total=Figures.of(whole),
            cells=sorted(map(_judged, self._cells.values()), key=lambda cell: cell.start),
            hours=[(clock_of(own), Figures.of(own)) for own in self.hourly],
            days={clock_of(own).date(): Figures.of(own) for own in summaries if own["period"] == "day"},
            doubts=self._doubts,
            zone=self._zone,
            faint="faint" in whole["flags"],
        )

    def slots(self) -> Iterator[Slot]:
        """Yield the dated wear in short steps, once it has finished."""
        for start, totals in self._slots.items():
            yield Slot(
                start=start,
                seconds=SLOT_S,
                utc_offset_s=utc_offset_s(local(start, self._zone)),
                wear_s=totals.wear_s,
                tremor_s=totals.tremor_s,
                size_cm=totals.cm_s / (totals.tremor_s or 1),
            )

    def _count(self, windows: Iterable[Window]) -> None:
        for window in windows:
            cell = _cell(window)
            self._place([cell])
            if "start_unknown" not in window.flags:
                totals = self._slots[window.start // SLOT_S * SLOT_S]
                totals.wear_s += cell.figures.wear_s
                totals.tremor_s += cell.figures.tremor_s
                totals.cm_s += cell.figures.tremor_s * (cell.figures.largest_cm or 0.0)

    def _place(self, cells: Iterable[Cell]) -> None:
        for cell in cells:
            key = cell.start // self._grain_s
            old = self._cells.get(key)
            if old is not None:
                figures = _both(old.figures, cell.figures)
                cell = Cell(min(old.start, cell.start), max(old.end, cell.end), figures)
            self._cells[key] = cell
        if len(self._cells) > MOST_CELLS:
            fine = self._cells
            self._cells = {}
            self._grain_s *= 2
            self._place(fine.values())


@dataclass
class _SlotTotals:
    wear_s: float = 0.0
    tremor_s: float = 0.0
    cm_s: float = 0.0
    """The tremor's size times its time."""


def from_summaries(title: str, hours: Sequence[Summary], days: Sequence[Summary]) -> Monitoring:
    """Make a section from one or more hours. A day with no summary of its own is the sum of its hours."""
    doubts = FlagCount("hours")
    clocked = [(clock_of(hour), Figures.of(hour)) for hour in hours]
    by_day: dict[date, list[Figures]] = defaultdict(list)
    for hour, (when, figures) in zip(hours, clocked, strict=True):
        doubts.add(hour["flags"])
        by_day[when.date()].append(figures)
    daily = {when: pooled(parts) for when, parts in by_day.items()}
    daily |= {clock_of(own).date(): Figures.of(own) for own in days}
    total = pooled(list(daily.values()))
    faint_s = sum(Figures.of(hour).tremor_s for hour in hours if "faint" in hour["flags"])
    return Monitoring(
        title=title,
        total=total,
        cells=[
            Cell(start_of(hour), start_of(hour) + hour["duration_s"], figures)
            for hour, (_, figures) in zip(hours, clocked, strict=True)
        ],
        hours=clocked,
        days=dict(sorted(daily.items())),
        doubts=doubts,
        zone=clock_of(hours[-1]).tzinfo,
        faint=2 * faint_s > total.tremor_s,
    )


def _cell(window: Window) -> Cell:
    seconds = window.seconds
    if not window.worn or window.present is None:
        figures = Figures(recorded_s=seconds)
    elif window.present and window.size_cm is not None:
        figures = Figures(
            recorded_s=seconds,
            wear_s=seconds,
            measured_s=seconds,
            tremor_s=seconds,
            largest_cm=window.size_cm,
        )
    else:
        figures = Figures(recorded_s=seconds, wear_s=seconds, measured_s=seconds)
    return Cell(window.start, window.start + seconds, figures)


def _both(one: Figures, other: Figures) -> Figures:
    """Pool only what a timeline shows, since this runs for every window."""
    return Figures(
        recorded_s=one.recorded_s + other.recorded_s,
        wear_s=one.wear_s + other.wear_s,
        measured_s=one.measured_s + other.measured_s,
        tremor_s=one.tremor_s + other.tremor_s,
        largest_cm=max(one.largest_cm or 0.0, other.largest_cm or 0.0) or None,
    )


def _judged(cell: Cell) -> Cell:
    if cell.figures.wear_s >= LEAST_WORN_SHARE * (cell.end - cell.start):
        return cell
    return cell._replace(figures=Figures(recorded_s=cell.figures.recorded_s, wear_s=cell.figures.wear_s))
