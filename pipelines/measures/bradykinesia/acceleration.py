"""What an accelerometer says of a repeated movement, as the terms of a calibration."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pipelines.block import Array
from pipelines.measures.bradykinesia.activity import BLUR_S, active_rows
from pipelines.measures.bradykinesia.motion import GRID_HZ, autocorrelation
from pipelines.measures.bradykinesia.rhythm import Rhythm

TERMS = ("log_rate", "log_briskness", "log_level", "regularity", "log_endurance")
"""More of each is better, so no weight may be positive."""

EDGE_S = 2 * BLUR_S
"""The blur of the activity spreads an attempt by up to this much into the stillness on each side."""

# Regularity is judged in short windows, so that a steady change of pace is not taken for unevenness.
WINDOW_S = 2.5
WINDOW_PERIODS = 4
WINDOW_STEP_S = 0.5
LAG_PERIODS = (0.75, 1.33)
"""Each window may have its own period, within these multiples of the whole attempt's."""
POOR_PERCENTILE = 20
"""An examiner rates the worst moments: two movements in ten."""

# Being better than a healthy hand in one way must not make up for another. Few Hopkins hands pass these.
HIGHEST_RATE_HZ = 5.0
HIGHEST_REGULARITY = 0.9
HIGHEST_ENDURANCE = 1.1


@dataclass(frozen=True, slots=True)
class Acceleration:
    """One attempt, along the axis on which its acceleration varies most."""

    rate_hz: float
    briskness_hz: float
    """The mean frequency: jerk over acceleration. Sharp starts and stops raise it above the rate."""
    level_m_s2: float
    """The root mean square."""
    regularity: float
    """The autocorrelation at one period, in the attempt's poorer moments."""
    endurance: float
    """The level in the second half over that in the first."""

    @classmethod
    def of(cls, rhythm: Rhythm, core_share: float) -> Acceleration:
        """Measure the rhythm of an accelerometer.

        Getting going and winding down would pass for unevenness. So all but the endurance is judged on
        the core of the attempt, which starts and ends with activity over `core_share` of the usual.
        """
        rows = active_rows(rhythm.activity, core_share, rhythm.period_s)
        core = _without_edges(rhythm.waveform[rows])
        jerk = np.abs(np.diff(core)) * GRID_HZ
        first_half, second_half = np.array_split(np.abs(_without_edges(rhythm.waveform)), 2)
        return cls(
            rate_hz=1 / rhythm.period_s,
            briskness_hz=float(jerk.mean() / np.abs(core).mean() / (2 * np.pi)),
            level_m_s2=float(core.std()),
            regularity=_regularity(core, rhythm.period_s),
            endurance=float(second_half.mean() / first_half.mean()),
        )

    def terms(self) -> Array:
        """Return the inputs of the calibration, in the order of `TERMS`."""
        return np.array(
            [
                np.log(min(self.rate_hz, HIGHEST_RATE_HZ)),
                np.log(self.briskness_hz),
                np.log(self.level_m_s2),
                min(self.regularity, HIGHEST_REGULARITY),
                np.log(min(self.endurance, HIGHEST_ENDURANCE)),
            ]
        )


def _without_edges(waveform: Array) -> Array:
    edge = min(round(EDGE_S * GRID_HZ), len(waveform) // 8)
    return waveform[edge : len(waveform) - edge]


def _regularity(waveform: Array, period_s: float) -> float:
    width = min(len(waveform), round(max(WINDOW_S, WINDOW_PERIODS * period_s) * GRID_HZ))
    windows = sliding_window_view(waveform, width)[:: round(WINDOW_STEP_S * GRID_HZ)]
    shortest, longest = (round(periods * period_s * GRID_HZ) for periods in LAG_PERIODS)
    in_each_window = autocorrelation(windows)[:, shortest : longest + 1].max(axis=1)
    return float(np.percentile(in_each_window, POOR_PERCENTILE))
