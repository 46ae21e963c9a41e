"""Orientation by Mahony's rule: correct the tilt by proportional and integral feedback of its error."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

from pipelines.operators._fusion import Filter
from pipelines.operators._orientation import Estimator, Fusion
from pipelines.operators._settings import require_between, require_positive


@dataclass
class Mahony(Fusion):
    """Add `<site>.q`. The tilt moves towards gravity at `kp` times the sine of its error, in rad/s."""

    kp: float = 2.0
    ki: float = 0.06
    """How fast the gyroscope's bias is learnt in motion; 0 leaves it to be learnt at rest."""
    smoothing_s: float = 1.5
    """The lag of the low-pass that parts gravity from movement; 0 takes each reading as it is."""
    use_mag: bool = True

    def __post_init__(self) -> None:
        require_positive(kp=self.kp)
        require_between(0, 10, ki=self.ki, smoothing_s=self.smoothing_s)

    def estimator(self, rate: float) -> Estimator:
        return Filter(rate, gain=self.kp, limit=inf, learning=self.ki / self.kp, lag_s=self.smoothing_s)
