"""Puts sensors that were sampled apart on one time base."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pipelines.block import Array, kind_of

_BRIDGED_STEPS = 3.5
"""Two lost samples in a row are interpolated over; more leave NaN, which is flagged as missing."""
_END_STEPS = 1.5
"""A time this near to the first or the last sample takes that sample's value."""
_PREFERENCE = {"gyr": 1.1, "mag": 1e-9, "pressure": 1e-9}
"""Factors on a signal's rate. No tremor is measured from the last two, so they are the base only if alone."""


def base_of(rates: Mapping[str, float]) -> str:
    """Return the signal whose times the others take: the fastest, and among near equals a gyroscope."""
    return max(rates, key=lambda name: rates[name] * _PREFERENCE.get(kind_of(name), 1.0))


def at_times(wanted: Array, times: Array, values: Array, step: float) -> Array:
    """Return `values`, taken at rising `times` about `step` apart, at the `wanted` times.

    A straight line would shrink a 5 Hz tremor sampled at 50 Hz by 3%, so a cubic is used where it can be.
    """
    found = np.full((len(wanted), values.shape[1]), np.nan)
    if len(times) < 2:
        return found
    left = np.clip(np.searchsorted(times, wanted, "right") - 1, 0, len(times) - 2)
    width = times[left + 1] - times[left]
    share = (wanted - times[left]) / width
    inside = (share >= 0) & (share <= 1)
    at_an_end = ~inside & (np.minimum(np.abs(share), np.abs(share - 1)) * width <= _END_STEPS * step)
    known = (inside & (width <= _BRIDGED_STEPS * step)) | at_an_end | (share == 0)
    weight = np.clip(share, 0, 1)[:, None]
    found[known] = ((1 - weight) * values[left] + weight * values[left + 1])[known]

    # The cubic replaces the line wherever there are four evenly spaced samples around the time.
    rows = np.flatnonzero(inside & (left >= 1) & (left <= len(times) - 3))
    around = left[rows, None] + np.arange(-1, 3)
    even = (np.abs(np.diff(times[around]) / step - 1) < 0.5).all(axis=1)
    rows = rows[even]
    around = around[even]
    cubic = _cubic(times[around] - wanted[rows, None], values[around])
    found[rows] = np.where(np.isnan(cubic), found[rows], cubic)
    return found


def _cubic(offsets: Array, values: Array) -> Array:
    """Lagrange's polynomial through four points a row, at offset 0."""
    weights = np.ones(offsets.shape)
    for own in range(4):
        for other in {0, 1, 2, 3} - {own}:
            weights[:, own] *= offsets[:, other] / (offsets[:, other] - offsets[:, own])
    result: Array = np.einsum("np,npc->nc", weights, values)
    return result
