"""What does a dose do? One hand's tremor and tapping after doses, against the time far from one.

Tremor has a daily rhythm of its own, and doses keep to the clock. Where their hours vary enough, each half
hour is compared only with itself on other days. Where they do not, only a smooth rhythm can be allowed for,
so more is asked of the difference, and the report says that it cannot be told from the time of day.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from gateway.results.questions import intervals
from gateway.results.questions.doses import AFTER_H, BEFORE_H, Doses, hours_apart
from gateway.results.questions.intervals import FEWEST_DAYS, Ratio, jackknife_variance, t_quantile
from gateway.results.questions.regression import Estimate, Observations, estimate, harmonics
from gateway.results.questions.slots import HARDLY_ANY_SHARE, SLOT_S, Measure, Slots, grid
from pipelines.block import Array

# These were set on simulated days: see benchmarks/questions.py.
RHYTHM_HARMONICS = 3
"""Periods of 24, 12 and 8 h. A shorter one would take the shape of the doses themselves."""
FREE_OF_CLOCK = 0.4
"""Doses vary enough if the time of day leaves this share of the contrast."""
LEAST_FIXED_LOG_RATIO = math.log(1.3)
"""At fixed hours, each usual dose must show this much. Less may be what the smooth rhythm has missed."""
ALPHA_CHECK = 0.05
"""For a check that can only withdraw a claim, and for the bands of the chart."""

CURVE_END_H = 4.0
CURVE_STEP_H = 0.5
HOURLY_SHARE = 0.6
"""With more of the wear than this from hourly summaries, the curve goes in steps of an hour."""
_ALPHAS = {"time": intervals.ALPHA_DOSE_TIME, "size": intervals.ALPHA_DOSE_SIZE}


@dataclass(frozen=True)
class Effect:
    """A measure after doses, over the same measure far from them."""

    ratio: Ratio
    fixed_hours: bool
    """Whether the hours varied too little to compare each time of day with itself."""
    confounded: bool = False
    """Whether there is a difference that the time of day explains as well as the doses do."""

    @property
    def direction(self) -> int:
        """The direction that is claimed, or 0."""
        if self.confounded:
            return 0
        return self.ratio.direction


class Point(NamedTuple):
    """A measure at some hours from a dose. With too few days it has no interval."""

    hours: float
    level: float
    interval: tuple[float, float] | None


class Taps(NamedTuple):
    """One hand's guided tapping, all of one method, in time order."""

    start: Array
    day: Array
    hour: Array
    rate_hz: Array


@dataclass(frozen=True)
class Response:
    """What can be said of one hand's tremor. A measure is missing where the data cannot tell."""

    doses: int
    days: int
    """Only doses that were followed by wear are counted, and only their days."""
    curve: list[Point]
    effects: dict[Measure, Effect]
    hardly_any: bool
    hourly: bool
    """Whether it rests mostly on hourly summaries, which blur the curve."""

    @property
    def verdict(self) -> Literal["less", "more", "mixed", "confounded", "unclear", "hardly_any", "too_few"]:
        if self.hardly_any:
            return "hardly_any"
        if not self.effects:
            return "too_few"
        directions = {effect.direction for effect in self.effects.values()} - {0}
        if directions == {-1}:
            return "less"
        if directions == {1}:
            return "more"
        if directions:
            return "mixed"
        if any(effect.confounded for effect in self.effects.values()):
            return "confounded"
        return "unclear"


def tremor_response(slots: Slots, doses: Doses) -> Response:
    """Set one hand's tremor against the doses."""
    after = doses.after(slots.middle)
    followed = np.unique(np.searchsorted(doses.times, slots.middle[after], side="right") - 1)
    compared = slots.where(after | doses.undosed(slots.middle, slots.day, slots.hour))
    hardly_any = bool(after.any()) and compared.share < HARDLY_ANY_SHARE
    effects: dict[Measure, Effect] = {}
    for measure in ("time", "size"):
        effect = _tremor_effect(compared, doses, measure)
        if effect is not None and not hardly_any:
            effects[measure] = effect
    hourly = bool(slots.wear_s[slots.column("seconds") > SLOT_S].sum() > HOURLY_SHARE * slots.wear_s.sum())
    step_h = CURVE_STEP_H
    if hourly:
        step_h = 1.0
    return Response(
        doses=len(followed),
        days=len(np.unique(doses.day[followed])),
        curve=_curve(doses.hours_from(slots.middle), slots.day, slots.tremor_s, slots.wear_s, step_h),
        hourly=hourly,
        effects=effects,
        hardly_any=hardly_any,
    )


def tapping_response(taps: Taps, doses: Doses) -> Effect | None:
    """Set one hand's rate of tapping against the doses, or return None if there are too few checks."""
    after = doses.after(taps.start)
    used = after | doses.undosed(taps.start, taps.day, taps.hour)
    rows = Observations(
        day=taps.day[used], amount=taps.rate_hz[used], exposure=np.ones(used.sum()), treated=after[used]
    )
    # A day has too few checks for a level of its own. A steady gain, as from practice, is allowed for.
    drift = (rows.day[:, None] - rows.day[:1]) / 30
    plain = estimate(rows, drift, level_by_day=False)
    if plain is None:
        return None
    by_clock = estimate(rows, np.hstack([drift, harmonics(taps.hour[used], 2)]), level_by_day=False)
    if by_clock is not None and by_clock.information >= FREE_OF_CLOCK:
        return Effect(by_clock.ratio(intervals.ALPHA_DOSE_TAPPING), fixed_hours=False)
    ratio = plain.ratio(intervals.ALPHA_DOSE_TAPPING)
    confirmed = _direction(by_clock, intervals.ALPHA_DOSE_TAPPING) == ratio.direction
    return Effect(ratio, fixed_hours=True, confounded=bool(ratio.direction) and not confirmed)


def tapping_curve(taps: Taps, doses: Doses) -> list[Point]:
    """Return the mean rate of tapping in each hour from a dose."""
    return _curve(doses.hours_from(taps.start), taps.day, taps.rate_hz, np.ones(len(taps.start)), step_h=1.0)


def _tremor_effect(slots: Slots, doses: Doses, measure: Measure) -> Effect | None:
    slots = slots.where(slots.amount_and_exposure(measure)[1] > 0)
    slots = Slots(slots.table[np.argsort(slots.day, kind="stable")])
    amount, exposure = slots.amount_and_exposure(measure)
    rows = Observations(day=slots.day, amount=amount, exposure=exposure, treated=doses.after(slots.middle))
    alpha = _ALPHAS[measure]
    half_hours = (2 * slots.hour).astype(int)
    by_clock = estimate(rows, (half_hours[:, None] == np.unique(half_hours)).astype(float))
    if by_clock is not None and by_clock.information >= FREE_OF_CLOCK:
        return Effect(by_clock.ratio(alpha), fixed_hours=False)
    smooth = estimate(rows, harmonics(slots.hour, RHYTHM_HARMONICS))
    if smooth is None:
        return None
    ratio = smooth.ratio(alpha)
    if not ratio.direction or _direction(by_clock, alpha) == ratio.direction:
        return Effect(ratio, fixed_hours=True)
    stands = not _follows_clock(smooth, by_clock) and _follows_each_dose(rows, slots, doses, ratio)
    return Effect(ratio, fixed_hours=True, confounded=not stands)


def _direction(found: Estimate | None, alpha: float) -> int:
    if found is None:
        return 0
    return found.ratio(alpha).direction


def _follows_clock(smooth: Estimate, by_clock: Estimate | None) -> bool:
    """Tell whether the difference stayed at its hour on the days when a dose came early or late."""
    if by_clock is None or abs(by_clock.log_ratio) > abs(smooth.log_ratio) / 2:
        return False
    ratio = by_clock.ratio(ALPHA_CHECK)
    return not ratio.direction and not ratio.low <= math.exp(smooth.log_ratio) <= ratio.high


def _follows_each_dose(rows: Observations, slots: Slots, doses: Doses, ratio: Ratio) -> bool:
    """Tell whether the day has two or more usual doses, and a sizeable difference after every one.

    A peak or a dip in the daily rhythm can pass for the effect of one dose, but hardly of them all.
    """
    usual_hours = np.array(doses.usual_hours())
    if len(usual_hours) < 2:
        return False
    rhythm = harmonics(slots.hour, RHYTHM_HARMONICS)
    dose_hour = slots.hour - np.minimum(doses.hours_since(slots.middle), AFTER_H[1])
    nearest = np.abs(hours_apart(dose_hour[:, None], usual_hours)).argmin(axis=1)
    log_ratios = []
    for place in range(len(usual_hours)):
        own = rows.treated & (nearest == place)
        alone = estimate(replace(rows, treated=own), np.column_stack([rhythm, rows.treated & ~own]))
        # A dose at bedtime has no wear after it, and so no estimate.
        if alone is not None:
            log_ratios.append(alone.log_ratio * ratio.direction)
    return len(log_ratios) >= 2 and min(log_ratios) >= LEAST_FIXED_LOG_RATIO


def _curve(from_dose_h: Array, day: Array, amount: Array, exposure: Array, step_h: float) -> list[Point]:
    """Return the plain measure in each step of time from a dose. Nothing is allowed for."""
    shown = from_dose_h < CURVE_END_H
    steps = (from_dose_h[shown] + BEFORE_H) // step_h
    count = round((BEFORE_H + CURVE_END_H) / step_h)
    amounts = grid(day[shown], steps, amount[shown], count)
    exposures = grid(day[shown], steps, exposure[shown], count)
    points = []
    for step in range(count):
        seen = exposures[:, step] > 0
        if seen.any():
            hours = (step + 0.5) * step_h - BEFORE_H
            points.append(_point(hours, amounts[seen, step], exposures[seen, step]))
    return points


def _point(hours: float, amounts: Array, exposures: Array) -> Point:
    """Pool one step's days."""
    level = float(amounts.sum() / exposures.sum())
    if len(amounts) < FEWEST_DAYS:
        return Point(hours, level, interval=None)
    error = math.sqrt(jackknife_variance((amounts.sum() - amounts) / (exposures.sum() - exposures)))
    reach = t_quantile(ALPHA_CHECK, len(amounts) - 1) * error
    return Point(hours, level, interval=(max(0.0, level - reach), level + reach))
