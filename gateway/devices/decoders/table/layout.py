"""Turns the rows under one header into samples."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from gateway.core.units import choices, is_unit, to_si
from gateway.devices.decoders.events import Problem, Samples
from gateway.devices.decoders.lines import Lines
from gateway.devices.decoders.numbers import BadLine, Fault, NumberReader
from gateway.devices.decoders.table import unstated
from gateway.devices.decoders.table.cells import as_text, is_number, split
from gateway.devices.decoders.table.header import Header, HeaderError, choose_clock, group_signals
from gateway.devices.decoders.table.names import Column
from gateway.devices.decoders.table.stamps import Unwrapper, spelling_of
from pipelines.block import Array, kind_of

_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}")


class Layout:
    """Made from a header and its first row, which shows how times are written.

    Raises HeaderError if the table cannot be read, and ValueError if only that row cannot.
    """

    def __init__(self, header: Header, first_row: str, rate_hz: float | None) -> None:
        self._header = header
        signals, left_out = group_signals(header)
        self.notes = [Problem("bad_column", f"left out: {reason}") for reason in left_out]
        cells = split(first_row, header.delimiter)
        self._trailing = len(cells) > len(header.columns) and not cells[-1]
        self._ticks_per_s: float | None = None
        self._period = 0.0
        self._convert: Callable[[bytes], float] | None = None
        self._clock_cell = choose_clock(header)
        if self._clock_cell is not None:
            self._learn_times(self._clock_cell, cells)
        elif header.counter_period and rate_hz and Column("counter") in header.columns:
            self._clock_cell = header.columns.index(Column("counter"))
            self._ticks_per_s, self._period = rate_hz, header.counter_period
        self._unwrap = Unwrapper(self._period)

        used = [self._clock_cell, *(index for indices in signals.values() for index in indices)]
        self._kept = sorted(index for index in used if index is not None)
        self._clock = None if self._clock_cell is None else self._kept.index(self._clock_cell)
        self._columns = {
            name: np.array([self._kept.index(i) for i in cells]) for name, cells in signals.items()
        }
        stated = {name: self._stated_factors(name, cells) for name, cells in signals.items()}
        self._factors = {name: factors for name, factors in stated.items() if factors is not None}
        self._order = np.concatenate(list(self._columns.values()))
        edges = pairwise(accumulate(map(len, signals.values()), initial=0))
        self._spans = {name: slice(*span) for name, span in zip(signals, edges, strict=True)}
        self.reader = self._reader(".")
        self._decimal_known = False

    @property
    def has_clock(self) -> bool:
        """Whether rows say when they were taken."""
        return self._clock is not None

    @property
    def starts_with_clock(self) -> bool:
        """Whether the time is a row's first cell."""
        return self._clock_cell == 0

    @property
    def settled(self) -> bool:
        """Whether every unit is known. If not, `settle` must see some rows before `samples` can be made."""
        timed = self._clock is None or self._ticks_per_s is not None
        return timed and len(self._factors) == len(self._columns)

    def settle(self, rows: Array) -> list[Problem]:
        """Find the units that the header left out, and say what was assumed."""
        notes = []
        if self._clock is not None and self._ticks_per_s is None:
            unit = unstated.time_unit(rows[:, self._clock])
            if unit is None:
                raise HeaderError(f"the time has no unit: write one of {choices('time')}, as in time [s]")
            self._ticks_per_s = _ticks_per_second(unit)
            if not unstated.is_unix_time(rows[0, self._clock], unit):
                notes.append(f"the time has no known unit, and from its steps was taken to be in {unit}")
        for name in sorted(self._columns.keys() - self._factors.keys()):
            unit = unstated.acc_unit(rows[:, self._columns[name]])
            if unit is None:
                raise HeaderError(f"{name} has no unit: write one of {choices('acc')}, as in acc_x [g]")
            ios = unit == "g" and self._header.ios_in_g
            self._factors[name] = np.full(3, to_si("acc", unit) * (-1 if ios else 1))
            sign = ", with the reversed sign of iOS" if ios else ""
            notes.append(f"{name} has no unit, and from gravity's size was taken to be in {unit}{sign}")
        return [Problem("assumed", note) for note in notes]

    def samples(self, rows: Array) -> Samples:
        """Scale rows that `reader` gave."""
        if len(rows) == 1:  # live, the cost is in the number of calls
            row = rows.take(self._order, axis=1) * self._all_factors
            signals = {name: row[:, span] for name, span in self._spans.items()}
        else:
            signals = {
                name: rows.take(at, axis=1) * self._factors[name] for name, at in self._columns.items()
            }
        if self._clock is None or self._ticks_per_s is None:
            return Samples(signals)
        ticks = rows[:, self._clock]
        return Samples(signals, (self._unwrap(ticks) if self._period else ticks) / self._ticks_per_s)

    def saw(self, rows: Array) -> None:
        """Note rows that `reader` gave: once one has a fraction, the decimal mark is known."""
        if not self._decimal_known:
            numbers = (
                np.delete(rows, self._clock, axis=1) if self._convert and self._clock is not None else rows
            )
            self._decimal_known = bool((np.modf(np.abs(numbers))[0] > 0).any())

    def try_decimal_comma(self, bad: BadLine) -> Array | None:
        """Change to decimal commas if that mends a line and no line before it says otherwise."""
        if self._decimal_known or bad.fault is not Fault.NOT_A_NUMBER or b"," not in bad.text:
            return None
        cells = [cell for cell in split(as_text(bad.text), self._header.delimiter) if is_number(cell)]
        commas = [cell for cell in cells if "," in cell]
        if len(commas) < len(cells) and all(map(_THOUSANDS.fullmatch, commas)):
            return None  # among whole numbers, 1,234 may be a thousand and more
        reader = self._reader(",")
        (row,) = reader.read(Lines(bad.text + b"\n"))
        if isinstance(row, BadLine):
            return None
        self.reader, self._decimal_known = reader, True
        return row

    @cached_property
    def _all_factors(self) -> Array:
        return np.concatenate([self._factors[name] for name in self._columns])

    def _learn_times(self, index: int, cells: list[str]) -> None:
        cell = cells[index] if index < len(cells) else ""
        unit = self._unit(index)
        if not is_number(cell):
            spelling = spelling_of(cell)
            self._convert, self._period, self._ticks_per_s = spelling.read, spelling.period, 1.0
            self.notes += [Problem("assumed", spelling.assumption)] if spelling.assumption else []
        elif is_unit("time", unit):
            self._ticks_per_s = _ticks_per_second(unit)

    def _unit(self, index: int) -> str:
        column = self._header.columns[index]
        return column.unit if column else ""

    def _stated_factors(self, name: str, cells: list[int]) -> Array | None:
        kind, units = kind_of(name), [self._unit(index) for index in cells]
        if kind == "acc" and not any(units):
            return None
        if kind == "acc" and not all(units):
            raise HeaderError(
                f"column {cells[units.index('')] + 1} (acc) has no unit: write it as for the others"
            )
        return np.array([to_si(kind, unit or "counts") for unit in units])

    def _reader(self, decimal: str) -> NumberReader:
        letters = ["n" if index in self._kept else "-" for index in range(len(self._header.columns))]
        if self._clock_cell is not None:
            letters[self._clock_cell] = "c" if self._convert else "r"
        return NumberReader(
            "".join(letters),
            self._header.delimiter,
            decimal,
            empty_ok=True,
            trailing=self._trailing,
            convert=self._convert,
        )


def _ticks_per_second(unit: str) -> float:
    """Dividing by a whole number rounds 10 ms to exactly what `0.01` reads as."""
    factor = to_si("time", unit)
    return round(1 / factor) if factor < 1 else 1 / factor
