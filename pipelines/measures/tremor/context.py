"""What a limb is doing: resting, holding a posture or moving. Where the signals cannot say, `unknown`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from pipelines.block import Array
from pipelines.windows import WINDOW_S, WindowBatch

Context = Literal["rest", "postural", "kinetic"]

# Speeds are root mean squares from 0.25 to 2.5 Hz. They were set by looking at the tasks of PADS.
MOVING_RAD_S = 0.25
"""Voluntary movement above which the limb is in action. Drinking is faster."""
STIRRING_RAD_S = 0.1
"""Voluntary movement above which the limb is not at rest."""
SUPPORTED_RAD_S = 0.008
"""An arm that is held out sways more than this."""
SETTLED_S = 30.0
"""A limb that has kept one orientation for this long is taken to be supported. By design."""
SAME_TILT_RAD = math.radians(10)
"""By design."""
SPILL = 0.35
"""The share of a tremor's speed that its own unevenness can put into the slow band, as in PADS."""
FASTEST_PACED_HZ = 3.2
"""A slower rhythm is taken for voluntary. The UPDA files are paced up to 3 Hz, give or take."""
RELAXED_RATIO = 2.0
TENSE_RATIO = 4.0
"""sEMG levels over the lowest that was seen. Assumed: no real sEMG with known postures was at hand."""
_FORGETTING = 1.001
"""For each window. Skin contact changes, so the extremes of sEMG are forgotten over about an hour."""


def muscle_tone(windows: WindowBatch, name: str) -> Array:
    """Return each window's sEMG level in its quieter half, which tremor's bursts leave alone; 0 if faulty."""
    values = windows.stack(name)
    steps = np.abs(values[:, 1:] - values[:, :-1]).sum(axis=2)
    half = steps.shape[1] // 2
    steps.partition(half, axis=1)
    level = steps[:, : half + 1].sum(axis=1) / (half + 1)
    return np.where(windows.usable(name) & np.isfinite(level), level, 0.0)


def voluntary_speed(*, slow: float, oscillation: float, hertz: float, is_tremor: bool) -> float:
    """Return the speed of voluntary movement, from those of slow movement and of the oscillation."""
    if not is_tremor and hertz < FASTEST_PACED_HZ:
        return math.hypot(slow, oscillation)
    speed = slow - SPILL * oscillation
    if is_tremor:
        return speed
    # It may be a tremor that was missed. So it can rule out rest, but cannot make the limb kinetic.
    return max(speed, min(oscillation, MOVING_RAD_S))


class ContextTracker:
    """Follows one limb from window to window."""

    def __init__(self) -> None:
        self._settled_s = 0.0
        self._tilt: Sequence[float] = (0.0, 0.0, 0.0)
        self._least_tone = math.inf
        self._most_tone = 0.0

    def next(self, *, movement: float, slow: float, gravity: Sequence[float], tone: float) -> Context | None:
        """Take a window's voluntary and slow speeds, mean acceleration and muscle tone (0 if absent)."""
        by_muscles = self._by_muscles(tone)
        self._settled_s += WINDOW_S
        # A fidget that leaves the limb as it lay changes nothing, but only gravity can show that.
        unsettling = MOVING_RAD_S if any(gravity) else STIRRING_RAD_S
        if movement > unsettling or not self._same_tilt(gravity):
            self._settled_s = 0.0
            self._tilt = gravity
        if movement > MOVING_RAD_S:
            return "kinetic"
        if movement > STIRRING_RAD_S:
            return None
        if by_muscles:
            return by_muscles
        if slow < SUPPORTED_RAD_S or self._settled_s >= SETTLED_S:
            return "rest"
        return None

    def _same_tilt(self, gravity: Sequence[float]) -> bool:
        lengths = (math.hypot(*gravity), math.hypot(*self._tilt))
        along = sum(now * before for now, before in zip(gravity, self._tilt, strict=True))
        return along > math.cos(SAME_TILT_RAD) * math.prod(lengths) or not any(lengths)

    def _by_muscles(self, tone: float) -> Context | None:
        """sEMG has no absolute scale: it speaks only once both a slack and a tense muscle have been seen."""
        if not tone:
            return None
        self._least_tone = min(self._least_tone * _FORGETTING, tone)
        self._most_tone = max(self._most_tone / _FORGETTING, tone)
        tense = TENSE_RATIO * self._least_tone
        if tone >= tense:
            return "postural"
        if tone <= RELAXED_RATIO * self._least_tone and self._most_tone >= tense:
            return "rest"
        return None
