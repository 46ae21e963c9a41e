"""What the user says about a table that does not explain itself."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

from gateway.core.errors import InputError
from gateway.core.units import choices, is_unit
from gateway.core.zones import read_zone
from gateway.devices.decoders.table.names import KIND_WORDS, misspelt_axis, read_name

DATE_ORDERS = {"dmy": True, "mdy": False}
"""Units of a time that is written as a date, and whether each has the day first."""
NO_TIME_COLUMN = "none"
EXAMPLE_COLUMNS = "--columns time,acc_x,acc_y,acc_z"
_KINDS = ("time", "acc", "gyr", "mag", "emg", "pressure")


@dataclass(frozen=True)
class ReadOptions:
    """The flags `--columns`, `--units`, `--time-column` and `--timezone`, and which part to read."""

    columns: tuple[str, ...] = ()
    """A name for each column, in order. A column with an unknown name, such as `-`, is not read."""
    units: Mapping[str, str] = field(default_factory=dict)
    """By kind: `time`, `acc`, `gyr` and so on."""
    time_column: str | None = None
    zone: tzinfo | None = None
    """For a file that names no zone. With None, its times are UTC."""
    sensor: tuple[str, ...] = ()
    """Where a column tells sensors apart: the values in the rows of the recording to read."""
    signal: str | None = None
    """Where each signal has times of its own: the one to read."""

    @property
    def describes_a_table(self) -> bool:
        """Whether any flag was given that only a table can use."""
        return bool(self.columns or self.units or self.time_column)

    @classmethod
    def from_flags(
        cls,
        *,
        columns: str | Sequence[str] | None = None,
        units: str | Mapping[str, str] | None = None,
        time_column: str | None = None,
        timezone: str | tzinfo | None = None,
    ) -> ReadOptions:
        """Check the flags, given as on the command line or as Python values. Raises InputError."""
        return cls(
            columns=_checked_columns(columns),
            units=_checked_units(units),
            time_column=time_column,
            zone=_checked_zone(timezone),
        )


NO_OPTIONS = ReadOptions()


def _checked_columns(columns: str | Sequence[str] | None) -> tuple[str, ...]:
    if columns is None:
        return ()
    if isinstance(columns, str):
        columns = next(csv.reader([" ".join(columns.split())]), [])
    names = tuple(name.strip() for name in columns)
    known = [column for column in map(read_name, names) if column]
    if all(column.kind in ("time", "counter") for column in known):
        raise InputError(f"--columns: names no sensor; write the names in order, as in {EXAMPLE_COLUMNS}")
    for name in filter(misspelt_axis, names):
        raise InputError(
            f"--columns: {name!r} is not a name such as acc_x or thumb.gyr_z; write - to skip it"
        )
    return names


def _checked_units(units: str | Mapping[str, str] | None) -> dict[str, str]:
    if units is None:
        return {}
    if isinstance(units, str):
        pairs = [entry.partition("=")[::2] for entry in units.split(",")]
    else:
        pairs = list(units.items())
    checked = {}
    for name, spelling in pairs:
        word = name.strip().lower()
        kind = KIND_WORDS.get(word, word)
        unit = spelling.strip()
        if kind not in _KINDS or not unit:
            raise InputError(
                f"--units: write KIND=UNIT, as in acc=g,gyr=deg/s,time=ms; the kinds are {', '.join(_KINDS)}"
            )
        if not is_unit(kind, unit) and not (kind == "time" and unit in DATE_ORDERS):
            raise InputError(f"--units: {unit!r} is not a unit of {kind}: use one of {choices(kind)}")
        checked[kind] = unit
    return checked


def _checked_zone(timezone: str | tzinfo | None) -> tzinfo | None:
    if not isinstance(timezone, str):
        return timezone
    try:
        return read_zone(timezone)
    except ValueError as error:
        raise InputError(f"--timezone: {timezone!r} {error}") from None
