"""Putting back the peaks that a saturated gyroscope cut off."""

from __future__ import annotations

import numpy as np

from pipelines.block import Array
from pipelines.measures.bradykinesia.motion import Rows, true_spans

FULL_SCALES_RAD_S = np.radians([125, 250, 500, 1000, 2000])
"""The ranges that common MEMS gyroscopes offer."""
SCALE_TOLERANCE = 0.06
"""The share by which gain and bias may move the limit. The UPDA glove's files level off within it."""
FLAGGED_SHARE = 0.9
"""In a stream flagged as clipping, an axis may have clipped if it reaches this share of the highest."""
FLAT_SHARE = 0.995
"""Samples within this share of an axis's highest are on the flat top. It allows for rounding."""
FEWEST_FLAT_SAMPLES = 4
"""Fewer samples at the highest value are an ordinary peak."""
SLOPE_S = 0.02
"""Edges are measured over this long, which steps over the repeated rows of the UPDA glove."""
HIGHEST_FULL_SCALES = 3.0
"""A peak is rebuilt to at most this far above the limit: 1000 deg/s from 250, as in brisk taps."""


def unclip(gyr: Array, rate: float, flagged: bool) -> Array:
    """Return `gyr` (rad/s) with each flat top replaced by the parabola that its edges point along.

    A top counts where the stream was `flagged` as clipping, or at a full scale that gyroscopes have,
    since a recording seldom states its range.
    """
    axes = np.ascontiguousarray(gyr.T)
    limits = np.array([axes.max(axis=1), -axes.min(axis=1)])
    suspect = np.abs(limits[..., None] / FULL_SCALES_RAD_S - 1).min(axis=-1) < SCALE_TOLERANCE
    if flagged:
        suspect |= limits > FLAGGED_SHARE * limits.max()
    rebuilt = gyr.copy()
    step = max(1, round(SLOPE_S * rate))
    for side, axis in np.argwhere(suspect):
        sign = (1, -1)[side]
        rows, lost = _lost_peaks(sign * axes[axis], limits[side, axis], step)
        rebuilt[rows, axis] += sign * lost
    return rebuilt


def _lost_peaks(values: Array, limit: float, step: int) -> tuple[Rows, Array]:
    """Return the rows that are flat at `limit`, and how far above it each would have been."""
    flat = values >= FLAT_SHARE * limit
    rows = np.flatnonzero(flat)
    first, after = true_spans(flat).T
    lengths = after - first
    if len(rows) < FEWEST_FLAT_SAMPLES or lengths.max() < 2:
        return rows[:0], values[:0]
    edges = np.clip([first - 1 - step, first - 1, after, after + step], 0, len(values) - 1)
    outer_in, inner_in, inner_out, outer_out = values[edges]
    rise = np.maximum(inner_in - outer_in, limit - inner_in) / step
    fall = np.maximum(inner_out - outer_out, limit - inner_out) / step
    slope = (rise + fall) / 2
    # A parabola that leaves both ends of its base at this slope is a quarter of slope x base high.
    height = np.minimum(slope * lengths / 4, HIGHEST_FULL_SCALES * limit)
    along = (rows - np.repeat(first, lengths) + 0.5) / np.repeat(lengths, lengths)
    return rows, 4 * np.repeat(height, lengths) * along * (1 - along)
