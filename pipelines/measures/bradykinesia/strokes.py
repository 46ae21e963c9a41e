"""Finding where a swinging angle turns. A stroke runs from one turning point to the next.

The thresholds were set by judgement, on the Belgrade taps and on modelled ones. None is fitted to ratings.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pipelines.block import Array
from pipelines.measures.bradykinesia._zigzag import zigzag
from pipelines.measures.bradykinesia.motion import GRID_HZ, Rows, smooth

ROUGH_SHARE = 0.4
"""The first cut, which only learns the period, takes strokes over this share of the usual one."""
SHARE_OF_NEARBY = 0.3
"""A turn back by less than this share of the swings around it is a bounce, not a stroke."""
SHARES_OF_USUAL = (0.12, 0.45)
"""That limit stays within these shares of the usual stroke, so trembling in a freeze does not count."""
BLUR_PERIODS = 1 / 14
LONGEST_BLUR_S = 0.08
"""Turns are sought under a blur of `BLUR_PERIODS`, up to this long, which hides tremor on slow strokes."""
NEARBY_QUARTERS = 3
"""The swings around a sample are those within this many quarter periods, on each side."""
SWEEPS = 5
"""So many of the largest strokes may be sweeps, as in raising the arm."""


def turning_points(angle: Array, smallest: float) -> Rows:
    """Learn the usual stroke and period from a rough cut, then cut again with thresholds that follow them."""
    sizes = np.abs(np.diff(angle[zigzag(angle, np.full(len(angle), smallest))]))
    if len(sizes) < 3:
        return np.zeros(0, np.intp)
    usual = _usual_stroke(sizes)
    rough = zigzag(angle, np.full(len(angle), max(smallest, ROUGH_SHARE * usual)))
    if len(rough) < 4:
        return rough
    period_rows = float(np.median(rough[2:] - rough[:-2]))
    blurred = smooth(angle, min(BLUR_PERIODS * period_rows / GRID_HZ, LONGEST_BLUR_S))
    lowest, highest = SHARES_OF_USUAL
    bounce = np.clip(SHARE_OF_NEARBY * _local_range(blurred, period_rows), lowest * usual, highest * usual)
    turns = zigzag(blurred, np.maximum(bounce, smallest))
    if len(turns) < 3:
        return turns
    return _true_extremes(angle, blurred, turns)


def halfway_rows(angle: Array, turns: Rows) -> Array:
    """Return the fractional row at which each stroke is half done: unlike a peak, it is sharp in time."""
    ends = angle[turns]
    lengths = np.diff(turns)
    signs = np.sign(np.diff(ends))
    levels = (ends[:-1] + ends[1:]) / 2
    short_of_level = (angle[turns[0] : turns[-1]] - np.repeat(levels, lengths)) * np.repeat(
        signs, lengths
    ) < 0
    rows_short = np.add.reduceat(short_of_level, turns[:-1] - turns[0], dtype=np.intp)
    before = turns[:-1] + np.maximum(rows_short - 1, 0)
    step = (angle[before + 1] - angle[before]) * signs
    fraction = (levels - angle[before]) * signs / np.maximum(step, 1e-9)
    return np.asarray(before + np.clip(fraction, 0, 0.999))


def _usual_stroke(sizes: Array) -> float:
    """Return the stroke size that half of all travel exceeds, with sweeps capped."""
    ordered = np.sort(sizes)
    ordered = np.minimum(ordered, ordered[-min(SWEEPS, len(ordered))])
    travel = np.cumsum(ordered)
    return float(ordered[np.searchsorted(travel, travel[-1] / 2)])


def _local_range(angle: Array, period_rows: float) -> Array:
    """Return, for each sample, the range of the angle around it."""
    quarter = max(1, round(period_rows / 4))
    starts = np.arange(0, len(angle), quarter)
    padded = np.clip(np.arange(-NEARBY_QUARTERS, len(starts) + NEARBY_QUARTERS), 0, len(starts) - 1)
    width = 2 * NEARBY_QUARTERS + 1
    high = sliding_window_view(np.maximum.reduceat(angle, starts)[padded], width).max(axis=1)
    low = sliding_window_view(np.minimum.reduceat(angle, starts)[padded], width).min(axis=1)
    return np.repeat(high - low, quarter)[: len(angle)]


def _true_extremes(angle: Array, blurred: Array, turns: Rows) -> Rows:
    """Move turning points found on the blurred angle to the true extremes between its half-way marks."""
    edges = np.concatenate([[turns[0]], halfway_rows(blurred, turns).astype(np.intp) + 1, [turns[-1] + 1]])
    lengths = np.diff(edges)
    # Troughs are turned upside down, so that every extreme is a maximum.
    signs = np.where(np.arange(len(turns)) % 2, 1, -1) * np.sign(blurred[turns[1]] - blurred[turns[0]])
    upward = angle[edges[0] : edges[-1]] * np.repeat(signs, lengths)
    starts = edges[:-1] - edges[0]
    tops = np.flatnonzero(upward == np.repeat(np.maximum.reduceat(upward, starts), lengths))
    return np.asarray(edges[0] + tops[np.searchsorted(tops, starts)], np.intp)
