"""Telling a finger that taps or grasps from one that trembles.

The thresholds were set by looking at the Belgrade and UPDA recordings. No finger tremor was at hand.
"""

from __future__ import annotations

import numpy as np

from pipelines.block import Mask
from pipelines.measures.tremor.features import Features
from pipelines.measures.tremor.oscillation import Oscillation

LEAST_SPEED_RAD_S = 1.0
"""The root mean square speed under which a finger is not tapping."""
PURE_SHARE = 0.85
"""A finger that stops hard has less than this share of its power in the fundamental."""
HARD_STOP_RATIO = 3.0
"""Such a finger has this many times the power of the limb that carries it."""
WIDE_SWING_RAD = np.radians(30)
"""Peak to peak."""
WIDE_SWING_RATIO = 10.0
"""A finger that swings so wide has this many times the power of the limb that carries it."""


def tapping(oscillation: Oscillation, features: Features, finger: Mask) -> Mask:
    """Tell, for each window, whether a finger taps or grasps. `finger` marks the sites that are fingers.

    Such a finger moves fast, well beyond the rest of the limb, and either stops hard or swings wide.
    """
    shape = (len(finger), -1)
    power = features.total_speed.reshape(shape) ** 2
    peak_speed = features.peak_speed.reshape(shape)
    carrier = power[~finger].max(axis=0, initial=0)
    swing_rad = np.sqrt(8) * peak_speed / (2 * np.pi * oscillation.hertz.reshape(shape))
    stops_hard = (peak_speed**2 < PURE_SHARE * power) & (power > HARD_STOP_RATIO * carrier)
    swings_wide = (swing_rad > WIDE_SWING_RAD) & (power > WIDE_SWING_RATIO * carrier)
    taps = (stops_hard | swings_wide) & (power > LEAST_SPEED_RAD_S**2)
    return np.asarray(taps[finger].any(axis=0))
