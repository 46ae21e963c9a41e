"""Messages as the rows of flat tables, for `analyze --csv` and for Python."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import Any

Row = dict[str, Any]

TABLES = (
    "tremor",
    "features",
    "assessment",
    "survey",
    "event",
    "summary",
    "summary_hour",
    "summary_day",
    "summary_activity",
    "summary_since_event",
)
FIRST_COLUMNS = ("source", "device", "start", "duration_s")
_LEFT_OUT = ("schema", "id", "gateway", "kind", "revision")
"""These serve delivery, and say nothing about a recording."""


def table_of(message: Mapping[str, Any]) -> str:
    """Name a message's table. Summaries of parts have their own, so that no table counts a window twice."""
    if message["kind"] == "summary" and message["period"] != "recording":
        return f"summary_{message['period']}"
    return str(message["kind"])


def row_of(message: Mapping[str, Any]) -> Row:
    """Return a message's fields, with nested ones named as `sites.hand.gyr_peak_hz` and the flags last."""
    row = {name: message[name] for name in FIRST_COLUMNS}
    fields = {name: message[name] for name in message if name not in (*_LEFT_OUT, "flags")}
    row.update(_cells(fields, prefix=""))
    row["flags"] = " ".join(message["flags"])
    return row


def columns_of(names: Mapping[str, object]) -> list[str]:
    """Return a table's columns from all the names in its rows.

    A group of fields that is null in one row has its own name there, and is an empty cell of each member.
    """
    groups = {name[:place] for name in names for place, letter in enumerate(name) if letter == "."}
    return [*(name for name in names if name not in groups and name != "flags"), "flags"]


def _cells(fields: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, Mapping):
            yield from _cells(value, f"{prefix}{name}.")
        elif not isinstance(value, list | tuple):
            yield prefix + name, value
        elif all(isinstance(item, str) for item in value):
            yield prefix + name, " ".join(value)
        else:
            yield prefix + name, json.dumps(value)
