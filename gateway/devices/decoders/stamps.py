"""The spellings of a `time` field in a line of text."""

from __future__ import annotations

import math
import re
from datetime import UTC, datetime

_TIME_OF_DAY = rb"(\d{1,3}):([0-5]?\d):([0-5]?\d)(?:([.,:])(\d{1,9}))?"
_STAMP = re.compile(rb"(?:(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})[ T_]+)?" + _TIME_OF_DAY)


def read_stamp(cell: bytes, ticks_per_s: float) -> float:
    """Read a number of ticks, a time of day, or a date and time, as ticks. Anything else is a ValueError."""
    if b":" in cell:
        return _seconds(cell) * ticks_per_s
    ticks = float(cell.replace(b",", b"."))
    if not math.isfinite(ticks):
        raise ValueError("not a time")
    return ticks


def _seconds(cell: bytes) -> float:
    match = _STAMP.fullmatch(cell)
    if not match:
        moment = datetime.fromisoformat(cell.decode())
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    year, month, day, hours, minutes, seconds, mark, rest = match.groups(b"0")
    # After a colon come milliseconds, which firmware often prints with no leading zeros.
    fraction: float = int(rest) / (1000 if mark == b":" and len(rest) <= 3 else 10 ** len(rest))
    whole = 3600 * int(hours) + 60 * int(minutes) + int(seconds)
    if len(year) < 4:  # no date, or one whose day and month could be either way round
        return whole + fraction
    return datetime(int(year), int(month), int(day), tzinfo=UTC).timestamp() + whole + fraction
