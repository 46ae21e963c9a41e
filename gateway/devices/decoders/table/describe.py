"""Completes a table's header from its maker's format, the user's options and the name of its file."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from gateway.core.units import is_unit
from gateway.devices.decoders.table.header import Header, HeaderError
from gateway.devices.decoders.table.headless import has_monitor_time
from gateway.devices.decoders.table.makers.facts import SKIP, Facts
from gateway.devices.decoders.table.names import (
    GRAVITY_PART,
    MONITOR_TIME,
    Column,
    kind_by_unit,
    kind_in_name,
    read_name,
)
from gateway.devices.decoders.table.opening import Opening
from gateway.devices.decoders.table.options import DATE_ORDERS, NO_TIME_COLUMN, ReadOptions

_GRAVITY_COLUMN = re.compile(rf"{GRAVITY_PART}_([xyz])")


def named(opening: Opening, facts: Facts, options: ReadOptions) -> Header | None:
    """Return the columns under their best names, or None if nothing names them."""
    header = opening.header
    if options.columns:
        names = options.columns
        if has_monitor_time(opening.rows[0], names):
            names = (MONITOR_TIME, *names)
        header = _renamed(opening, names)
    elif facts.columns:
        header = _renamed(opening, facts.columns)
        if opening.header is not None:
            header = replace(header, names=opening.names)
    if header is None:
        return None
    if not options.columns:
        header = replace(header, clock=facts.clock)
    if options.time_column and options.time_column != NO_TIME_COLUMN:
        header = _with_clock(header, options.time_column, opening)
    return header


def with_kinds(header: Header, file_name: str, sensor: str, units: Mapping[str, str]) -> Header:
    """Give bare `x`, `y` and `z` a kind: by their rows' sensor, their unit, the file's name or `--units`."""
    taken = {column.kind for column in header.columns if column and column.kind and column.part}
    columns = list(header.columns)
    for index, column in enumerate(columns):
        if column is None or column.kind is not None:
            continue
        if not taken:
            columns[index] = _bare(column, file_name, sensor, units)
        # Beside named sensors they are a position or the like, unless their unit says otherwise.
        elif "gyr" not in taken and kind_by_unit(column.unit) == "gyr":
            columns[index] = replace(column, kind="gyr")
    return replace(header, columns=tuple(columns))


def with_units(header: Header, facts: Facts, options: ReadOptions) -> Header:
    """Give each column the unit that the user says, or else its own, or else that of its maker's format."""
    given = {kind: unit for kind, unit in options.units.items() if unit not in DATE_ORDERS}
    columns = list(header.columns)
    for index, column in enumerate(columns):
        if column is None or column.kind is None:
            continue
        unit = given.get(column.kind) or column.unit or facts.units.get(column.kind, "")
        columns[index] = replace(column, unit=unit)
    return replace(header, columns=tuple(columns))


def _renamed(opening: Opening, names: Sequence[str]) -> Header:
    """Name the columns anew. Each keeps the unit that the file states for it, if that fits its new name."""
    old: Sequence[Column | None] = ()
    if opening.header is not None and len(opening.header.columns) == len(names):
        old = opening.header.columns
    columns = []
    for index, name in enumerate(names):
        column = read_name(name)
        if gravity := _GRAVITY_COLUMN.fullmatch(name):
            column = Column(GRAVITY_PART, part=gravity[1])
        before = None
        if old:
            before = old[index]
        if column and before and not column.unit and is_unit(column.kind or "", before.unit):
            column = replace(column, unit=before.unit)
        columns.append(column)
    return Header(tuple(columns), opening.delimiter, tuple(name.lower() for name in names))


def _with_clock(header: Header, wanted: str, opening: Opening) -> Header:
    index = _place_of(wanted, header.names)
    if index is None:
        index = _place_of(wanted, opening.names)
    if index is None or index >= len(header.columns):
        raise HeaderError(
            f"--time-column: no column has that name: give a name, a number from 1 to {len(header.columns)}, "
            f"or {NO_TIME_COLUMN}"
        )
    column = header.columns[index]
    if column is None or column.kind != "time":
        unit = re.search(r"[\[(_ ](\w+)[\])]?$", header.names[index])
        column = Column("time")
        if unit and is_unit("time", unit[1]):
            column = Column("time", unit=unit[1])
    columns = (*header.columns[:index], column, *header.columns[index + 1 :])
    return replace(header, columns=columns, clock=index)


def _place_of(wanted: str, names: Sequence[str]) -> int | None:
    """Find a column by its whole name, by its name without the unit, or by its number."""
    name = wanted.strip().lower()
    for spellings in (list(names), [re.sub(r"\s*[\[(].*", "", own) for own in names]):
        if name in spellings and name != SKIP:
            return spellings.index(name)
    if re.fullmatch(r"[1-9]\d{0,3}", name):
        return int(name) - 1
    return None


def _bare(column: Column, file_name: str, sensor: str, units: Mapping[str, str]) -> Column:
    if kind := kind_in_name(sensor):
        unit = sensor.rpartition("_")[2]  # As in `gyro_dps`.
        if not is_unit(kind, unit):
            unit = ""
        if is_unit(kind, column.unit):
            unit = column.unit
        return replace(column, kind=kind, unit=unit)
    by_name = kind_in_name(file_name)
    if by_name == "mag" and column.unit in ("G", "mG"):  # Gauss, which would else pass for gravity.
        return replace(column, kind=by_name)
    given = [kind for kind in units if kind != "time"]
    kind = kind_by_unit(column.unit) or by_name
    if kind is None and len(given) == 1:
        kind = given[0]
    return replace(column, kind=kind)
