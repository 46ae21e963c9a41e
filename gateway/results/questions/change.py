"""Better or worse? One hand in one period against the period before."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from gateway.results.questions import intervals
from gateway.results.questions.intervals import FEWEST_DAYS, Ratio, jackknife_variance
from gateway.results.questions.slots import HARDLY_ANY_SHARE, SHARE_FLOOR, Measure, Slots, grid
from pipelines.block import Array, Mask

LEAST_DAILY_S = {"time": 2 * 3600.0, "size": 300.0}
"""The wear that a day needs to count, and the tremor that it needs to have a size. Our choice."""
COMMON_HOUR_SHARE = 1 / 3
"""An hour of the day is compared if it was worn on this share of each period's days. Our choice."""
LEAST_CORRELATION = 0.4
MOST_CORRELATION = 0.85
"""Bounds on the likeness of one day to the next. A few weeks cannot show that it is low, so some is always
assumed. They were set on simulated days: see benchmarks/questions.py."""
_ALPHAS = {"time": intervals.ALPHA_CHANGE_TIME, "size": intervals.ALPHA_CHANGE_SIZE}
_FITTING_ROUNDS = 30

Verdict = Literal["less", "more", "mixed", "unclear", "hardly_any", "too_few_days"]


@dataclass(frozen=True)
class Periods:
    """Two runs of days, by their numbers."""

    before: range
    after: range


@dataclass(frozen=True)
class Comparison:
    """One measure in both periods, as if every day had been worn at the same hours."""

    before: float
    after: float
    ratio: Ratio
    levels: dict[int, float]
    """The measure on each day that counted."""


@dataclass(frozen=True)
class Change:
    """What can be said of one hand. A measure is missing where too few days have it."""

    periods: Periods
    measures: dict[Measure, Comparison] = field(default_factory=dict)

    @property
    def verdict(self) -> Verdict:
        time = self.measures.get("time")
        if time is None:
            return "too_few_days"
        if max(time.before, time.after) < HARDLY_ANY_SHARE:
            return "hardly_any"
        directions = {own.ratio.direction for own in self.measures.values()} - {0}
        if directions == {-1}:
            return "less"
        if directions == {1}:
            return "more"
        if directions:
            return "mixed"
        return "unclear"


def change_between(hours: Slots, periods: Periods) -> Change:
    """Compare two periods of one hand's wear, which must all be of one wearer and one method."""
    slots = hours.within(range(periods.before.start, periods.after.stop))
    measures: dict[Measure, Comparison] = {}
    for measure in ("time", "size"):
        comparison = _compare(slots, measure, periods.after.start)
        if comparison is not None:
            measures[measure] = comparison
    return Change(periods, measures)


def _compare(slots: Slots, measure: Measure, split: int) -> Comparison | None:
    amount, exposure = slots.amount_and_exposure(measure)
    days = np.unique(slots.day)
    amounts = grid(slots.day, slots.hour, amount, 24)
    exposures = grid(slots.day, slots.hour, exposure, 24)
    common = _common_hours(grid(slots.day, slots.hour, slots.wear_s, 24) > 0, days >= split)
    counted = exposures[:, common].sum(axis=1) >= LEAST_DAILY_S[measure]
    days = days[counted]
    later = days >= split
    if min(later.sum(), (~later).sum()) < FEWEST_DAYS:
        return None
    levels = _daily_levels(amounts[counted][:, common], exposures[counted][:, common])
    ratio = _ratio(days, levels, later, _ALPHAS[measure])
    if measure == "time":
        levels = np.clip((levels - SHARE_FLOOR).round(6), 0, 1)
    return Comparison(
        before=float(levels[~later].mean()),
        after=float(levels[later].mean()),
        ratio=ratio,
        levels=dict(zip(days.astype(int).tolist(), levels.tolist(), strict=True)),
    )


def _common_hours(worn: Mask, later: Mask) -> Mask:
    """Tremor follows the time of day, so mornings in one period say nothing of evenings in the other."""
    common = np.ones(24, dtype=bool)
    for period in (worn[later], worn[~later]):
        common &= period.sum(axis=0) >= COMMON_HOUR_SHARE * len(period)
    return common


def _daily_levels(amounts: Array, exposures: Array) -> Array:
    """Fit a level for each day times a factor for each hour, by iterative proportional fitting."""
    worn = exposures.any(axis=0)
    amounts = amounts[:, worn]
    exposures = exposures[:, worn]
    levels = np.ones(len(amounts))
    for _ in range(_FITTING_ROUNDS):
        factors = amounts.sum(axis=0) / (levels @ exposures)
        factors /= np.average(factors, weights=exposures.sum(axis=0))
        levels = amounts.sum(axis=1) / (exposures @ factors)
    return levels


def _ratio(days: Array, levels: Array, later: Mask, alpha: float) -> Ratio:
    """Return the later days' mean over the earlier days', allowing for runs of good and bad days."""
    variances = []
    scatter = np.zeros(len(days))
    for period in (~later, later):
        own = levels[period]
        variances.append(jackknife_variance(np.log((own.sum() - own) / (len(own) - 1))))
        scatter[period] = own / own.mean() - 1
    variance = sum(variances)
    # Welch's degrees of freedom. Days that are all the same have no variance to weigh them by.
    degrees = float(len(days) - 2)
    if variance > 0:
        degrees = variance**2 / (
            variances[0] ** 2 / ((~later).sum() - 1) + variances[1] ** 2 / (later.sum() - 1)
        )
    error = math.sqrt(variance * _inflation(days, later, _correlation(days, scatter)))
    return Ratio.from_log(math.log(levels[later].mean() / levels[~later].mean()), error, degrees, alpha)


def _correlation(days: Array, scatter: Array) -> float:
    """Estimate the correlation of one day with the next."""
    consecutive = np.diff(days) == 1
    if not (consecutive.any() and scatter.any()):
        return LEAST_CORRELATION
    found = (scatter[:-1] * scatter[1:])[consecutive].mean() / (scatter**2).mean()
    # A short series understates it by about (1 + 3r) / n, and there are two series here.
    corrected = found + (1 + 3 * found) / (len(days) / 2)
    return float(np.clip(corrected, LEAST_CORRELATION, MOST_CORRELATION))


def _inflation(days: Array, later: Mask, correlation: float) -> float:
    """Return the true variance of the difference over the jackknife's, for days that are AR(1)."""
    likeness = correlation ** np.abs(days[:, None] - days)
    contrast = np.where(later, 1 / later.sum(), -1 / (~later).sum())
    expected = sum((1 - likeness[np.ix_(own, own)].mean()) / (own.sum() - 1) for own in (later, ~later))
    return max(1.0, float(contrast @ likeness @ contrast / expected))
