"""Intervals that resample whole days, and the chance of a false claim that each may take.

Hours of one day are alike, so the day is the unit. A percentile bootstrap of 14 days gives intervals that
are too narrow, so these leave out one day at a time (the jackknife) and use Student's t.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pipelines.block import Array

# Each hand's chance of a false claim, by test. Two hands' add up to 3% (Bonferroni), which leaves a
# margin under the page's 5% for data that fit the tests' assumptions badly.
ALPHA_TIME_OF_DAY = 0.001
ALPHA_DOSE_TIME = 0.006
ALPHA_DOSE_SIZE = 0.002
ALPHA_DOSE_TAPPING = 0.001
ALPHA_CHANGE_TIME = 0.004
ALPHA_CHANGE_SIZE = 0.001

FEWEST_DAYS = 5
"""With fewer, the days say too little of their own scatter. Our choice."""
LARGEST_LOG_RATIO = math.log(1000)
"""An interval ends here, where it has long ceased to say anything."""
LEAST_ERROR = 0.005
"""Of a logarithm. Days that are all the same would otherwise make a rounding error look certain."""
_GRID_POINTS = 4000


@dataclass(frozen=True)
class Ratio:
    """One level over another, with its interval."""

    value: float
    low: float
    high: float

    @classmethod
    def from_log(cls, log_ratio: float, error: float, degrees: float, alpha: float) -> Ratio:
        """Make one from a logarithm, its standard error and that error's degrees of freedom."""
        reach = t_quantile(alpha, degrees) * max(error, LEAST_ERROR)
        logs = [log_ratio, log_ratio - reach, log_ratio + reach]
        value, low, high = np.exp(np.clip(logs, -LARGEST_LOG_RATIO, LARGEST_LOG_RATIO)).tolist()
        return cls(value=value, low=low, high=high)

    @property
    def direction(self) -> int:
        """It is -1 if the whole interval is under 1, 1 if it is all over, and else 0."""
        if self.high < 1:
            return -1
        if self.low > 1:
            return 1
        return 0


def jackknife_variance(without_each_day: Array) -> float:
    """Return an estimate's variance, from its values with each day left out in turn."""
    return float((len(without_each_day) - 1) * without_each_day.var())


def t_quantile(alpha: float, degrees: float) -> float:
    """Return the size that Student's t exceeds with the chance `alpha`, in either direction.

    With t = sqrt(degrees) * tan(angle), the angle's density is cos(angle) ** (degrees - 1). Summing that
    spares a hub the import of scipy.
    """
    edges = np.linspace(0, math.pi / 2, _GRID_POINTS + 1)
    middles = (edges[:-1] + edges[1:]) / 2
    mass = np.cumsum(np.cos(middles) ** (degrees - 1))
    angle = np.interp(1 - alpha, mass / mass[-1], edges[1:])
    return math.sqrt(degrees) * math.tan(angle)
