"""The times in a diary's cells: seconds into the recording, or a date and a time of day."""

from __future__ import annotations

import re
import unicodedata
from datetime import date
from typing import NamedTuple

from gateway.core.times import NotATime, read_time

UNITS_S = {"ms": 0.001, "s": 1.0, "sec": 1.0, "seconds": 1.0, "min": 60.0, "minutes": 60.0, "hours": 3600.0}
_NUMBER = re.compile(rf"([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?) ?({'|'.join(UNITS_S)})?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_MOST_SECONDS = 1e11
"""As Unix time this is in the year 5138, so a larger number is in a smaller unit."""
_LIKELY_YEARS = range(1971, 3000)


class When(NamedTuple):
    """Seconds into the recording, or a day, a time of day or both."""

    seconds: float | None = None
    day: date | None = None
    clock_s: float | None = None
    """The time of day, in seconds since midnight."""
    offset_s: float | None = None
    """How far that time is ahead of UTC, where the cell says so."""


def read_when(cell: str, day_first: bool | None, unit_s: float = 1.0) -> When:
    """Read a cell. A bare number is in the unit of its column. A ValueError says what is wrong."""
    text = unicodedata.normalize("NFKC", cell).lower().replace("\N{MINUS SIGN}", "-")
    if number := _NUMBER.fullmatch(text):
        return When(seconds=_seconds(number[1], UNITS_S.get(number[2], unit_s)))
    try:
        written = read_time(text, day_first=day_first)
    except NotATime:
        raise ValueError("is no time: write 09:30, 2026-03-01 09:30, or seconds into the recording") from None
    if written.day is not None and written.day.year not in _LIKELY_YEARS:
        raise ValueError("has an unlikely year")
    return When(day=written.day, clock_s=written.seconds, offset_s=written.offset_s)


def _seconds(number: str, unit_s: float) -> float:
    if _THOUSANDS.fullmatch(number):
        raise ValueError("could hold a decimal comma or a thousands mark: write it with neither")
    seconds = float(number.replace(",", ".")) * unit_s
    if abs(seconds) > _MOST_SECONDS:
        raise ValueError("is too large for seconds")
    return seconds
