"""The tremor model: for each set of sensors, points for each feature, which add up to log odds.

Each feature's points follow a broken line through a few knots, and stay level beyond them. The points of a
contrast can only rise, so a bigger tremor is never harder to find.
`python -m training.tremor` writes the parameter file.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import pairwise
from typing import Any

import numpy as np

from pipelines.block import Array, Mask
from pipelines.measures.tremor.context import FASTEST_PACED_HZ, Context
from pipelines.measures.tremor.features import NAMES, SENSOR_SETS
from pipelines.measures.tremor.spectra import Index

METHOD = "tremor-2"
"""Names the method in messages. It must change with anything that changes what is found."""
VERSION = 2
"""Of the parameter file."""
SETTINGS = ("passive", "rest", "postural", "kinetic")
"""Each has thresholds of its own: passive wear, and the three guided tasks."""

FAINT_REACH = 2.0
"""An oscillation can be faint up to this many times the least visible size. By design.

Tremor takes more evidence than a faint oscillation. Without the overlap, one that grew could be neither.
"""
TYPICAL_HZ = 5.0
"""The median frequency of steady tremor in PADS."""
_VISIBILITY_SLOPE = 4.0
"""Log odds of being visible for each factor of e in size. By design: twice the least size gives 94%."""
_PACED_SLOPE = 20.0
"""Log odds for each Hz beyond `FASTEST_PACED_HZ`. By design: 0.2 Hz to either side gives 2% and 98%."""
_FREQUENCY = NAMES.index("frequency_hz")


class Ramps:
    """The pieces of the features' broken lines. Each rises from 0 to 1 between two knots."""

    def __init__(self, knots: Mapping[str, Sequence[float]]) -> None:
        pieces = [(name, *ends) for name, values in knots.items() for ends in pairwise(values)]
        self.names = [name for name, _, _ in pieces]
        self._columns = np.array([NAMES.index(name) for name in self.names], np.intp)
        self._starts = np.array([start for _, start, _ in pieces])
        self._widths = np.array([end - start for _, start, end in pieces])

    def __call__(self, table: Array) -> Array:
        """Return each piece's height in each row of a feature table."""
        return np.asarray(((table[:, self._columns] - self._starts) / self._widths).clip(0, 1))


class Scorecard:
    """Adds up the points of a window's features."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        knots = parameters["knots"]
        self._ramps = Ramps(knots)
        self._rises = np.array([_rises(knots, parameters["points"][name]) for name in SENSOR_SETS])
        self._thresholds = {
            setting: np.array([parameters["thresholds"][name][setting] for name in SENSOR_SETS])
            for setting in SETTINGS
        }

    def log_odds(self, table: Array, sensor_set: Index, setting: str) -> Array:
        """Return by how much each row's points exceed the threshold."""
        points = (self._ramps(table) * self._rises[sensor_set]).sum(axis=1)
        return np.asarray(points - self._thresholds[setting][sensor_set])


def _rises(knots: Mapping[str, Sequence[float]], points: Mapping[str, Sequence[float]]) -> Array:
    """Return the points that each ramp adds. A feature that these sensors do not use adds none."""
    return np.concatenate([np.diff(points.get(name, [0.0] * len(values))) for name, values in knots.items()])


@dataclass(frozen=True, slots=True)
class Verdicts:
    """One entry for each row of a feature table."""

    probability: Array
    """Of tremor that an examiner could see."""
    present: Mask
    """Where that probability is 0.5 or more."""
    faint: Mask
    """Where there is a small, steady oscillation that is not visible tremor."""


class Model:
    """Judges windows. It has no state."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        if parameters["version"] != VERSION:
            raise ValueError(f"tremor parameters of version {parameters['version']} cannot be read")
        self.visible_cm: float = parameters["visible_cm"]
        """The least travel of the hand, peak to peak, that counts as visible."""
        self._tremor = Scorecard(parameters["tremor"])
        self._faint = Scorecard(parameters["faint"])

    def judge(
        self,
        table: Array,
        sensor_set: Index,
        size_cm: Array,
        task: Context | None = None,
        slow_tremor_expected: bool = False,
    ) -> Verdicts:
        """Judge each row of a feature table, in which the hand travels `size_cm`."""
        setting = task or "passive"
        faint_log_odds = self._faint.log_odds(table, sensor_set, setting)
        if slow_tremor_expected or task in ("rest", "postural"):
            table = without_slow_penalty(table)
        visible_log_odds = _VISIBILITY_SLOPE * np.log(np.maximum(size_cm / self.visible_cm, 1e-9))
        # However clean it is, a rhythm as slow as a paced movement is taken for one.
        unpaced_log_odds = _PACED_SLOPE * (table[:, _FREQUENCY] - FASTEST_PACED_HZ)
        # It must be all three, so the weakest case decides.
        tremor_log_odds = self._tremor.log_odds(table, sensor_set, setting)
        log_odds = np.minimum(np.minimum(tremor_log_odds, visible_log_odds), unpaced_log_odds)
        present = log_odds >= 0
        small = size_cm < FAINT_REACH * self.visible_cm
        return Verdicts(
            probability=1 / (1 + np.exp(-log_odds)),
            present=present,
            faint=(faint_log_odds >= 0) & small & ~present,
        )


def without_slow_penalty(table: Array) -> Array:
    """Count a slow oscillation as one of typical frequency.

    A slow rhythm earns few points only because people keep one up at will. A limb that was asked to keep
    still does not.
    """
    table = table.copy()
    table[:, _FREQUENCY] = np.maximum(table[:, _FREQUENCY], TYPICAL_HZ)
    return table


@cache
def shipped() -> Model:
    """Return the model that comes with the package."""
    return Model(json.loads(files(__package__).joinpath("model.json").read_text()))
