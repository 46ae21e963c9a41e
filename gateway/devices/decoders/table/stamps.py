"""Times written as text, and clocks that wrap."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from pipelines.block import Array

_OF_DAY = re.compile(rb"(\d{1,2}):([0-5]\d):([0-5]\d)(?:[.,](\d{1,9})|:(\d{3}))?")
_DAY_FIRST = re.compile(r"^(\d\d)\.(\d\d)\.(\d{4})")


class Spelling(NamedTuple):
    """One way to write times."""

    read: Callable[[bytes], float]
    period: float = 0.0
    """Seconds after which such a clock starts again, or 0."""
    assumption: str = ""


def spelling_of(cell: str) -> Spelling:
    """Return how a time is written. A ValueError says what it should look like."""
    if _OF_DAY.fullmatch(cell.encode()):
        return Spelling(_time_of_day, period=86_400.0)
    if re.match(r"\d\d?[/-]\d\d?[/-]\d\d", cell):
        raise ValueError("has a date whose day and month could be either way round: write it year first")
    try:
        zoned = _moment(cell.encode()).tzinfo is not None
    except ValueError:
        raise ValueError(
            "has no valid time: write a number, or a time such as 2025-03-01T09:30:00.01Z"
        ) from None
    return Spelling(_unix_time, assumption="" if zoned else "the times name no zone, and were taken for UTC")


class Unwrapper:
    """Makes a count that wraps go on rising."""

    def __init__(self, period: float) -> None:
        self._period = period
        # A count as short as BITalino's cannot tell a step back from a loss, and losses are what happens.
        self._furthest_back = period / 2 if period > 256 else 0.0
        self._last: float | None = None
        self._turns = 0.0

    def __call__(self, counts: Array) -> Array:
        steps = np.diff(counts, prepend=counts[0] if self._last is None else self._last)
        turns = self._turns + np.cumsum(steps < -self._furthest_back)
        self._last, self._turns = counts[-1], turns[-1]
        return counts + turns * self._period


def _time_of_day(cell: bytes) -> float:
    match = _OF_DAY.fullmatch(cell)
    if not match:
        raise ValueError("not a time of day")
    seconds = 3600 * int(match[1]) + 60 * int(match[2]) + int(match[3])
    return float(b"%d.%s" % (seconds, match[4] or match[5] or b"0"))


def _unix_time(cell: bytes) -> float:
    moment = _moment(cell)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _moment(cell: bytes) -> datetime:
    text = cell.decode().upper().replace("/", "-").replace(" UTC", "Z")
    if ":" not in text:
        raise ValueError("a date alone is no time")
    return datetime.fromisoformat(_DAY_FIRST.sub(r"\3-\2-\1", text) if text[2:3] == "." else text)
