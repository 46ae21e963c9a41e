"""What a maker's module says about a table that it recognises."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo

from gateway.core.times import WrittenTime, read_time
from gateway.devices.decoders.table.header import HeaderError

SKIP = "-"
"""The name of a column that is not read."""


@dataclass(frozen=True)
class Facts:
    """What a format fixes, or states in its own way. The user's options override the names and units."""

    columns: tuple[str, ...] = ()
    """Our name for each column, where the file has no names or misleading ones."""
    units: Mapping[str, str] = field(default_factory=dict)
    """By kind, for columns that state none."""
    rate_hz: float | None = None
    ranges: Mapping[str, float] = field(default_factory=dict)
    start: WrittenTime | None = None
    """The time of the first sample, for rows that carry no date."""
    zone: tzinfo | None = None
    day_first: bool | None = None
    clock: int | None = None
    """The column that is known to be the best clock."""
    clock_period: int = 0
    """The count at which the clock, or the counter that stands in for one, starts again from 0."""
    epochs: Mapping[int, float] = field(default_factory=dict)
    """By column: the seconds to add to a clock that does not count from 1970."""
    reversed_acc: bool = False
    """iOS gives acceleration the opposite sign."""
    reversed_acc_in_g: bool = False
    """The file is from iOS if its acceleration turns out to be in g."""
    note: str = ""
    """An assumption to report."""


def axes(signal: str) -> tuple[str, ...]:
    """Return the three names of a signal's columns."""
    return tuple(f"{signal}_{axis}" for axis in "xyz")


def stated_start(text: str | None, day_first: bool | None = None) -> WrittenTime | None:
    """Read the start in a maker's metadata. One that cannot be read leaves the recording undated."""
    try:
        start = read_time(text or "", day_first=day_first)
    except ValueError:
        return None
    if start.day is None or start.seconds is None:
        return None
    return start


def stated_rate(text: str | None) -> float | None:
    """Read the digits of a rate in a maker's metadata."""
    if not text:
        return None
    rate_hz = float(text.replace(",", "."))
    if not rate_hz:
        raise HeaderError("the stated rate is 0 Hz")
    return rate_hz
