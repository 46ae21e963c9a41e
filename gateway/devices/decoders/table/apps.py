"""What particular apps leave unsaid in their tables, because their format fixes it."""

from __future__ import annotations

import json
import re
from dataclasses import replace

from gateway.devices.decoders.table.header import Header
from gateway.devices.decoders.table.names import KIND_WORDS, Column, kind_by_unit, words
from gateway.devices.decoders.table.statements import Statements

SENSOR_LOGGER_COLUMNS = frozenset(["time", "seconds_elapsed", "x", "y", "z"])
_XSENS_UNITS = {"acc": "m/s^2", "gyr": "rad/s", "mag": "a.u."}
_SENSOR_LOGGER_UNITS = {"acc": "m/s^2", "gyr": "rad/s", "mag": "uT", "time": "ns"}


def completed(header: Header, statements: Statements, file_name: str) -> Header:
    """Fill in the kinds and units that the app, or the name of the file, implies."""
    header = replace(header, columns=_with_kinds(header, file_name))
    if set(header.names) == SENSOR_LOGGER_COLUMNS:
        # Only its uncalibrated acceleration has a unit that depends on the phone.
        unsure = "uncalibrated" in file_name.lower()
        units = {kind: unit for kind, unit in _SENSOR_LOGGER_UNITS.items() if not (unsure and kind == "acc")}
        named = zip(header.names, header.columns, strict=True)
        columns = tuple(None if name == "seconds_elapsed" else column for name, column in named)
        return _with_units(replace(header, columns=columns, ios_in_g=True), units)
    if statements.slashes and Column("counter") in header.columns and {"acc_x", "gyr_x"} & {*header.names}:
        columns = tuple(None if column and column.kind == "time" else column for column in header.columns)
        return _with_units(replace(header, columns=columns, counter_period=2**16), _XSENS_UNITS)
    return header


def opensignals(text: str, statements: Statements) -> Header | None:
    """Return the header that OpenSignals writes as JSON in a comment. Only its sEMG channels are read."""
    if not text.startswith("{") or '"sampling rate"' not in text:
        return None
    try:
        (device,) = json.loads(text.rstrip('\t,;"')).values()
        sensors = dict(zip(device["label"], device["sensor"], strict=True))
        columns = tuple(
            _opensignals_column(index, name, str(sensors.get(name)))
            for index, name in enumerate(device["column"])
        )
        statements.read("#", f"rate_hz: {device['sampling rate']}")
        period = 2**4 if "bitalino" in device["device"] else 2**16
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return None
    has_emg = any(column and column.kind == "emg" for column in columns)
    return Header(columns, None, counter_period=period) if has_emg else None


def kind_in_name(file_name: str) -> str | None:
    """Return the one kind of sensor that a file is named after."""
    found = words(re.sub("(?i)uncalibrated|total", " ", file_name))
    kinds = {KIND_WORDS[word] for word in found if len(word) > 2 and word in KIND_WORDS}
    kinds |= {"acc"} if "gravity" in found else set()
    return kinds.pop() if len(kinds) == 1 else None


def _opensignals_column(index: int, name: str, sensor: str) -> Column | None:
    if name == "nSeq":
        return Column("counter")
    return Column("emg", part=str(index)) if sensor.startswith("EMG") else None


def _with_kinds(header: Header, file_name: str) -> tuple[Column | None, ...]:
    """Give bare `x`, `y` and `z` a kind. Beside named sensors they are a position or the like, and unused."""
    if any(column and column.kind and column.part for column in header.columns):
        return header.columns
    named = kind_in_name(file_name)
    return tuple(
        replace(column, kind=_bare_kind(column.unit, named)) if column and not column.kind else column
        for column in header.columns
    )


def _bare_kind(unit: str, named: str | None) -> str | None:
    return named if named == "mag" and unit in ("G", "mG") else kind_by_unit(unit) or named


def _with_units(header: Header, units: dict[str, str]) -> Header:
    columns = (c and replace(c, unit=c.unit or units.get(c.kind or "", "")) for c in header.columns)
    return replace(header, columns=tuple(columns))
