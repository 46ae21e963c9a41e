"""Dividing an hour or a day in which a sensor had several wearers, or several methods.

Each of them gets one summary. A subscriber replaces a summary by its gateway, device, side, period and start,
so each part needs a start of its own, and must keep it through every revision.
"""

from __future__ import annotations

from collections.abc import Mapping

from gateway.core.clock import parse_rfc3339
from gateway.core.messages import Summary
from gateway.results.summary.limb import Limb

Bounds = tuple[float, float]
"""A start and an end, in Unix time."""


def split_period(
    period: Bounds, extents: Mapping[Limb, Bounds], published: Mapping[Limb, float]
) -> dict[Limb, Bounds]:
    """Return the bounds of each part of one sensor's period.

    `extents` reach from each limb's first window to its last, and `published` are the starts that its
    summaries have already. The first part begins with the period and the last ends with it.
    """
    period_start, period_end = period
    taken_ms = {round(1000 * start) for start in published.values()}
    latest = max(extents, key=lambda limb: extents[limb][1])
    parts = {}
    for limb in sorted(extents, key=lambda limb: extents[limb][0]):
        first, last = extents[limb]
        if limb in published:
            start = published[limb]
        else:
            start_ms = round(1000 * period_start)
            if taken_ms:
                start_ms = round(1000 * first)
            while start_ms in taken_ms:
                start_ms += 1
            taken_ms.add(start_ms)
            start = start_ms / 1000
        end = min(last, period_end)
        if limb == latest:
            end = period_end
        parts[limb] = (start, max(start, end))
    return parts


def period_start_of(summary: Summary) -> float:
    """Return the Unix time at which a summary's hour or day begins, also if it is only a part of that."""
    return parse_rfc3339(summary.get("period_start") or summary["start"]).timestamp()
