"""Orientation by Madgwick's rule: correct the tilt down its error's gradient, at a fixed speed."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

from pipelines.operators._fusion import Filter
from pipelines.operators._orientation import Estimator, Fusion
from pipelines.operators._settings import require_between, require_positive


@dataclass
class Madgwick(Fusion):
    """Add `<site>.q`. The tilt moves towards gravity at 2 `beta` rad/s, and never past it."""

    beta: float = 0.1
    zeta: float = 0.003
    """How fast the gyroscope's bias is learnt in motion; 0 leaves it to be learnt at rest."""
    smoothing_s: float = 2.0
    """The lag of the low-pass that parts gravity from movement; 0 takes each reading as it is."""
    use_mag: bool = True

    def __post_init__(self) -> None:
        require_positive(beta=self.beta)
        require_between(0, 10, zeta=self.zeta, smoothing_s=self.smoothing_s)

    def estimator(self, rate: float) -> Estimator:
        return Filter(
            rate, gain=inf, limit=2 * self.beta, learning=self.zeta / self.beta, lag_s=self.smoothing_s
        )
