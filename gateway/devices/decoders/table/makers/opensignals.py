"""OpenSignals, which writes its header as JSON in a comment."""

from __future__ import annotations

import json

from gateway.devices.decoders.table.header import Header
from gateway.devices.decoders.table.names import Column
from gateway.devices.decoders.table.statements import Statements


def header_in(text: str, statements: Statements) -> Header | None:
    """Return the header in a comment, and add its rate to the statements. Only sEMG channels are read."""
    if not text.startswith("{") or '"sampling rate"' not in text:
        return None
    try:
        (device,) = json.loads(text.rstrip('\t,;"')).values()
        sensors = dict(zip(device["label"], device["sensor"], strict=True))
        columns = tuple(
            _column(index, name, str(sensors.get(name))) for index, name in enumerate(device["column"])
        )
        statements.read("#", f"rate_hz: {device['sampling rate']}")
        period = 2**16
        if "bitalino" in device["device"]:
            period = 2**4
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return None
    if not any(column and column.kind == "emg" for column in columns):
        return None
    return Header(columns, None, counter_period=period)


def _column(index: int, name: str, sensor: str) -> Column | None:
    if name == "nSeq":
        return Column("counter")
    if sensor.startswith("EMG"):
        return Column("emg", part=str(index))
    return None
