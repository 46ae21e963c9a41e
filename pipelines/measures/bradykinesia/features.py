"""What the cycles say: pace, size, steadiness, decrement and stops.

The scale names hesitations, freezes and decrement, but gives no numbers. Ours were set by judgement.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pipelines.block import Array
from pipelines.measures.bradykinesia.cycles import Cycles
from pipelines.measures.bradykinesia.motion import Rows

SCALE_CYCLES = 10
"""The scale judges ten movements."""
HESITATION_RATIO = 1.6
HESITATION_S = 0.2
"""A cycle hesitates if it lasts `HESITATION_RATIO` times those around it, and this much longer."""
FREEZE_RATIO = 2.5
FREEZE_S = 1.5
"""The same for a freeze."""
NEARBY_CYCLES = 9
"""The number of cycles that set the usual period around each one."""
VISIBLE_LOSS = 0.2
"""The share of the amplitude that must be lost for an examiner to see it."""
STANDARD_ERRORS = 4
"""How far a loss must stand out from the scatter. It is high because the best of many ramps is tested."""
FEWEST_FOR_TRENDS = 6
"""Cycles: two for each of the start, the middle and the end."""
KNEE_STEPS = 8
"""After the first ten cycles, a decrement may start or end at each eighth of the attempt."""


@dataclass(frozen=True, slots=True)
class Timing:
    """The features that need no angle."""

    rate_hz: float
    """Cycles a second, hesitations and freezes left out."""
    period_s: float
    """The mean period, stops included."""
    period_cv: float
    slowing: float | None
    """The share of the rate that is lost from the first third to the last."""
    hesitations: int
    hesitations_in_ten: int
    """The most hesitations in any ten cycles."""
    freezes: int
    longest_pause_s: float


@dataclass(frozen=True, slots=True)
class Decrement:
    """A level stretch, then a steady loss, then perhaps a level stretch again."""

    loss: float
    """The share of the first amplitude that is lost by the end; negative if the movement grows."""
    loss_in_ten: float
    onset: int | None
    """The first smaller cycle, counted from 1, if the loss can be seen."""


def timing(cycles: Cycles) -> Timing | None:
    """Return pace and rhythm, or None if under two periods were seen whole."""
    periods = cycles.periods
    if len(periods) < 2:
        return None
    usual = _usual_periods(periods)
    delay = periods - usual
    frozen = (periods >= FREEZE_RATIO * usual) & (delay >= FREEZE_S)
    stopped = (periods >= HESITATION_RATIO * usual) & (delay >= HESITATION_S)
    hesitant = stopped & ~frozen
    flowing = periods[~stopped]
    return Timing(
        rate_hz=float(1 / flowing.mean()),
        period_s=float(periods.mean()),
        period_cv=float(periods.std(ddof=1) / periods.mean()),
        slowing=_slowing(flowing),
        hesitations=int(hesitant.sum()),
        hesitations_in_ten=int(np.convolve(hesitant, np.ones(SCALE_CYCLES)).max()),
        freezes=int(frozen.sum()),
        longest_pause_s=float(delay[stopped].max(initial=0)),
    )


def _slowing(periods: Array) -> float | None:
    if len(periods) + 1 < FEWEST_FOR_TRENDS:
        return None
    third = len(periods) // 3
    return float(1 - periods[:third].mean() / periods[-third:].mean())


def _usual_periods(periods: Array) -> Array:
    """A little under the median of the neighbours: it follows a slowing, and not a run of hesitations."""
    width = min(NEARBY_CYCLES, len(periods))
    rank = (width - 1) * 2 // 5
    nearby = np.sort(sliding_window_view(periods, width), axis=1)[:, rank]
    return np.asarray(nearby[np.clip(np.arange(len(periods)) - width // 2, 0, len(nearby) - 1)])


def decrement(amplitudes: Array) -> Decrement | None:
    """Fit where the amplitude starts and stops changing, or return None for too few cycles."""
    count = len(amplitudes)
    if count < FEWEST_FOR_TRENDS:
        return None
    # Each candidate ramp is fitted by least squares, and the one that explains the most is kept.
    first, last = _ramp_ends(count)
    ramps = np.clip((np.arange(count) - first[:, None]) / (last - first)[:, None], 0, 1)
    centred = ramps - ramps.mean(axis=1, keepdims=True)
    products = centred @ amplitudes
    changes = products / (centred**2).sum(axis=1)
    best = int((changes * products).argmax())
    fitted = amplitudes.mean() + changes[best] * centred[best]
    drop = -changes[best]
    loss = float(min(1.0, drop / max(fitted[0], amplitudes.min())))
    standard_error = np.sqrt(((amplitudes - fitted) ** 2).sum() / (count - 2) / (centred[best] ** 2).sum())
    onset = None
    if loss >= VISIBLE_LOSS and drop > STANDARD_ERRORS * standard_error:
        # The cycle after the knee, counted from 1.
        onset = int(first[best]) + 2
    loss_in_ten = float(loss * ramps[best, min(count, SCALE_CYCLES) - 1])
    return Decrement(loss=loss, loss_in_ten=loss_in_ten, onset=onset)


def _ramp_ends(count: int) -> tuple[Rows, Rows]:
    """Return the cycles at which each candidate ramp starts and ends."""
    early = np.arange(min(SCALE_CYCLES, count))
    spread = (count - 1) * np.arange(KNEE_STEPS + 1) // KNEE_STEPS
    knees = np.array(sorted({*early, *spread}))
    # Two cycles set the first level and two the last, so one odd cycle is no decrement.
    allowed = (knees[:, None] < knees) & (knees[:, None] <= count - 3) & (knees >= 2)
    starts, ends = allowed.nonzero()
    return knees[starts], knees[ends]


def smallest_share(amplitudes: Array) -> float:
    """Return the smallest in ten cycles over the mean cycle, comparably for any number of cycles."""
    ordered = np.sort(amplitudes)
    rank = (len(ordered) + 1) / SCALE_CYCLES - 1
    return float(np.interp(rank, np.arange(len(ordered)), ordered) / ordered.mean())
