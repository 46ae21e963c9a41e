"""A hand's wear as a table of short stretches of time, which is all that the statistics need of it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal, NamedTuple

import numpy as np

from gateway.core.times import DAY_S, HOUR_S
from pipelines.block import Array, Mask

SLOT_S = 300
"""Windows are added up over this long. It divides every time zone's offset."""
SHARE_FLOOR = 0.001
"""This share of the wear is added to the time with tremor, so that no tremor at all has a logarithm."""
HARDLY_ANY_SHARE = 0.01
"""Under this share of the wear, what is detected may be false alarms, and nothing is claimed of it."""

Measure = Literal["time", "size"]
"""The share of the wear with tremor, or the tremor's size while there is any."""
_EPOCH = date(1970, 1, 1)


class Slot(NamedTuple):
    """One hand for five minutes, or for an hour."""

    start: float
    seconds: float
    utc_offset_s: float
    """Of the wearer's clock."""
    wear_s: float
    tremor_s: float
    size_cm: float
    """Typical while there was tremor, or 0 if it is not known."""


@dataclass(frozen=True)
class Slots:
    """A row for each `Slot` with any wear, in time order."""

    table: Array

    @classmethod
    def of(cls, slots: Iterable[Slot]) -> Slots:
        """Gather slots, in any order."""
        table = np.array(list(slots), dtype=float).reshape(-1, len(Slot._fields))
        worn = cls(table).where(cls(table).wear_s > 0)
        return cls(worn.table[np.argsort(worn.start, kind="stable")])

    def __len__(self) -> int:
        return len(self.table)

    def where(self, chosen: Mask) -> Slots:
        """Return the chosen rows."""
        return Slots(self.table[chosen])

    def within(self, days: range) -> Slots:
        """Return the rows of these days."""
        return self.where((self.day >= days.start) & (self.day < days.stop))

    def column(self, name: str) -> Array:
        """Return one field of every slot."""
        return self.table[:, Slot._fields.index(name)]

    @property
    def start(self) -> Array:
        return self.column("start")

    @property
    def middle(self) -> Array:
        return self.start + self.column("seconds") / 2

    @property
    def wear_s(self) -> Array:
        return self.column("wear_s")

    @property
    def tremor_s(self) -> Array:
        return self.column("tremor_s")

    @property
    def day(self) -> Array:
        """The day's number on the wearer's clock: see `date_of`."""
        return (self.middle + self.column("utc_offset_s")) // DAY_S

    @property
    def hour(self) -> Array:
        """The time of day on the wearer's clock, from 0 to 24."""
        return (self.middle + self.column("utc_offset_s")) % DAY_S / HOUR_S

    @property
    def share(self) -> float:
        """The share of all the wear with tremor. There must be a row."""
        return float(self.tremor_s.sum() / self.wear_s.sum())

    def amount_and_exposure(self, measure: Measure) -> tuple[Array, Array]:
        """Return two columns that can be added up over slots. The measure is the first over the second."""
        if measure == "time":
            return self.tremor_s + SHARE_FLOOR * self.wear_s, self.wear_s
        size_cm = self.column("size_cm")
        return size_cm * self.tremor_s, np.where(size_cm > 0, self.tremor_s, 0.0)


def date_of(day: float) -> date:
    """Return the date of a day's number, which counts from 1 January 1970."""
    return _EPOCH + timedelta(days=day)


def grid(rows: Array, columns: Array, values: Array, width: int) -> Array:
    """Add values up into a table with a row for each distinct one of `rows`, and `width` columns."""
    distinct, row = np.unique(rows, return_inverse=True)
    table = np.zeros((len(distinct), width))
    np.add.at(table, (row, columns.astype(int)), values)
    return table
