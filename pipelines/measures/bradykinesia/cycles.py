"""Pairing the strokes of a swinging angle into cycles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pipelines.block import Array, Mask
from pipelines.measures.bradykinesia.attempt import attempt, roughness
from pipelines.measures.bradykinesia.motion import Rows, smooth
from pipelines.measures.bradykinesia.strokes import halfway_rows, turning_points

NOISE_BLUR_S = 0.008
"""Under one sample of the grid: it takes off sensor noise, and 1% of a 3 Hz swing."""
FEWEST_STROKES = 3
"""Out, back and out again give one period."""
FEWEST_TO_SPARE_ONE = 6
"""With fewer strokes, cycles are counted from the first, whichever direction is the quicker."""


@dataclass(frozen=True, slots=True)
class Cycles:
    """One attempt at a repeated movement."""

    count: int
    amplitudes: Array
    periods: Array
    """Seconds from the middle of each cycle's quicker stroke to that of the next; none spans a gap."""
    rows: slice
    """The samples that the attempt spans."""
    start: float
    end: float

    @property
    def roughness(self) -> float:
        """How much a period usually differs from the last."""
        return roughness(self.periods)


def find_cycles(angle: Array, times: Array, stretch: Rows, smallest: float) -> Cycles | None:
    """Return the cycles of an angle on the grid, or None if it has under two of at least `smallest`."""
    angle = smooth(angle, NOISE_BLUR_S)
    turns = turning_points(angle, smallest)
    if len(turns) <= FEWEST_STROKES:
        return None
    middles = halfway_rows(angle, turns)
    stroke_times = np.interp(middles, np.arange(len(times)), times)
    sizes = np.abs(np.diff(angle[turns]))
    kept = attempt(stroke_times, sizes)
    if kept.stop - kept.start < FEWEST_STROKES:
        return None
    turns = turns[kept.start : kept.stop + 1]
    stroke_times = stroke_times[kept]
    middle_rows = middles[kept].astype(np.intp)
    leads, partners = _pairs(np.abs(angle[middle_rows + 1] - angle[middle_rows]))
    unbroken = stretch[turns[:-1]] == stretch[turns[1:]]
    timed = unbroken[leads[:-1]] & unbroken[leads[1:]] & (np.diff(stretch[middle_rows[leads]]) == 0)
    # In the stillness around an attempt, drift can put the outer turning points anywhere.
    half_stroke_s = np.median(np.diff(stroke_times)) / 2
    return Cycles(
        count=len(turns) // 2,
        amplitudes=_amplitudes(sizes[kept], unbroken, leads, partners),
        periods=np.diff(stroke_times[leads])[timed],
        rows=slice(turns[0], turns[-1] + 1),
        start=float(max(times[turns[0]], stroke_times[0] - half_stroke_s)),
        end=float(min(times[turns[-1]], stroke_times[-1] + half_stroke_s)),
    )


def _pairs(speeds: Array) -> tuple[Rows, Rows]:
    """Return each cycle's quicker stroke, such as the closing of a tap, and its other stroke."""
    count = len(speeds)
    if count >= FEWEST_TO_SPARE_ONE and speeds[1::2].mean() > speeds[::2].mean():
        leads = np.arange(1, count, 2)
        return leads, leads - 1
    leads = np.arange(0, count, 2)
    return leads, np.where(leads + 1 < count, leads + 1, leads - 1)


def _amplitudes(sizes: Array, unbroken: Mask, leads: Rows, partners: Rows) -> Array:
    """The mean of out and back cancels drift. A stroke that a gap cut short is replaced by its partner."""
    mean = (sizes[leads] + sizes[partners]) / 2
    larger = np.maximum(sizes[leads], sizes[partners])
    return np.where(unbroken[leads] & unbroken[partners], mean, larger)
