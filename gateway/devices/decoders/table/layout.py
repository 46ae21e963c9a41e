"""Turns the rows under one header into samples."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from gateway.core.units import choices, to_si
from gateway.devices.decoders.events import Problem, Samples
from gateway.devices.decoders.lines import Lines
from gateway.devices.decoders.numbers import BadLine, Fault, NumberReader
from gateway.devices.decoders.table import unstated
from gateway.devices.decoders.table.cells import as_text, is_number, split
from gateway.devices.decoders.table.header import Header, HeaderError
from gateway.devices.decoders.table.makers.facts import Facts
from gateway.devices.decoders.table.names import GRAVITY_PART
from gateway.devices.decoders.table.stamps import Unwrapper
from gateway.devices.decoders.table.timing import Timing, ticks_per_second
from pipelines.block import Array, kind_of

_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}")


class Layout:
    """Knows which cells to read and how to scale them. Raises HeaderError if the units are at odds.

    `signals` gives the columns of each signal. With `trailing`, rows end in a delimiter.
    """

    def __init__(
        self, header: Header, signals: Mapping[str, list[int]], timing: Timing, facts: Facts, trailing: bool
    ) -> None:
        self._header = header
        self._timing = timing
        self._facts = facts
        self._trailing = trailing
        self._ticks_per_s = timing.ticks_per_s
        self._unwrap = Unwrapper(timing.period)

        gravity = _gravity_cells(header, signals)
        used = [timing.index, *gravity, *(index for indices in signals.values() for index in indices)]
        self._kept = sorted(index for index in used if index is not None)
        self._clock: int | None = None
        if timing.index is not None:
            self._clock = self._kept.index(timing.index)
        self._gravity = [self._kept.index(index) for index in gravity]
        self._columns = {
            name: np.array([self._kept.index(index) for index in cells]) for name, cells in signals.items()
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
        return self._timing.index == 0

    @property
    def settled(self) -> bool:
        """Whether every unit is known. If not, `settle` must see some rows before `samples` can be made."""
        timed = self._clock is None or self._ticks_per_s is not None
        return timed and len(self._factors) == len(self._columns)

    def settle(self, rows: Array) -> list[Problem]:
        """Find the units that the header left out, and say what was assumed."""
        notes = []
        if self._clock is not None and self._ticks_per_s is None:
            notes += self._settle_time(rows[:, self._clock])
        for name in sorted(self._columns.keys() - self._factors.keys()):
            notes.append(self._settle_acc(name, rows[:, self._columns[name]]))
        return [Problem("assumed", note) for note in notes]

    def samples(self, rows: Array) -> Samples:
        """Scale rows that `reader` gave."""
        if self._gravity:
            rows = rows.copy()
            rows[:, self._columns["hand.acc"]] += rows[:, self._gravity]
        if len(rows) == 1:  # Live, the cost is in the number of calls.
            row = rows.take(self._order, axis=1) * self._all_factors
            signals = {name: row[:, span] for name, span in self._spans.items()}
        else:
            signals = {
                name: rows.take(at, axis=1) * self._factors[name] for name, at in self._columns.items()
            }
        if self._clock is None or self._ticks_per_s is None:
            return Samples(signals)
        ticks = rows[:, self._clock]
        if self._timing.period:
            ticks = self._unwrap(ticks)
        seconds = ticks / self._ticks_per_s
        if self._timing.epoch_s:
            seconds += self._timing.epoch_s
        return Samples(signals, seconds)

    def learn_decimal_mark(self, rows: Array) -> None:
        """Note rows that `reader` gave: once one has a fraction, the decimal mark is known."""
        if self._decimal_known:
            return
        if self._timing.convert and self._clock is not None:
            rows = np.delete(rows, self._clock, axis=1)
        self._decimal_known = bool((np.modf(np.abs(rows))[0] > 0).any())

    def try_decimal_comma(self, bad: BadLine) -> Array | None:
        """Change to decimal commas if that mends a line and no line before it says otherwise."""
        row = self._with_commas(bad)
        if row is not None:
            self.reader = self._reader(",")
            self._decimal_known = True
        return row

    def reads_with_commas(self, bad: BadLine) -> bool:
        """Tell whether `try_decimal_comma` would mend a line."""
        return self._with_commas(bad) is not None

    def _with_commas(self, bad: BadLine) -> Array | None:
        if self._decimal_known or bad.fault is not Fault.NOT_A_NUMBER or b"," not in bad.text:
            return None
        cells = [cell for cell in split(as_text(bad.text), self._header.delimiter) if is_number(cell)]
        commas = [cell for cell in cells if "," in cell]
        if len(commas) < len(cells) and all(map(_THOUSANDS.fullmatch, commas)):
            return None  # Among whole numbers, 1,234 may be a thousand and more.
        (row,) = self._reader(",").read(Lines(bad.text + b"\n"))
        if isinstance(row, BadLine):
            return None
        return row

    @cached_property
    def _all_factors(self) -> Array:
        return np.concatenate([self._factors[name] for name in self._columns])

    def _settle_time(self, ticks: Array) -> list[str]:
        unit = unstated.time_unit(ticks)
        if unit is None:
            raise HeaderError(
                f"the time has no unit: write one of {choices('time')}, as in time [s], or give "
                "--units time=ms; if it only numbers the rows, give --time-column none and --rate"
            )
        self._ticks_per_s = ticks_per_second(unit)
        if unstated.is_unix_time(ticks[0], unit):
            return []
        return [f"the time has no known unit, and from its steps was taken to be in {unit}"]

    def _settle_acc(self, name: str, readings: Array) -> str:
        unit = unstated.acc_unit(readings)
        if unit is None:
            raise HeaderError(
                f"{name} has no unit, and gravity does not show one: write one of {choices('acc')}, as in "
                "acc_x [g], or give --units acc=UNIT; raw counts need a profile that gives their scale"
            )
        self._factors[name] = np.full(3, to_si("acc", unit))
        note = f"{name} has no unit, and from gravity's size was taken to be in {unit}"
        if unit == "g" and self._facts.reversed_acc_in_g:
            self._factors[name] *= -1
            note += ", with the reversed sign of iOS"
        return note

    def _stated_factors(self, name: str, cells: list[int]) -> Array | None:
        kind = kind_of(name)
        units = [column.unit for index in cells if (column := self._header.columns[index])]
        if kind == "acc" and not any(units):
            return None
        if kind == "acc" and not all(units):
            raise HeaderError(
                f"column {cells[units.index('')] + 1} (acc) has no unit: "
                "write it as for the others, or give --units acc=g"
            )
        factors = np.array([to_si(kind, unit or "counts") for unit in units])
        if kind == "acc" and self._facts.reversed_acc:
            return -factors
        return factors

    def _reader(self, decimal: str) -> NumberReader:
        letters = ["-"] * len(self._header.columns)
        for index in self._kept:
            letters[index] = "n"
        if self._timing.index is not None:
            letters[self._timing.index] = "r"
            if self._timing.convert:
                letters[self._timing.index] = "c"
        return NumberReader(
            "".join(letters),
            self._header.delimiter,
            decimal,
            empty_ok=True,
            trailing=self._trailing,
            convert=self._timing.convert,
        )


def _gravity_cells(header: Header, signals: Mapping[str, list[int]]) -> list[int]:
    """Return the columns to add to an acceleration that comes apart from gravity, in order of axis."""
    parts = {c.part: index for index, c in enumerate(header.columns) if c and c.kind == GRAVITY_PART}
    if len(parts) != 3 or "hand.acc" not in signals:
        return []
    return [parts[axis] for axis in sorted(parts)]
