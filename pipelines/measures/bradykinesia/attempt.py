"""Telling the strokes of a task from those of getting ready and of putting the hand down.

The thresholds were set by judgement, on the Belgrade taps and on modelled ones. None is fitted to ratings.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pipelines.block import Array
from pipelines.measures.bradykinesia.motion import Rows

ATTEMPT_GAP_S = 10.0
"""A longer stop parts two attempts, of which the fuller is measured."""
FIDGET_SHARE = 0.45
"""Strokes at either end that are under this share of their neighbours are fidgeting."""
FIDGET_NEIGHBOURS = 5
"""The number of strokes that a fidget is compared with."""
FIDGET_ROUGHNESS = 0.15
"""Small last strokes whose `roughness` is under this keep a rhythm, and are still the task."""
END_STROKE_RATIOS = (0.7, 1.6)
"""A first or last stroke outside these multiples of its neighbour starts from rest, or returns to it."""
STOP_PERIODS = 1.5
STOP_S = 0.6
"""A stop between spells of movement lasts more than `STOP_PERIODS`, and more than this."""
FEWEST_STROKES = 4
"""Two cycles. Fewer beyond a stop are a stray movement, and more are the task resumed."""


def attempt(times: Array, sizes: Array) -> slice:
    """Return the task's own strokes, given when each stroke is half done and how large it is."""
    edges = _edges(times, ATTEMPT_GAP_S)
    fullest = int(np.diff(edges).argmax())
    first = int(edges[fullest])
    after = int(edges[fullest + 1])
    first += _closing_fidgets(sizes[first:after][::-1])
    # Taps may also end by collapsing into small ones. Those keep a rhythm, and must count.
    fidgets = _closing_fidgets(sizes[first:after])
    if fidgets and roughness(np.diff(times[after - fidgets : after : 2])) > FIDGET_ROUGHNESS:
        after -= fidgets
    if after - first >= FEWEST_STROKES:
        spells = _without_strays(times[first:after])
        after = first + spells.stop
        first += spells.start
    if after - first >= FEWEST_STROKES and _unlike(sizes[first], sizes[first + 1]):
        first += 1
    if after - first >= FEWEST_STROKES and _unlike(sizes[after - 1], sizes[after - 2]):
        after -= 1
    return slice(first, after)


def roughness(periods: Array) -> float:
    """Return the median log ratio of each period to the last, which a few stops do not raise."""
    if len(periods) < 2:
        return np.inf
    return float(np.median(np.abs(np.diff(np.log(periods)))))


def _unlike(size: float, neighbour: float) -> bool:
    lowest, highest = END_STROKE_RATIOS
    return not lowest < size / neighbour < highest


def _edges(times: Array, gap_s: float) -> Rows:
    """Return the indices that bound groups of strokes with no longer gap inside them."""
    return np.concatenate([[0], np.flatnonzero(np.diff(times) > gap_s) + 1, [len(times)]])


def _closing_fidgets(sizes: Array) -> int:
    """Count the last strokes that are all, from one stroke to the next, far smaller than those before."""
    if len(sizes) <= FIDGET_NEIGHBOURS:
        return 0
    second_smallest_before = np.sort(sliding_window_view(sizes[:-1], FIDGET_NEIGHBOURS), axis=1)[:, 1]
    largest_after = np.maximum.accumulate(sizes[::-1])[::-1][FIDGET_NEIGHBOURS:]
    drops = np.flatnonzero(largest_after < FIDGET_SHARE * second_smallest_before)
    if not len(drops):
        return 0
    return len(largest_after) - int(drops[0])


def _without_strays(times: Array) -> slice:
    """Return the strokes from the first spell of movement to the last."""
    period_s = float(np.median(times[2:] - times[:-2]))
    edges = _edges(times, max(STOP_PERIODS * period_s, STOP_S))
    spells = np.flatnonzero(np.diff(edges) >= FEWEST_STROKES)
    if not len(spells):
        return slice(0, len(times))
    return slice(int(edges[spells[0]]), int(edges[spells[-1] + 1]))
