"""When in the day? One hand's tremor hour by hour, and whether any time stands out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gateway.results.questions.intervals import ALPHA_TIME_OF_DAY, FEWEST_DAYS
from gateway.results.questions.regression import Observations, estimate
from gateway.results.questions.slots import HARDLY_ANY_SHARE, Slots, grid

LEAST_HOURLY_WEAR_S = 300.0
"""The wear that an hour of one day needs to count, as in a summary."""
SHOWN_SHARE = 0.25
"""An hour is shown if it was worn on this share of the days, so that one odd night is not "the average"."""
FEWEST_FOR_SPREAD = 3
PEAK_H = 2


class Hour(NamedTuple):
    """The share with tremor in one hour of the day."""

    hour: int
    share: float
    quartiles: tuple[float, float] | None
    """The middle half of the days lies between them."""


class Peak(NamedTuple):
    """`PEAK_H` hours with more tremor than the rest of the day."""

    hour: int
    share: float
    share_elsewhere: float


@dataclass(frozen=True)
class AverageDay:
    days: int
    hours: list[Hour]
    peak: Peak | None


def average_day(slots: Slots) -> AverageDay:
    """Fold one hand's days onto one."""
    tremor_s = grid(slots.day, slots.hour, slots.tremor_s, 24)
    wear_s = grid(slots.day, slots.hour, slots.wear_s, 24)
    counted = wear_s >= LEAST_HOURLY_WEAR_S
    days = int(counted.any(axis=1).sum())
    hours = []
    for hour in range(24):
        worn = counted[:, hour]
        if worn.sum() < max(1, SHOWN_SHARE * days):
            continue
        quartiles = None
        if worn.sum() >= FEWEST_FOR_SPREAD:
            lower, upper = np.percentile(tremor_s[worn, hour] / wear_s[worn, hour], [25, 75])
            quartiles = (float(lower), float(upper))
        hours.append(Hour(hour, float(tremor_s[worn, hour].sum() / wear_s[worn, hour].sum()), quartiles))
    often_worn = {hour for hour in range(24) if counted[:, hour].sum() >= max(FEWEST_DAYS, days / 2)}
    return AverageDay(days=days, hours=hours, peak=_peak(slots, often_worn))


def _peak(slots: Slots, often_worn: set[int]) -> Peak | None:
    """Test the worst stretch of the day against the rest, allowing for its being the worst of many."""
    slots = Slots(slots.table[np.argsort(slots.day, kind="stable")])
    starts = [hour for hour in often_worn if {(hour + step) % 24 for step in range(PEAK_H)} <= often_worn]
    stretches = {hour: (slots.hour - hour) % 24 < PEAK_H for hour in starts}
    if not stretches:
        return None
    worst = max(stretches, key=lambda hour: slots.where(stretches[hour]).share)
    inside = stretches[worst]
    amount, exposure = slots.amount_and_exposure("time")
    rows = Observations(day=slots.day, amount=amount, exposure=exposure, treated=inside)
    found = estimate(rows, np.empty((len(slots), 0)))
    # Only a peak is ever claimed, so the test is one-sided.
    if found is None or found.ratio(2 * ALPHA_TIME_OF_DAY / len(starts)).direction <= 0:
        return None
    if slots.where(inside).share < HARDLY_ANY_SHARE:
        return None
    return Peak(hour=worst, share=slots.where(inside).share, share_elsewhere=slots.where(~inside).share)
