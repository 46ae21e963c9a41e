"""Rows of Python values as the text of a table."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta


def csv_lines(rows: Iterable[Iterable[object]]) -> bytes:
    """Return a line for each row. Numbers are written so that they read back exactly."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="replace")


def cell(value: object) -> object:
    """Return a value in a form whose text a table's reader understands, and which stays on its line."""
    match value:
        case float() if value.is_integer():
            return int(value)  # a spreadsheet has no integers, and a sensor's number is 1, not 1.0
        case str():
            return " ".join(value.splitlines())
        case datetime() | time():
            return value.isoformat(timespec="microseconds")
        case date():
            return f"{value.isoformat()}T00:00:00.000000"  # a spreadsheet gives midnight as a date
        case timedelta():
            return value.total_seconds()
    return value
