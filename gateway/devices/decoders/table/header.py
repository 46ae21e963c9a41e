"""Finds a table's header, and which of its columns make up which signals."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from gateway.core.units import choices, is_unit
from gateway.devices.decoders.table.cells import DELIMITERS, is_number, split
from gateway.devices.decoders.table.names import (
    AXES,
    GRAVITY_PART,
    MOTION,
    Column,
    kind_by_unit,
    misspelt_kind,
    read_name,
)

EXAMPLE = "time [s],hand.acc_x [m/s^2],hand.acc_y [m/s^2],hand.acc_z [m/s^2]"
SURE = 3
"""The `weight` from which a line is a header, and not a title that mentions a sensor."""
_NO_SIGNAL = (None, "time", "counter", GRAVITY_PART)
# These two spare prose and line noise the costly reading of each cell's name.
_MAY_NAME_A_SIGNAL = re.compile(r"(?i:emg|\.pressure|x(?![a-z])|x(?:acc|gyr|mag))|X")
_NOISE = re.compile(r"[\x01-\x08\x0e-\x1f]")
_MOST_COLUMNS = 1024


class HeaderError(Exception):
    """A table cannot be read as it is. The message gives the cause and the fix, and quotes no free text."""


@dataclass(frozen=True, slots=True)
class Header:
    """The columns of a table, with None for those that are of no use."""

    columns: tuple[Column | None, ...]
    delimiter: str | None
    names: tuple[str, ...] = ()
    """The cells as written, in lower case."""
    counter_period: int = 0
    """Where an app is known to number its samples: the count at which it starts again from 0."""
    clock: int | None = None
    """The column to take the times from, where the user or the maker's format says which."""

    @classmethod
    def find(cls, text: str) -> Header | None:
        """Return the header that a line holds, under whichever delimiter makes most sense of it."""
        if not _MAY_NAME_A_SIGNAL.search(text) or _NOISE.search(text):
            return None
        found = [cls._split(text, mark) for mark in DELIMITERS if mark is None or mark in text]
        best = max(found, key=lambda header: header.weight)
        is_signal = any(column and column.kind not in ("time", "counter") for column in best.columns)
        mostly_names = 2 * sum(map(is_number, best.names)) < len(best.names)
        if is_signal and mostly_names:
            return best
        return None

    @classmethod
    def _split(cls, text: str, delimiter: str | None) -> Header:
        cells = split(text, delimiter)[:_MOST_COLUMNS]
        while cells and not cells[-1]:
            cells.pop()
        # A cell that still holds a delimiter was split at the wrong one.
        columns = (
            None if re.search(r"[,;\t|]", cell) else read_name(cell, first=not index)
            for index, cell in enumerate(cells)
        )
        return cls(tuple(columns), delimiter, tuple(cell.lower() for cell in cells))

    @property
    def weight(self) -> int:
        """How sure it is that this is a header: see `SURE`."""
        known = [column for column in self.columns if column]
        # Split at spaces, any sentence has cells, so most of them must be known names.
        if self.delimiter is None and 2 * len(known) <= len(self.columns):
            return 0
        return sum(2 if column.kind == "time" else 1 for column in known)

    @property
    def is_whole(self) -> bool:
        """Whether it names some sensor's three axes, or a channel, as no line of metadata does."""
        named = [column for column in self.columns if column and column.kind not in _NO_SIGNAL]
        parts = {column.part for column in named}
        return parts >= set(AXES) or any(column.kind not in MOTION for column in named)

    def with_units(self, text: str) -> Header | None:
        """Return the header completed by the line below it, if that is a row of units."""
        units = [cell.strip("[]() ") for cell in split(text, self.delimiter)]
        if any(map(is_number, units)):
            return None
        units += [""] * len(self.columns)
        columns = tuple(
            column and replace(column, unit=column.unit or unit)
            for column, unit in zip(self.columns, units, strict=False)
        )
        gained = [new for new, old in zip(columns, self.columns, strict=True) if new and new != old]
        known = any(is_unit(column.kind or "", column.unit) or kind_by_unit(column.unit) for column in gained)
        if known:
            return replace(self, columns=columns)
        return None


def group_signals(header: Header) -> tuple[dict[str, list[int]], list[str]]:
    """Return the columns of each signal, in order of axis or channel, and why any signal was left out."""
    groups: dict[str, dict[str, tuple[int, Column]]] = {}
    for index, column in enumerate(header.columns):
        if column and column.kind not in _NO_SIGNAL:
            parts = groups.setdefault(column.signal, {})
            if column.part in parts:
                raise HeaderError(
                    f"columns {parts[column.part][0] + 1} and {index + 1} both hold {column.kind}: "
                    f"give each sensor its own site, as in thumb.{column.kind}_x, "
                    "or name the columns anew with --columns"
                )
            parts[column.part] = index, column
    signals = {}
    left_out = []
    for name, parts in sorted(groups.items(), key=lambda group: _kind_order(group[0])):
        ordered = [parts[part] for part in sorted(parts, key=lambda part: (len(part), part))]
        if reason := _unusable(ordered):
            left_out.append(reason)
        else:
            signals[name] = [index for index, _ in ordered]
    if not signals and left_out:
        raise HeaderError(f"{left_out[0]}; --columns names the columns anew")
    if not signals:
        names = ",".join(map(_as_acceleration, header.columns))
        raise HeaderError(f"x, y and z name no sensor: for an accelerometer, give --columns {names}")
    return signals, left_out + _misspelt(header)


def _as_acceleration(column: Column | None) -> str:
    """Name a column for `--columns`, taking a bare axis for an accelerometer's."""
    if column and column.kind == "time":
        return "time"
    if column and column.kind is None:
        return f"acc_{column.part}"
    return "-"


def _misspelt(header: Header) -> list[str]:
    """Unknown columns are passed over in silence, unless they look like a sensor's."""
    named = enumerate(zip(header.names, header.columns, strict=False), start=1)
    kinds = {number: kind for number, (name, column) in named if not column and (kind := misspelt_kind(name))}
    return [
        f"column {number} has a unit of {kind} but no known name, such as hand.{kind}_x"
        for number, kind in kinds.items()
        if kinds.get(number - 1) != kind
    ]


def _kind_order(name: str) -> tuple[str, int]:
    """Order signals by name alone, so that the order of the columns changes no result."""
    site, _, kind = name.partition(".")
    return site, (*MOTION, "emg", "pressure").index(kind)


def _unusable(columns: list[tuple[int, Column]]) -> str | None:
    kind = columns[0][1].kind or ""
    absent = [axis for axis in AXES if axis not in [column.part for _, column in columns]]
    if kind in MOTION and absent:
        return f"the {kind} of column {columns[0][0] + 1} has no {' or '.join(absent)} axis"
    for index, column in columns:
        if is_unit(kind, column.unit) or (not column.unit and kind not in ("gyr", "mag")):
            continue
        fix = f"write one of {choices(kind)} in brackets after its name, or give --units {kind}=UNIT"
        if column.unit.lower() in ("counts", "raw", "lsb"):
            fix = "raw counts need a profile that gives their scale"
        if column.unit:
            reason = f"column {index + 1} ({kind}) has an unknown unit: {fix}"
        else:
            reason = f"column {index + 1} ({kind}) has no unit: {fix}"
        if kind == "mag":  # no measure needs it, so the rest is worth having
            return reason
        raise HeaderError(reason)
    return None
