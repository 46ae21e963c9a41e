"""The ratio of a measure between two kinds of time, with other influences allowed for.

It is a quasi-Poisson regression, so that halving is a ratio of 0.5 on good days and bad ones alike.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gateway.results.questions.intervals import FEWEST_DAYS, Ratio, jackknife_variance
from pipelines.block import Array, Mask

FEWEST_DEGREES = 2.0
"""With fewer degrees of freedom, an estimate rests on two or three days, however many there are."""
LEAST_INFORMATION = 0.02
"""With less of it left by the other columns, the ratio would come from rounding and chance."""
_RIDGE = 1e-7
"""Against a total amount of 1. It keeps columns that repeat each other from making the equations singular."""
_MOST_STEPS = 25
_CLOSE_ENOUGH = 1e-4


@dataclass(frozen=True)
class Observations:
    """Rows in the order of their days. The measure is `amount` over `exposure`."""

    day: Array
    amount: Array
    exposure: Array
    treated: Mask
    """The rows that are compared with the rest."""


@dataclass(frozen=True)
class Estimate:
    log_ratio: float
    error: float
    degrees: float
    information: float
    """The share of the contrast that the other columns leave: 1 if they are unrelated to it."""

    def ratio(self, alpha: float) -> Ratio:
        """Return the ratio, with an interval that misses the truth with the chance `alpha`."""
        return Ratio.from_log(self.log_ratio, self.error, self.degrees, alpha)


def estimate(rows: Observations, others: Array, *, level_by_day: bool = True) -> Estimate | None:
    """Compare the treated rows with the rest, given the columns `others`. It is None if they cannot be.

    With `level_by_day` each day has a level of its own, so only differences within a day count.
    """
    treated_days = len(np.unique(rows.day[rows.treated]))
    other_days = len(np.unique(rows.day[~rows.treated]))
    if min(treated_days, other_days) < FEWEST_DAYS:
        return None
    _, firsts, day = np.unique(rows.day, return_index=True, return_inverse=True)
    group_firsts = firsts
    group = day
    if not level_by_day:
        group_firsts = firsts[:1]
        group = np.zeros_like(day)
    design = np.column_stack([rows.treated, others]).astype(float)
    amount = rows.amount / rows.amount.sum()
    ridge = _RIDGE * np.eye(design.shape[1])

    # Newton's method. The groups' levels have a closed form, and centring takes them out of the equations.
    coefficients = np.zeros(design.shape[1])
    for _ in range(_MOST_STEPS):
        expected = rows.exposure * np.exp(design @ coefficients)
        totals = np.add.reduceat(amount, group_firsts)
        expected *= (totals / np.add.reduceat(expected, group_firsts))[group]
        means = np.add.reduceat(design * expected[:, None], group_firsts) / totals[:, None]
        centred = design - means[group]
        information = centred.T @ (centred * expected[:, None]) + ridge
        step = np.linalg.solve(information, centred.T @ (amount - expected) - ridge @ coefficients)
        coefficients += step / max(1.0, np.abs(step).max())
        if np.abs(centred @ step).max() < _CLOSE_ENOUGH:
            break

    # What is left of the first column once the others have explained what they can, and which days hold it.
    inverse = np.linalg.inv(information)[0]
    weights = np.add.reduceat(expected * (centred @ inverse / inverse[0]) ** 2, firsts)
    left = float(weights.sum() / information[0, 0])
    if left < LEAST_INFORMATION:
        return None
    # Satterthwaite's degrees of freedom: a day with most of the weight counts as most of the sample.
    degrees = float(weights.sum() ** 2 / (weights**2).sum() - 1)
    if degrees < FEWEST_DEGREES:
        return None

    # One step of Newton's method from the full fit stands for the fit without a day.
    shifts = []
    for own in np.split(np.arange(len(day)), firsts[1:]):
        own_information = centred[own].T @ (centred[own] * expected[own, None])
        own_score = centred[own].T @ (amount[own] - expected[own])
        shifts.append(np.linalg.solve(information - own_information, own_score)[0])
    error = math.sqrt(jackknife_variance(np.array(shifts)))
    return Estimate(log_ratio=float(coefficients[0]), error=error, degrees=degrees, information=left)


def harmonics(hour: Array, count: int) -> Array:
    """Return columns that can take the shape of any smooth daily rhythm, down to a period of 24 h / count."""
    angles = 2 * math.pi * hour[:, None] / 24 * np.arange(1, count + 1)
    return np.hstack([np.cos(angles), np.sin(angles)])
