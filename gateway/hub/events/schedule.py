"""The next dose of a daily schedule."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import datetime, time, timedelta, tzinfo

EARLY_S = 3600.0
"""A dose logged up to this long before it is due counts as that dose. Our own choice, not a clinical rule."""


def next_dose(
    dose_times: Sequence[time], *, now: float, taken: Iterable[float] = (), zone: tzinfo | None = None
) -> float | None:
    """Return the Unix time of the next scheduled dose, or None if there is no schedule.

    `taken` are the times of the doses that were logged. One that was taken a little early is not shown as
    still to come, which would invite a second. A `zone` of None is the machine's.
    """
    scheduled = _scheduled_around(dose_times, now, zone)
    if not scheduled:
        return None
    upcoming = [due for due in scheduled if due > now]
    for taken_at in taken:
        nearest = min(scheduled, key=lambda due: abs(due - taken_at))
        if nearest == upcoming[0] and nearest - taken_at <= EARLY_S:
            return upcoming[1]
    return upcoming[0]


def _scheduled_around(dose_times: Sequence[time], now: float, zone: tzinfo | None) -> list[float]:
    """Return the doses from yesterday to the day after tomorrow.

    When the clocks change, a time in the repeated hour is due once, the first time. One in the skipped hour
    is due an hour later by the new clock. Both follow from `fold=0`, the offset before the change.
    """
    today = datetime.fromtimestamp(now, zone).date()
    days = [today + timedelta(days=offset) for offset in (-1, 0, 1, 2)]
    return sorted({datetime.combine(day, at, zone).timestamp() for day in days for at in dose_times})
