"""The linear models from a movement's features to a rating, and their parameter file."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipelines.block import Array
from pipelines.measures.bradykinesia import acceleration

ANGLE_TERMS = ("log_speed", "root_period_cv", "smallest_share")
PERIOD_CV_RANGE = (0.07, 0.7)
HIGHEST_SHARE = 0.9
"""Few rated hands lie beyond these. And being steadier than a healthy hand must not make up for slowness."""

LINEAR_RANGE = (0.5, 2.0)
HIGHEST_ESTIMATE = 3.0
"""Outside `LINEAR_RANGE` an estimate bends towards 0 and towards this. Only 7 of the 633 rated hands
have a 4, and the slowest of them are mostly rated 3, so no model can tell the two apart."""


def angle_terms(speed_deg_s: ArrayLike, period_cv: ArrayLike, smallest_share: ArrayLike) -> Array:
    """Return `ANGLE_TERMS`, shape (..., 3). The speed is of the angle thumb tip-wrist-index tip."""
    rhythm = np.sqrt(np.clip(np.asarray(period_cv), *PERIOD_CV_RANGE))
    return np.stack([np.log(speed_deg_s), rhythm, np.minimum(smallest_share, HIGHEST_SHARE)], axis=-1)


def bounded(line: Array) -> Array:
    """Bend a linear prediction into the scale. The ends are approached, never reached, so ranks are kept."""
    lowest, highest = LINEAR_RANGE
    below = np.maximum(lowest - line, 0)
    above = np.maximum(line - highest, 0)
    fall = below / (1 + below / lowest)
    rise = above / (1 + above / (HIGHEST_ESTIMATE - highest))
    return np.asarray(np.clip(line, lowest, highest) - fall + rise)


@dataclass(frozen=True, slots=True)
class Calibration:
    """A rating is that of a typical good hand, plus a weighted difference from that hand in each term."""

    normal_rating: float
    normal: Array
    weights: Array

    @classmethod
    def of(cls, table: Mapping[str, Any], terms: Sequence[str]) -> Calibration:
        """Read one model of the parameter file, for inputs in the order of `terms`."""
        return cls(
            normal_rating=table["normal_rating"],
            normal=np.array([table["terms"][term]["normal"] for term in terms]),
            weights=np.array([table["terms"][term]["weight"] for term in terms]),
        )

    def points(self, inputs: Array) -> Array:
        """Return what each term adds to the rating."""
        return (inputs - self.normal) * self.weights

    def estimate(self, inputs: Array) -> Array:
        """Return ratings between 0 and `HIGHEST_ESTIMATE`."""
        return bounded(self.normal_rating + self.points(inputs).sum(axis=-1))


def angle_calibration() -> Calibration:
    """Return the model for gyroscopes."""
    return Calibration.of(parameters()["angle"], ANGLE_TERMS)


def acceleration_calibration(place: str, task: str) -> Calibration:
    """Return a task's model for an accelerometer at the `finger` or the `wrist`."""
    return Calibration.of(parameters()["acceleration"][place]["tasks"][task], acceleration.TERMS)


def core_share(place: str) -> float:
    """Return the share of the usual activity that bounds the core of an attempt, as fitted for a place."""
    return float(parameters()["acceleration"][place]["core_share"])


@cache
def parameters() -> Any:
    """Read the file that `python -m training.bradykinesia` wrote."""
    return json.loads(files(__package__).joinpath("calibration.json").read_text())
