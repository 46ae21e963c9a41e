"""Finding when a hand is at its task, from a signal that gives no angle. The thresholds are by judgement."""

from __future__ import annotations

import numpy as np

from pipelines.block import Array
from pipelines.measures.bradykinesia.attempt import ATTEMPT_GAP_S
from pipelines.measures.bradykinesia.motion import GRID_HZ, Rows, band_pass, smooth, true_spans

BAND_HZ = (1.5, 10.0)
"""It leaves out changes of posture."""
BLUR_S = 0.25
"""Half of an ordinary cycle, so that the level does not follow single strokes."""
LONGEST_LULL_S = 0.7
"""A lull shorter than this, or than one period, does not end a spell of movement."""
SHORTEST_SPELL_S = 2.0
"""A spell shorter than this, or than two periods, is getting ready or putting the hand down."""


def relative_activity(values: Array) -> Array:
    """Return how vigorous each moment of (samples, 3) is, as a share of the usual level."""
    power = (band_pass(values, BAND_HZ) ** 2).sum(axis=1)
    level = np.sqrt(smooth(power, BLUR_S))
    # The usual level is the one that half of all activity exceeds, so stillness has no say in it.
    ordered = np.sort(level)
    usual = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]
    return np.asarray(level / (usual + 1e-12))


def active_rows(activity: Array, least_share: float, period_s: float) -> slice:
    """Return the samples from the first spell of movement to the last, or all if there is no spell."""
    spans = true_spans(activity >= least_share)
    if len(spans):
        spells = _joined(spans, gap_s=max(LONGEST_LULL_S, period_s))
        sustained = spells[_lengths_s(spells) >= max(SHORTEST_SPELL_S, 2 * period_s)]
        if len(sustained):
            attempts = _joined(sustained, ATTEMPT_GAP_S)
            first, after = attempts[_lengths_s(attempts).argmax()]
            return slice(int(first), int(after))
    return slice(0, len(activity))


def _lengths_s(spans: Rows) -> Array:
    return np.asarray((spans[:, 1] - spans[:, 0]) / GRID_HZ)


def _joined(spans: Rows, gap_s: float) -> Rows:
    """Join spans of rows that are no more than `gap_s` apart."""
    apart = spans[1:, 0] - spans[:-1, 1] > gap_s * GRID_HZ
    firsts = spans[np.r_[True, apart], 0]
    afters = spans[np.r_[apart, True], 1]
    return np.stack([firsts, afters], axis=1)
