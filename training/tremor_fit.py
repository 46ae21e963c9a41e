"""Fitting the tremor model's points and thresholds to a table of examples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from pipelines.block import Array, Mask
from pipelines.measures.tremor.features import NAMES, SENSOR_SETS
from pipelines.measures.tremor.model import FAINT_REACH, SETTINGS, VERSION, Ramps, without_slow_penalty
from training.tremor_recordings import AT_REST, MOVING, RHYTHMIC, STILL

TREMOR_KNOTS = {
    "frequency_hz": (3.0, 3.5, 4.0, 4.5, 5.5, 7.0),
    "over_below": (-0.5, 0.3, 1.0, 2.0),
    "over_half": (-0.5, 1.0, 2.0, 3.0),
    "over_floor": (1.0, 2.0, 3.0, 4.0),
    "over_rest": (-1.0, 0.0, 1.0, 2.0),
    "over_last_rest": (-1.0, 0.0, 1.0, 2.0),
    "over_recent_slow": (-1.0, 0.5, 1.5, 2.25, 3.0),
    "over_third_harmonic": (0.5, 1.5, 2.5),
    "over_gyroscope_harmonics": (0.0, 1.0, 2.0),
    "turn_over_level_travel": (-0.4, 0.0, 0.4),
    "level_axis": (0.2, 0.5, 0.9),
}
FAINT_KNOTS = {
    "frequency_hz": (3.0, 4.0, 7.0, 9.0),
    "log_size_cm": (-2.6, -1.6),
    "over_slow": (-1.0, 3.0),
    "over_floor": (0.8, 1.2, 3.5),
    "band_over_movement": (-1.5, 2.0),
    "steadiness": (0.2, 2.0),
}
"""Round numbers that span each feature's range in real tremor."""
NEEDS = {
    "over_third_harmonic": ("acc",),
    "over_gyroscope_harmonics": ("gyr", "gyr+acc"),
    "turn_over_level_travel": ("gyr+acc",),
    "level_axis": ("gyr+acc",),
}
"""The sets of sensors that use a feature, where not all do."""

TREMOR_RIDGE = 4.0
FAINT_RIDGE = 0.5
"""The penalties on each ramp's squared points, on the scale of the weights below."""
TREMOR_WEIGHTS = {"as recorded": 600, "alone": 250, "after movement": 75, "amid movement": 75}
BACKGROUND_WEIGHTS = {
    "daily life": 12000,
    "varied daily life": 1000,
    "varied clapping": 500,
    "driving": 8000,
    "seated": 6000,
    "healthy, still": 2000,
    "healthy, moving": 1000,
    "rated 0": 300,
}
"""Each group's total weight. Backgrounds outweigh tremor about thirty times, by design."""
FAINT_WEIGHTS = {"patients, still": 3000, "shrunken": 150}
FAINT_BACKGROUND_WEIGHTS = {"healthy, at rest": 2000, "healthy, arms out": 1000, "noisy": 1000}
FAINT_PREVALENCE = 0.5
"""The assumed share of patients' windows that hold a faint oscillation: PADS labels only people."""
SAME_HZ = 0.8
"""A window whose peak is further from its recording's tremor shows something else, and is left out."""

LEAST_SIZES_CM = (0.05, 0.06, 0.07, 0.08, 0.09, 0.1)
MOST_RATED_0_PERCENT = 3.0
"""The least visible size is the smallest at which no more of the windows rated 0 are flagged."""

SIX_AXIS_MISSED_PERCENT = 15.0
"""The share of the real tremor that six axes give up, in passive wear, so as to pass over brushing teeth.

A few people brush as steadily as a hand trembles. A threshold that their windows set would swing with who
happens to be in the examples, whereas one that the tremor sets does not.
"""

# Otherwise a threshold is the lowest that keeps each of these groups under its percentage of false alarms.
# The percentages are design aims.
_PASSIVE = {
    "daily life": 1.1,
    "daily life without chores": 0.12,
    "driving": 0.1,
    "seated": 0.12,
    "healthy, still": 0.25,
}
_GUIDED = {"daily life without chores": 1.0, "seated": 0.5, "healthy, still": 0.4, "healthy, moving": 1.0}
_FAINT_AT_REST = {"healthy, at rest": 2.2, "seated": 2.0, "daily life": 1.0}
_FAINT_LIMITS = {
    "passive": _FAINT_AT_REST,
    "rest": _FAINT_AT_REST,
    "postural": {"healthy, arms out": 4.0},
    "kinetic": _FAINT_AT_REST,
}


def groups(examples: pd.DataFrame) -> dict[str, Mask]:
    """Name the groups of windows that weights, limits and figures refer to."""
    recorded = examples.variant == "recorded"
    in_pads = examples.variant.isin(["recorded", "modelled"]) & (examples.dataset == "pads")
    healthy = in_pads & (examples.group == "healthy")
    daily_life = recorded & (examples.dataset == "wisdm")
    clapping = examples.activity == "clapping"
    found = {
        "as recorded": (recorded | in_pads) & examples.tremor_hz.notna(),
        "alone": examples.variant == "alone",
        "after movement": examples.variant == "after movement",
        "amid movement": examples.variant == "amid movement",
        "shrunken": examples.variant == "shrunken",
        "noisy": examples.variant == "noisy",
        "daily life": daily_life,
        "daily life without chores": daily_life & ~examples.activity.isin(RHYTHMIC),
        "varied daily life": (examples.variant == "varied") & ~clapping,
        "varied clapping": (examples.variant == "varied") & clapping,
        "driving": examples.activity == "driving",
        "seated": (examples.dataset == "seated") | (examples.activity == "rest"),
        "rated 0": examples.rating == "0",
        "healthy, still": healthy & examples.activity.isin(STILL),
        "healthy, at rest": healthy & examples.activity.isin(AT_REST),
        "healthy, arms out": healthy & (examples.activity == "arms_out"),
        "healthy, moving": healthy & examples.activity.isin(MOVING),
        "patients, still": in_pads & ~healthy & examples.activity.isin(STILL),
    }
    return {name: mask.to_numpy() for name, mask in found.items()}


class _Material:
    """The examples of one set of sensors."""

    def __init__(self, examples: pd.DataFrame, sensors: str) -> None:
        own = examples[examples.device == SENSOR_SETS.index(sensors)]
        self.sensors = sensors
        self.table = own[list(NAMES)].to_numpy()
        self.size_cm = own.size_cm.to_numpy()
        self.shows_tremor = ((own.frequency_hz - own.tremor_hz).abs() < SAME_HZ).to_numpy()
        self.groups = {name: mask for name, mask in groups(own).items() if mask.any()}

    def weights(self, totals: Mapping[str, float]) -> Array:
        """Share each group's total out among its windows."""
        weights = np.zeros(len(self.table))
        for name in totals.keys() & self.groups.keys():
            weights[self.groups[name]] = totals[name] / self.groups[name].sum()
        return weights

    def threshold(self, points: Array, eligible: Mask, limits: Mapping[str, float]) -> float:
        """Return the lowest threshold that holds each group to its percentage of flagged windows."""
        # No window has fewer points than 0, so that threshold passes them all.
        points = np.where(eligible, points, min(points.min(), 0.0))
        names = limits.keys() & self.groups.keys()
        needed = [np.percentile(points[self.groups[name]], 100 - limits[name]) for name in names]
        return round(float(max(needed)), 2)


class _Card:
    """A fitted scorecard for one set of sensors."""

    def __init__(self, knots: Mapping[str, Sequence[float]], sensors: str) -> None:
        self._knots = {
            name: values for name, values in knots.items() if sensors in NEEDS.get(name, [sensors])
        }
        self._ramps = Ramps(self._knots)
        self._rises = np.zeros(len(self._ramps.names))

    def fit(
        self, table: Array, positive: Array, negative: Array, ridge: float, prevalence: float = 1.0
    ) -> None:
        """Fit by logistic regression, given each row's weight in either class.

        With a `prevalence` under 1, only that share of the positive rows is taken to differ from the others.
        """
        used = positive + negative > 0
        design = np.c_[self._ramps(table[used]) - 0.5, np.ones(used.sum())]
        positive = positive[used]
        negative = negative[used]
        penalty = np.r_[np.full(len(self._rises), ridge), 0]
        log_unaffected = np.log(max(1 - prevalence, 1e-300))

        def loss(rises: Array) -> tuple[float, Array]:
            log_affected = design @ rises + np.log(prevalence)
            log_odds = np.logaddexp(log_unaffected, log_affected)
            value = (positive + negative) @ np.logaddexp(0, log_odds) - positive @ log_odds
            slope = ((positive + negative) * expit(log_odds) - positive) * np.exp(log_affected - log_odds)
            return value + penalty @ rises**2 / 2, slope @ design + penalty * rises

        # This is what keeps a bigger tremor from being harder to find: only frequency may lose points.
        bounds = [(None if name == "frequency_hz" else 0, None) for name in self._ramps.names]
        best = minimize(loss, np.zeros(design.shape[1]), jac=True, bounds=[*bounds, (None, None)], tol=1e-7)
        self._rises = best.x[:-1].round(2)

    def __call__(self, table: Array) -> Array:
        return np.asarray(self._ramps(table) @ self._rises)

    def points(self) -> dict[str, list[float]]:
        """Return each feature's points at its knots. One that earns none is left out."""
        names = np.array(self._ramps.names)
        rises = {name: self._rises[names == name] for name in self._knots}
        return {name: np.r_[0, own.cumsum()].round(2).tolist() for name, own in rises.items() if own.any()}


def fit(examples: pd.DataFrame) -> dict[str, Any]:
    """Return the contents of a parameter file. Every point and threshold in it comes from these examples."""
    materials = {sensors: _Material(examples, sensors) for sensors in SENSOR_SETS}
    tremor = {sensors: _tremor_card(material) for sensors, material in materials.items()}
    visible_cm = _least_visible_cm(materials["acc"], tremor["acc"])
    faint = {sensors: _faint_card(material, visible_cm) for sensors, material in materials.items()}
    return {
        "version": VERSION,
        "about": "Written by `python -m training.tremor`. docs/measures.md names its data and terms.",
        "visible_cm": visible_cm,
        "tremor": {
            "knots": TREMOR_KNOTS,
            "points": {sensors: card.points() for sensors, card in tremor.items()},
            "thresholds": {
                sensors: _tremor_thresholds(materials[sensors], card, visible_cm)
                for sensors, card in tremor.items()
            },
        },
        "faint": {
            "knots": FAINT_KNOTS,
            "points": {sensors: card.points() for sensors, card in faint.items()},
            "thresholds": {
                sensors: _faint_thresholds(materials[sensors], card, visible_cm)
                for sensors, card in faint.items()
            },
        },
    }


def _tremor_card(material: _Material) -> _Card:
    large = material.size_cm >= LEAST_SIZES_CM[0]
    card = _Card(TREMOR_KNOTS, material.sensors)
    card.fit(
        material.table,
        positive=material.weights(TREMOR_WEIGHTS) * large * material.shows_tremor,
        negative=material.weights(BACKGROUND_WEIGHTS) * large,
        ridge=TREMOR_RIDGE,
    )
    return card


def _faint_card(material: _Material, visible_cm: float) -> _Card:
    """Learn what sets the small oscillations of patients apart from those of healthy people."""
    small = material.size_cm < visible_cm
    card = _Card(FAINT_KNOTS, material.sensors)
    card.fit(
        material.table,
        positive=material.weights(FAINT_WEIGHTS) * small,
        negative=material.weights(FAINT_BACKGROUND_WEIGHTS) * small,
        ridge=FAINT_RIDGE,
        prevalence=FAINT_PREVALENCE,
    )
    return card


def _least_visible_cm(material: _Material, card: _Card) -> float:
    """Let the clinicians' ratings say how small a tremor goes unseen."""
    if "rated 0" not in material.groups:
        return LEAST_SIZES_CM[-1]
    points = card(material.table)
    for least_cm in LEAST_SIZES_CM:
        flagged = points >= _tremor_thresholds(material, card, least_cm)["passive"]
        flagged &= material.size_cm >= least_cm
        if 100 * flagged[material.groups["rated 0"]].mean() <= MOST_RATED_0_PERCENT:
            break
    return least_cm


def _tremor_thresholds(material: _Material, card: _Card, visible_cm: float) -> dict[str, float]:
    visible = material.size_cm >= visible_cm
    points = card(material.table)
    keeping_still = material.threshold(card(without_slow_penalty(material.table)), visible, _GUIDED)
    passive = material.threshold(points, visible, _PASSIVE)
    if material.sensors == "gyr+acc":
        real = material.groups["as recorded"] & material.shows_tremor & visible
        passive = max(passive, round(float(np.percentile(points[real], SIX_AXIS_MISSED_PERCENT)), 2))
    return {
        "passive": passive,
        "rest": keeping_still,
        "postural": keeping_still,
        "kinetic": material.threshold(points, visible, _GUIDED),
    }


def _faint_thresholds(material: _Material, card: _Card, visible_cm: float) -> dict[str, float]:
    points = card(material.table)
    small = material.size_cm < FAINT_REACH * visible_cm
    return {setting: material.threshold(points, small, _FAINT_LIMITS[setting]) for setting in SETTINGS}
