"""Local hours and days. A zone of None is the machine's."""

from __future__ import annotations

from datetime import UTC, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

PERIODS = ("hour", "day")
_QUARTER_S = 900
"""Every zone's hours begin on a quarter hour of UTC."""


class Period(NamedTuple):
    """From `start` up to `end`, in Unix time."""

    name: str
    start: float
    end: float


def period_at(name: str, unix: float, zone: tzinfo | None = None) -> Period:
    """Return the hour or the day that holds a moment. A day has 23 or 25 hours when the clocks change."""
    return _period_at(name, unix // _QUARTER_S * _QUARTER_S, zone)


def local(unix: float, zone: tzinfo | None = None) -> datetime:
    """Return a moment as the wall clock shows it."""
    return datetime.fromtimestamp(unix, UTC).astimezone(zone)


@lru_cache(maxsize=256)
def _period_at(name: str, unix: float, zone: tzinfo | None) -> Period:
    moment = local(unix, zone)
    if name == "hour":
        start = unix - 60 * moment.minute - moment.second
        return Period(name, start, start + 3600)
    midnight = datetime.combine(moment.date(), time(), zone)
    next_midnight = datetime.combine(moment.date() + timedelta(days=1), time(), zone)
    return Period(name, midnight.timestamp(), next_midnight.timestamp())
