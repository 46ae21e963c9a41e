"""Which column of a table is its clock, and what gives that clock a date."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo

from gateway.core.times import WrittenTime, day_comes_first, read_time
from gateway.core.units import is_unit, to_si
from gateway.core.zones import unix_times
from gateway.devices.decoders.table.cells import as_number
from gateway.devices.decoders.table.header import Header, HeaderError
from gateway.devices.decoders.table.makers.facts import Facts
from gateway.devices.decoders.table.names import MONITOR_TIME, Column
from gateway.devices.decoders.table.opening import Opening
from gateway.devices.decoders.table.options import DATE_ORDERS, NO_TIME_COLUMN, ReadOptions
from gateway.devices.decoders.table.time_column import TimeColumn
from gateway.devices.decoders.table.unstated import typical_step

_OF_OTHER_THINGS = re.compile(
    r"gps|gnss|location|fix|heading|pedometer|altimeter|battery|start|(?<![a-z])end"
)
"""Stamps of a position or of a session. They change seldom, and may be hours old."""
_MARKEDLY_WORSE = 0.7
"""The preferred clock gives way only to one beside which it is less even than this."""
_AGREEING_S = 60.0
_SAME_RATE = 0.05
_EARLIER_EPOCHS_S = (4e8, 1e9)
"""Seconds in this span are a recent date on a clock that counts from 2000 or 2001."""
_POLAR_UNSET_S = 6.03e8
"""February 2019. A Polar sensor whose clock was never set counts from the start of that year."""


@dataclass
class Timing:
    """How the rows of a table get their times."""

    index: int | None = None
    """The column, or None where rows have no times."""
    convert: Callable[[bytes], float] | None = None
    """Reads a cell that is text."""
    ticks_per_s: float | None = None
    """None until the steps have shown the unit."""
    period: float = 0.0
    """The count at which the clock starts again, or 0."""
    epoch_s: float = 0.0
    start: float | None = None
    """Unix time of the first row, where something other than the clock gives it."""
    zone: tzinfo | None = None
    """The zone in which times that name none were read."""
    notes: list[str] = field(default_factory=list)


def ticks_per_second(unit: str) -> float:
    """Return a whole number where there is one: dividing by it rounds 10 ms to exactly what `0.01` is."""
    factor = to_si("time", unit)
    if factor < 1:
        return round(1 / factor)
    return 1 / factor


class Clocks:
    """The time columns of one table."""

    def __init__(self, header: Header, opening: Opening, facts: Facts, options: ReadOptions) -> None:
        self._header = header
        self._opening = opening
        self._facts = facts
        self._options = options
        self._zone = facts.zone or options.zone or UTC
        self._day_first = DATE_ORDERS.get(options.units.get("time", ""), facts.day_first)
        columns = [
            TimeColumn(
                index=index,
                unit=column.unit,
                cells=opening.cells(index),
                zone=self._zone,
                day_first=self._day_first,
                epoch_s=facts.epochs.get(index, 0.0),
            )
            for index, column in enumerate(header.columns)
            if column and column.kind == "time"
        ]
        self._columns = sorted(columns, key=self._preference)

    def of_each(self, signals: Mapping[str, list[int]]) -> dict[str, int]:
        """Return each signal's clock, if signals stand side by side at rates of their own. Else nothing."""
        if len(self._columns) < 2 or self._options.time_column or self._facts.clock is not None:
            return {}
        usable = [
            column for column in self._columns if not self._is_last_resort(column) and _evenness(column)
        ]
        own = {}
        for name, cells in signals.items():
            before = [column for column in usable if column.index < min(cells)]
            if not before:
                return {}
            own[name] = max(before, key=lambda column: column.index)
        steps = [typical_step(column.seconds) for column in own.values()]
        if max(steps) <= min(steps) * (1 + _SAME_RATE):
            return {}
        return {name: column.index for name, column in own.items()}

    def timing(self, index: int | None = None) -> Timing:
        """Return the timing by this column, or by the best.

        Raises HeaderError if the table cannot be timed, and ValueError if only its first rows cannot.
        """
        column = self._chosen(index)
        timing = self._by_column(column)
        if self._opening.statements.start is None:
            self._date(timing, column)
        return timing

    def _preference(self, column: TimeColumn) -> tuple[bool, bool]:
        return self._is_last_resort(column), not is_unit("time", column.unit)

    def _is_last_resort(self, column: TimeColumn) -> bool:
        name = self._header.names[column.index]
        return name == MONITOR_TIME or _OF_OTHER_THINGS.search(name) is not None

    def _chosen(self, index: int | None) -> TimeColumn | None:
        if self._options.time_column == NO_TIME_COLUMN:
            return None
        if index is None:
            index = self._header.clock
        if index is not None:
            return next((column for column in self._columns if column.index == index), None)
        if len(self._columns) < 2:
            return next(iter(self._columns), None)
        best = max(map(_evenness, self._columns))
        return next(column for column in self._columns if _evenness(column) >= _MARKEDLY_WORSE * best)

    def _by_counter(self) -> Timing:
        period = self._header.counter_period or self._facts.clock_period
        rate_hz = self._opening.statements.rate_hz
        if not period or not rate_hz or Column("counter") not in self._header.columns:
            return Timing()
        return Timing(index=self._header.columns.index(Column("counter")), ticks_per_s=rate_hz, period=period)

    def _by_column(self, column: TimeColumn | None) -> Timing:
        if column is None:
            return self._by_counter()
        timing = Timing(index=column.index, epoch_s=column.epoch_s)
        if column.index == self._facts.clock:
            timing.period = self._facts.clock_period
        if not column.is_text:
            if is_unit("time", column.unit):
                timing.ticks_per_s = ticks_per_second(column.unit)
            return timing
        if not len(column.seconds):
            raise ValueError(
                f"has no valid time in column {column.index + 1}: write a number or a time such as "
                "2025-03-01T09:30:00.01Z, choose another column with --time-column, "
                "or give --time-column none and --rate"
            )
        timing.convert = column.reader()
        timing.ticks_per_s = 1.0
        timing.period = column.period
        return timing

    def _date(self, timing: Timing, clock: TimeColumn | None) -> None:
        """Date the first row by the most trusted column that has dates, or else by the maker's start."""
        source = self._date_source(clock)
        if source is not None:
            if source.names_no_zone:
                self._note_zone(timing, source.first_stamp)
            if clock is None or not clock.is_dated or abs(clock.seconds[0] - source.seconds[0]) > _AGREEING_S:
                timing.start = float(source.seconds[0])
        elif start := self._facts.start or self._start_by_date_column(clock):
            timing.start = start.unix(self._zone)
            if start.offset_s is None:
                self._note_zone(timing, start)
        elif clock and len(clock.seconds) and _EARLIER_EPOCHS_S[0] < clock.seconds[0] < _EARLIER_EPOCHS_S[1]:
            self._date_from_later_epoch(timing, clock)

    def _date_from_later_epoch(self, timing: Timing, clock: TimeColumn) -> None:
        """Seconds may count from 2000 or, as Apple's do, from 2001. Only Polar's count nanoseconds so."""
        first_s = float(clock.seconds[0])
        in_nanoseconds = as_number(clock.cells[0]) > first_s * 1e8
        if named := re.search(r"200[01]", self._header.names[clock.index]):
            year = int(named[0])
        elif in_nanoseconds and first_s > _POLAR_UNSET_S:
            year = 2000
        else:
            timing.notes.append("the clock does not count from 1970, so the date is unknown: give --start")
            return
        timing.start = datetime(year, 1, 1, tzinfo=UTC).timestamp() + first_s
        timing.notes.append(f"the clock was taken to count from {year} in UTC; --start gives another date")

    def _date_source(self, clock: TimeColumn | None) -> TimeColumn | None:
        if clock and clock.is_dated and (not clock.is_text or self._options.time_column):
            return clock
        for column in self._columns:
            if column is clock or not _OF_OTHER_THINGS.search(self._header.names[column.index]):
                with suppress(HeaderError):
                    if column.is_dated:
                        return column
        return None

    def _start_by_date_column(self, clock: TimeColumn | None) -> WrittenTime | None:
        """Join the first time of day to the first cell of a column named `date`."""
        if clock is None or not clock.period or "date" not in self._header.names:
            return None
        cells = self._opening.cells(self._header.names.index("date"))
        day_first = self._day_first
        if day_first is None:
            day_first = day_comes_first(cells)
        try:
            day = read_time(next(iter(cells), ""), day_first=day_first).day
        except ValueError:
            return None
        if day is None:
            return None
        return WrittenTime(day=day, seconds=float(clock.seconds[0]))

    def _note_zone(self, timing: Timing, first: WrittenTime | None) -> None:
        timing.zone = self._zone
        if self._facts.zone is None and self._options.zone is None:
            timing.notes.append("the times name no zone, and were taken for UTC; --timezone sets another")
        if first is not None and len(unix_times(first.wall, self._zone)) > 1:
            timing.notes.append(
                "it begins in the hour in which the clocks change, and was taken to precede that"
            )


def _evenness(column: TimeColumn) -> float:
    try:
        return column.evenness
    except HeaderError:  # Its dates are ambiguous, which matters only if no other column will do.
        return 0.0
