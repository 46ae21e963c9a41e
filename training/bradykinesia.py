"""Rebuild the bradykinesia calibrations: `python -m training.bradykinesia [DATA]`.

The model for gyroscopes is fitted on the finger-tapping videos of Islam et al. 2023, rated by that study's
neurologists. Those for accelerometers are fitted on the recordings of McKay, Harrigan and Brasic 2019,
rated by that study's examiner. The fits have no random part, and the folds are seeded.
"""

from __future__ import annotations

import csv
import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize, nnls

from benchmarks.recordings import DATA, load
from pipelines.block import Array, Block, Mask
from pipelines.measures.bradykinesia import acceleration, calibration
from pipelines.measures.bradykinesia.acceleration import Acceleration
from pipelines.measures.bradykinesia.calibration import ANGLE_TERMS, Calibration, angle_terms, bounded
from pipelines.measures.bradykinesia.measurement import ITEMS
from pipelines.measures.bradykinesia.rhythm import find_rhythm
from pipelines.measures.bradykinesia.sensors import Sensors
from pipelines.measures.bradykinesia.trace import read_trace

TARGET = Path(calibration.__file__).with_suffix(".json")
FOLDS = 10
PLACES = {"finger": "index.acc", "wrist": "wrist.acc"}
RIDGES = (5.0, 15.0, 45.0)
"""Penalties on the squared weights of standardised terms. Each fit chooses one on its own people."""
CORE_SHARES = (0.3, 0.45, 0.6)
"""Shares of the usual activity that may bound the core of an attempt, chosen in the same way."""
LEAST_WEIGHT = 0.1
"""Grades for each standard deviation. The scale counts every term, even where so few hands cannot show it."""
ERROR_SOFTENING = 0.1
"""Grades. It rounds the corner of the absolute error, so that the fit has one minimum."""


@dataclass(frozen=True)
class Rated:
    """Rated performances, one a row."""

    inputs: Array
    ratings: Array
    people: NDArray[np.str_]
    tasks: NDArray[np.str_]

    def __getitem__(self, rows: Mask) -> Rated:
        return Rated(self.inputs[rows], self.ratings[rows], self.people[rows], self.tasks[rows])


@dataclass(frozen=True)
class Performance:
    """One recording of the Hopkins set."""

    person: str
    task: str
    rating: float
    block: Block


def read_videos(data: Path) -> Rated:
    """Read only what a gyroscope can give in the same sense; `trimmed` leaves out the first and last tap.

    The set does not say who is who, so a visit, with its two hands, stands for a person.
    """
    with (data / "rated_features" / "finger_tapping.csv").open() as file:
        rows = list(csv.DictReader(file))

    def column(name: str) -> Array:
        return np.array([float(row[name]) for row in rows])

    amplitude = column("amplitude_mean_trimmed")
    period = column("period_mean_trimmed")
    inputs = angle_terms(
        speed_deg_s=2 * amplitude / period,
        period_cv=column("period_stdev_trimmed") / period,
        smallest_share=column("amplitude_min_trimmed") / amplitude,
    )
    visits = np.array([row["recording"] for row in rows])
    return Rated(inputs, column("Rating"), people=visits, tasks=np.full(len(rows), "finger_tapping"))


def fit_angle(rated: Rated) -> Calibration:
    """Weigh the terms by least squares, then set the line's height and slope for least absolute error."""
    normal = np.median(rated.inputs[rated.ratings == 0], axis=0)
    differences = rated.inputs - normal
    design = np.c_[np.ones(len(differences)), differences]
    height, *weights = np.linalg.lstsq(design, rated.ratings)[0]
    points = differences @ weights

    def error(height_and_slope: Array) -> float:
        estimates = bounded(height_and_slope[0] + height_and_slope[1] * points)
        return float(np.hypot(estimates - rated.ratings, ERROR_SOFTENING).mean())

    height, slope = minimize(error, [height, 1.0], method="Nelder-Mead", tol=1e-9).x
    return Calibration(normal_rating=float(height), normal=normal, weights=slope * np.array(weights))


def cross_validate_angle(rated: Rated) -> Array:
    """Return each hand's estimate by a model that saw neither hand of its visit."""
    names, visits = np.unique(rated.people, return_inverse=True)
    folds = (np.random.default_rng(0).permutation(len(names)) % FOLDS)[visits]
    estimates = np.empty(len(folds))
    for fold in range(FOLDS):
        held_out = folds == fold
        estimates[held_out] = fit_angle(rated[~held_out]).estimate(rated.inputs[held_out])
    return estimates


def read_hopkins(data: Path) -> list[Performance]:
    """Read the rated accelerometer recordings."""
    folder = data / "hopkins"
    with (folder / "index.csv").open() as file:
        rows = list(csv.DictReader(file))
    return [
        Performance(row["person"], row["task"], float(row["rating"]), load(folder / row["file"]))
        for row in rows
    ]


def acceleration_terms(performances: Sequence[Performance], place: str) -> dict[float, Rated]:
    """Return, for each core share, the terms of the performances that show a rhythm at `place`."""
    kept = []
    rhythms = []
    for performance in performances:
        trace = read_trace(Sensors(PLACES[place]), [performance.block])
        if trace and (rhythm := find_rhythm(trace, "acc")):
            kept.append(performance)
            rhythms.append(rhythm)
    return {
        share: Rated(
            inputs=np.array([Acceleration.of(rhythm, share).terms() for rhythm in rhythms]),
            ratings=np.array([performance.rating for performance in kept]),
            people=np.array([performance.person for performance in kept]),
            tasks=np.array([performance.task for performance in kept]),
        )
        for share in CORE_SHARES
    }


def fit_acceleration(by_core_share: Mapping[float, Rated]) -> tuple[float, dict[str, Calibration]]:
    """Return a core share and each task's model, chosen to predict each of these people from the others."""
    errors = {
        (share, ridge): _error_by_person(rated, ridge)
        for share, rated in by_core_share.items()
        for ridge in RIDGES
    }
    share, ridge = min(errors, key=errors.__getitem__)
    return share, _fit_with_ridge(by_core_share[share], ridge)


def _error_by_person(rated: Rated, ridge: float) -> float:
    total = 0.0
    for person in np.unique(rated.people):
        models = _fit_with_ridge(rated[rated.people != person], ridge)
        for task, model in models.items():
            own = rated[(rated.people == person) & (rated.tasks == task)]
            total += np.abs(model.estimate(own.inputs) - own.ratings).sum()
    return total


def _fit_with_ridge(rated: Rated, ridge: float) -> dict[str, Calibration]:
    """Fit weights that the tasks share, and an addition for each. No term may count against its sense."""
    of_task = [rated.tasks == task for task in ITEMS]
    shortfalls = np.empty_like(rated.inputs)
    excess = np.empty_like(rated.ratings)
    for rows in of_task:
        shortfalls[rows] = rated.inputs[rows].mean(axis=0) - rated.inputs[rows]
        excess[rows] = rated.ratings[rows] - rated.ratings[rows].mean()
    scale = shortfalls.std(axis=0)
    shortfalls /= scale
    excess -= LEAST_WEIGHT * shortfalls.sum(axis=1)
    design = np.hstack([shortfalls, *(shortfalls * rows[:, None] for rows in of_task)])
    count = design.shape[1]
    solution, _ = nnls(np.vstack([design, np.sqrt(ridge) * np.eye(count)]), np.r_[excess, np.zeros(count)])
    shared, *additions = solution.reshape(-1, len(scale))

    models = {}
    for task, rows, addition in zip(ITEMS, of_task, additions, strict=True):
        own = rated[rows]
        weights = -(LEAST_WEIGHT + shared + addition) / scale
        # Too few hands are rated 0 for them alone to say what is normal.
        normal = np.median(own.inputs[own.ratings <= 1], axis=0)
        normal_rating = own.ratings.mean() + (normal - own.inputs.mean(axis=0)) @ weights
        models[task] = Calibration(normal_rating=float(normal_rating), normal=normal, weights=weights)
    return models


def _table(model: Calibration, terms: Sequence[str]) -> dict[str, Any]:
    return {
        "normal_rating": round(model.normal_rating, 3),
        "terms": {
            term: {"normal": round(float(normal), 3), "weight": round(float(weight), 3) + 0.0}
            for term, normal, weight in zip(terms, model.normal, model.weights, strict=True)
        },
    }


def acceleration_table(by_core_share: Mapping[float, Rated]) -> dict[str, Any]:
    """Fit one place's models, and return them as the parameter file holds them."""
    share, models = fit_acceleration(by_core_share)
    tables = {task: _table(model, acceleration.TERMS) for task, model in models.items()}
    return {"core_share": share, "tasks": tables}


def build(data: Path) -> dict[str, Any]:
    """Return the contents of the parameter file."""
    performances = read_hopkins(data)
    return {
        "version": 2,
        "built_by": "python -m training.bradykinesia",
        "fitted_on": {
            "angle": "Islam et al. 2023, doi:10.1038/s41746-023-00905-9 (MIT): rated finger taps",
            "acceleration": "McKay, Harrigan and Brasic 2019, Johns Hopkins (MIT): rated items 3.4-3.6",
        },
        "angle": _table(fit_angle(read_videos(data)), ANGLE_TERMS),
        "acceleration": {
            place: acceleration_table(acceleration_terms(performances, place)) for place in PLACES
        },
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else DATA
    TARGET.write_text(json.dumps(build(folder), indent=2) + "\n")
    print(f"Wrote {TARGET}")
