"""Logged doses: their usual hours, and where any moment stands among them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gateway.core.times import DAY_S, HOUR_S
from pipelines.block import Array, Mask

AFTER_H = (0.5, 2.0)
"""The time "after a dose". It is fixed beforehand, since the best of several would be a hidden multiple test.
Oral levodopa usually starts to act within about half an hour."""
BEFORE_H = 1.0
WORN_OFF_H = 3.0
"""It is compared with the last `BEFORE_H` before a dose, and with all from `WORN_OFF_H` after one."""
SAME_DOSE_S = 900.0
"""Doses that are logged this close together are one: a second tap, or a second tablet."""
USUAL_REACH_H = 1.0
USUAL_SHARE = 0.4
"""An hour is a usual one if a dose fell within `USUAL_REACH_H` of it on this share of the days with doses."""
FEWEST_USUAL_DAYS = 3
STAND_IN_REACH_H = 2.0
"""A dose this near to a usual hour is that hour's dose, taken early or late."""


@dataclass(frozen=True)
class Doses:
    """One wearer's doses, in time order."""

    times: Array
    utc_offsets_s: Array

    @classmethod
    def of(cls, times: Array, utc_offsets_s: Array) -> Doses:
        """Sort doses, and drop repeats."""
        order = np.argsort(times)
        kept = order[np.diff(times[order], prepend=-np.inf) > SAME_DOSE_S]
        return cls(times[kept], utc_offsets_s[kept])

    @property
    def day(self) -> Array:
        return (self.times + self.utc_offsets_s) // DAY_S

    @property
    def hour(self) -> Array:
        return (self.times + self.utc_offsets_s) % DAY_S / HOUR_S

    def hours_since(self, moments: Array) -> Array:
        """Return the time since the last dose, which is infinite before the first."""
        padded = np.concatenate([[-np.inf], self.times])
        last: Array = padded[np.searchsorted(self.times, moments, side="right")]
        return (moments - last) / HOUR_S

    def hours_until(self, moments: Array) -> Array:
        """Return the time until the next dose, which is infinite after the last."""
        padded = np.concatenate([self.times, [np.inf]])
        following: Array = padded[np.searchsorted(self.times, moments, side="right")]
        return (following - moments) / HOUR_S

    def hours_from(self, moments: Array) -> Array:
        """Return the time since the last dose or, shortly before the next, the negative time until that."""
        since = self.hours_since(moments)
        until = self.hours_until(moments)
        return np.where((until <= BEFORE_H) & (since >= AFTER_H[1]), -until, since)

    def after(self, moments: Array) -> Mask:
        """Tell which moments are after a dose."""
        since = self.hours_since(moments)
        return (since >= AFTER_H[0]) & (since < AFTER_H[1])

    def undosed(self, moments: Array, day: Array, hour: Array) -> Mask:
        """Tell which moments can be taken as far from a dose.

        A day with no dose, or a usual hour with none, more likely went unlogged than without: it is neither.
        """
        from_dose = self.hours_from(moments)
        undosed = ((from_dose < 0) | (from_dose >= WORN_OFF_H)) & np.isin(day, self.day)
        for usual in self.usual_hours():
            since_usual = (hour - usual) % 24
            due = moments - since_usual * HOUR_S
            unlogged = np.minimum(self.hours_since(due), self.hours_until(due)) > STAND_IN_REACH_H
            undosed &= ~(unlogged & (since_usual < WORN_OFF_H))
        return undosed

    def usual_hours(self) -> list[float]:
        """Return the times of day at which doses are usually taken."""
        fewest = max(FEWEST_USUAL_DAYS, USUAL_SHARE * len(np.unique(self.day)))
        hours = self.hour
        found = []
        while len(hours):
            near = np.abs(hours_apart(hours[:, None], hours)) <= USUAL_REACH_H
            densest = int(near.sum(axis=1).argmax())
            if near[densest].sum() < fewest:
                break
            middle = hours[densest] + np.median(hours_apart(hours[near[densest]], hours[densest]))
            found.append(float(middle % 24))
            hours = hours[~near[densest] & (np.abs(hours_apart(hours, middle)) > USUAL_REACH_H)]
        return sorted(found)


def hours_apart(one: Array, other: Array | float) -> Array:
    """Return one time of day less another, the short way round the clock."""
    return (one - other + 12) % 24 - 12
