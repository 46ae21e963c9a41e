"""Turns a stream's own time into a date, with the flags that say how far it can be trusted."""

from __future__ import annotations

from typing import NamedTuple

from gateway.core.clock import Clock
from gateway.processing.timeline.anchors import Anchors


def date_by(
    anchors: Anchors, stated_flags: frozenset[str], time: float, clock: Clock
) -> tuple[float, set[str]]:
    """Return the Unix time of a stream time, with flags for its origin and what is doubtful about it."""
    placed, scale = anchors.place(time)
    flags = set(stated_flags)
    if anchors.leapt(time):
        flags.add("clock_leapt")
    if scale == "unknown":
        flags.add("start_unknown")
    if scale == "monotonic":
        placed = clock.unix(placed)
        if not clock.synchronised:
            flags.add("clock_unsynchronised")
    return placed, flags


class Snapshot(NamedTuple):
    """Dates and flags results as their stream did at one moment, however far it has read on since."""

    anchors: Anchors
    stated_flags: frozenset[str]
    lasting_flags: set[str]

    def date(self, time: float, clock: Clock) -> tuple[float, set[str]]:
        """Return what `Stream.date` did."""
        return date_by(self.anchors, self.stated_flags, time, clock)
