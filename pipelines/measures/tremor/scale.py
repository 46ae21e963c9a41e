"""The steps of MDS-UPDRS part III for tremor, and the names of frequency bands."""

from __future__ import annotations

from bisect import bisect_left, bisect_right

import numpy as np

from pipelines.result import figure

AMPLITUDE_STEPS_CM = (1.0, 3.0, 10.0)
"""The sizes at which items 3.15 to 3.17 go to 2, 3 and 4."""
CONSTANCY_STEPS = (0.0, 0.25, 0.5, 0.75)
"""The shares of time above which item 3.18 goes to 1, 2, 3 and 4."""
LOW_BAND_TOP_HZ = 7.5
"""By convention: parkinsonian tremor lies under it, and physiological tremor over it."""


def amplitude_score(amplitude_cm: float) -> int:
    """Return the 1-4 of items 3.15 to 3.17 for a tremor that is present."""
    return 1 + bisect_right(AMPLITUDE_STEPS_CM, amplitude_cm)


def amplitude_estimate(amplitude_cm: float) -> float:
    """Return a continuous score, from 0.5 to 4, that rounds to `amplitude_score`."""
    steps = np.log((0.01, *AMPLITUDE_STEPS_CM, 20.0))
    return float(np.interp(np.log(max(amplitude_cm, 0.01)), steps, (0.51, 1.5, 2.5, 3.5, 4.0)))


def constancy_score(share: float) -> int:
    """Return the 0-4 of item 3.18 for the share of time, from 0 to 1, with rest tremor."""
    return bisect_left(CONSTANCY_STEPS, share)


def band_name(hertz: float) -> str:
    """Return `low` or `high`."""
    return "low" if hertz < LOW_BAND_TOP_HZ else "high"


def asymmetry(left_cm: float | None, right_cm: float | None) -> float | None:
    """Return a figure from -1 (only the left hand shakes) to 1 (only the right), if both were measured."""
    if left_cm is None or right_cm is None:
        return None
    if not left_cm and not right_cm:
        return 0.0
    return figure((right_cm - left_cm) / (left_cm + right_cm), 3)
