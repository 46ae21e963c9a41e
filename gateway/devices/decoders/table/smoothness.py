"""How well a run of rows reads as the motion of one sensor."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pipelines.block import Array

_FEWEST_ROWS = 20
"""Fewer rows than this fit any prediction."""
_BETTER_PREDICTED = 0.3
"""The error of prediction from a sensor's own rows, beside that from the rows just above."""


def read_better_apart(readings: Array, parts: Sequence[Array]) -> bool:
    """Tell whether these parts of the readings, each of shape (rows, axes), are separate signals.

    Taking rows out of one signal leaves it harder to predict, so only a mixture gains by being split.
    """
    if min(map(len, parts)) < _FEWEST_ROWS or not np.isfinite(readings).all():
        return False
    apart = np.mean([_prediction_error(part) for part in parts])
    return bool(apart < _BETTER_PREDICTED * _prediction_error(readings))


def _prediction_error(readings: Array) -> float:
    """Return the RMS error of predicting each axis from its last two rows. It is 0 for any one sinusoid."""
    errors = []
    for axis in readings.T:
        earlier = np.column_stack([axis[1:-1], axis[:-2], np.ones(len(axis) - 2)])
        weights = np.linalg.lstsq(earlier, axis[2:], rcond=None)[0]
        errors.append(axis[2:] - earlier @ weights)
    return float(np.sqrt(np.mean(np.square(errors))))
