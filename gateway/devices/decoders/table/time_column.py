"""One column of times, as its first cells show it to be written."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np

from gateway.core.times import DAY_S, AmbiguousDate, WrittenTime, day_comes_first, read_time
from gateway.core.units import is_unit, to_si
from gateway.devices.decoders.table import unstated
from gateway.devices.decoders.table.cells import as_number, is_number
from gateway.devices.decoders.table.header import HeaderError
from gateway.devices.decoders.table.names import MONITOR_MARK
from gateway.devices.decoders.table.stamps import StampReader, has_unpadded_milliseconds
from pipelines.block import Array


@dataclass(frozen=True)
class TimeColumn:
    """A column that may serve as a table's clock, or give it a date."""

    index: int
    unit: str
    cells: Sequence[str]
    zone: tzinfo
    """For stamps that name none."""
    day_first: bool | None
    epoch_s: float = 0.0

    @cached_property
    def is_text(self) -> bool:
        """Whether it holds stamps such as 09:30:00.5, and not numbers."""
        return 2 * sum(map(is_number, self.cells)) < len(self.cells)

    @cached_property
    def first_stamp(self) -> WrittenTime | None:
        """The first stamp that can be read. Raises HeaderError if the order of its dates is unknown."""
        for cell in filter(lambda cell: ":" in cell, self.cells):
            try:
                return read_time(cell.removesuffix(MONITOR_MARK), day_first=self._order, elapsed=True)
            except AmbiguousDate:
                raise HeaderError(
                    f"column {self.index + 1} has a date whose day and month could be either way round: "
                    "give --units time=dmy or --units time=mdy, or write it year first"
                ) from None
            except ValueError:
                continue
        return None

    @property
    def names_no_zone(self) -> bool:
        """Whether its stamps have a date, but no zone."""
        first = self.is_text and self.first_stamp
        return bool(first and first.day is not None and first.offset_s is None)

    @property
    def period(self) -> float:
        """The seconds after which it starts again, or 0."""
        if self.is_text and self.first_stamp and self.first_stamp.day is None:
            return DAY_S
        return 0.0

    def reader(self) -> StampReader:
        """Return a new reader of its stamps."""
        return StampReader(
            self.zone,
            dated=bool(self.first_stamp and self.first_stamp.day),
            day_first=self._order,
            unpadded=has_unpadded_milliseconds(self.cells),
        )

    @cached_property
    def seconds(self) -> Array:
        """The times of the cells that can be read. Empty if the unit is unknown."""
        if not self.is_text:
            numbers = np.array([as_number(cell) for cell in self.cells if is_number(cell)])
            unit: str | None = self.unit
            if len(numbers) and not is_unit("time", self.unit):
                unit = unstated.time_unit(numbers)
            if unit is None or not len(numbers):
                return np.empty(0)
            return np.asarray(numbers * to_si("time", unit) + self.epoch_s)
        read = self.reader()
        times = []
        for cell in self.cells:
            with suppress(ValueError):
                times.append(read(cell.encode()) + self.epoch_s)
        return np.array(times)

    @property
    def is_dated(self) -> bool:
        """Whether its times are Unix time."""
        return bool(len(self.seconds)) and unstated.is_unix_time(self.seconds[0], "s")

    @property
    def evenness(self) -> float:
        """The share of rows that advance it by the usual step, with some credit for any step forwards."""
        steps = np.diff(self.seconds)
        usual = unstated.typical_step(self.seconds)
        if not usual:
            return 0.0
        even = np.count_nonzero(np.abs(steps / usual - 1) < 0.5)
        return float((even + 0.1 * np.count_nonzero(steps > 0)) / len(self.cells))

    @property
    def _order(self) -> bool | None:
        if self.day_first is not None:
            return self.day_first
        return day_comes_first(self.cells)
