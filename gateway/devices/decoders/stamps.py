"""The spellings of a `time` field in a profile's line of text."""

from __future__ import annotations

import math
import re
from datetime import UTC

from gateway.core.times import read_time
from gateway.core.zones import WallClock

_UNORDERED_DATE = re.compile(r"^\d\d?[-/.]\d\d?[-/.]\d{1,4}[ T_]+")
"""A date whose day and month could be either way round. Only the time of day after it is read."""


def read_stamp(cell: bytes, ticks_per_s: float, clock: WallClock | None = None) -> float:
    """Read a number of ticks, a time of day, or a date and time, as ticks. Anything else is a ValueError.

    `clock` is for dates and times that name no zone. With None they are UTC.
    """
    if b":" not in cell:
        ticks = float(cell.replace(b",", b"."))
        if not math.isfinite(ticks):
            raise ValueError("not a time")
        return ticks
    written = read_time(_UNORDERED_DATE.sub("", cell.decode()), elapsed=True)
    if written.day is None and cell.count(b":") < 2:
        raise ValueError("a time of day needs its seconds")
    if clock is not None and written.day is not None and written.offset_s is None:
        return clock.unix(written.wall) * ticks_per_s
    return written.unix(UTC) * ticks_per_s
