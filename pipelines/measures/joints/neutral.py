"""Finding the still second that angles are counted from."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from pipelines.block import GRAVITY, Array, Block

HOLD_S = 1.0
LATEST_S = 5.0
"""A pause that begins later than this is more likely the end of a movement than the neutral pose."""
# A gyroscope that was never calibrated can be several degrees a second out.
_MOST_RATE_RAD_S = np.radians(8.0)
# How far the readings may change within the second. Both were set by judgement.
_MOST_CHANGE_RAD_S = np.radians(4.0)
_MOST_TILT_RAD = np.radians(1.5)
# Tremor is allowed for, by this share of its own size, which is what the tapers let through.
_LEAK_SHARE = 0.1


def is_still(window: Block, sites: Iterable[str]) -> bool:
    """Tell whether these sites hold one pose, tremor aside. At least one must have a working sensor."""
    names = [f"{site}.{kind}" for site in sites for kind in ("acc", "gyr")]
    working = [name for name in names if window.usable(name).all()]
    return bool(working) and all(_steady(window.signals[name], name.endswith(".gyr")) for name in working)


def level(values: Array) -> Array:
    """Return the mean along the first axis, tapered so that a tremor's unfinished cycle counts for little."""
    taper = np.hanning(len(values) + 2)[1:-1]
    return np.asarray(np.tensordot(taper / taper.sum(), values, axes=1))


def _steady(values: Array, gyroscope: bool) -> bool:
    # The first two thirds are compared with the last two.
    part = max(1, 2 * len(values) // 3)
    change = np.linalg.norm(level(values[-part:]) - level(values[:part]))
    shaking = _LEAK_SHARE * np.linalg.norm(np.diff(values, axis=0).std(axis=0))
    if gyroscope:
        return bool(np.abs(level(values)).max() < _MOST_RATE_RAD_S and change < _MOST_CHANGE_RAD_S + shaking)
    return bool(change < _MOST_TILT_RAD * GRAVITY + shaking)
