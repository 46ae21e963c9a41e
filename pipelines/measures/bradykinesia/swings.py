"""The angle of a movement, from gyroscopes on the parts that make it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pipelines.block import Array
from pipelines.measures.bradykinesia.motion import (
    GRID_HZ,
    autocorrelation,
    main_axis,
    mean_row,
    relative,
    smooth,
)
from pipelines.measures.bradykinesia.rhythm import peak_lags
from pipelines.measures.bradykinesia.sensors import Sensors
from pipelines.measures.bradykinesia.trace import Trace

BRISK_BLURS_S = (0.02, 0.12)
"""The difference of these two blurs passes about 1.5 to 7 Hz: a finger's strokes, and not a waving arm."""
LEAST_CORRELATION = 0.4
"""The autocorrelation from which brisk rotation has a rhythm. Set by judgement."""
FIRST_PEAK_SHARE = 0.75
"""What repeats after one period repeats after two, and by chance a little better: this share is enough."""
DRIFT_BLUR_PERIODS = 0.35
"""A blur this long keeps under a tenth of the rhythm, so it is taken for the arm's drift."""


@dataclass(frozen=True, slots=True)
class Swing:
    """The movement's angle about its own axis."""

    degrees: Array
    thumb_share: float
    """The thumb's share of the angle."""
    off_axis_share: float
    """The share of all rotation that is about other axes."""


def opening(trace: Trace, sensors: Sensors, rows: slice = slice(None)) -> Swing:
    """Return the movement's angle, about the axis and less the bias that `rows` show."""
    joint = _joint_rotation(trace, sensors, rows)
    return _swing(joint, main_axis(joint[rows]), rows)


def without_drift(trace: Trace, sensors: Sensors) -> Swing | None:
    """Return the angle less all that is slower than its rhythm, for an arm that waves; None with no rhythm.

    This bends the angle during a pause, so it is only for when `opening` shows no rhythm.
    """
    joint = _joint_rotation(trace, sensors, slice(None))
    short_s, long_s = BRISK_BLURS_S
    brisk = np.stack([smooth(column, short_s) - smooth(column, long_s) for column in joint.T], axis=1)
    axis = main_axis(brisk)
    period_s = _period_s(autocorrelation(brisk @ axis))
    if period_s is None:
        return None
    swing = _swing(joint, axis, slice(None))
    return replace(swing, degrees=swing.degrees - smooth(swing.degrees, DRIFT_BLUR_PERIODS * period_s))


def _joint_rotation(trace: Trace, sensors: Sensors, rows: slice) -> Array:
    """Return three columns for the lead and three for any thumb, less bias and the arm's rotation."""
    values = trace.values - mean_row(trace.values[rows])
    if sensors.base is None:
        return values
    *digits, base = np.hsplit(values, len(sensors.names))
    return np.hstack([relative(digit, base) for digit in digits])


def _swing(joint: Array, axis: Array, rows: slice) -> Swing:
    speed = joint @ axis
    # Thumb and finger turn against each other, so the lengths of their shares of the axis add up.
    lengths = np.linalg.norm(axis.reshape(-1, 3), axis=1)
    on_axis_share = speed[rows] @ speed[rows] / (np.vdot(joint[rows], joint[rows]) + 1e-12)
    return Swing(
        degrees=np.cumsum(speed) * (np.degrees(lengths.sum()) / GRID_HZ),
        thumb_share=float(lengths[1:].sum() / lengths.sum()),
        off_axis_share=float(1 - on_axis_share),
    )


def _period_s(correlation: Array) -> float | None:
    lags = peak_lags(correlation)
    if not len(lags) or correlation[lags].max() < LEAST_CORRELATION:
        return None
    strong = lags[correlation[lags] >= FIRST_PEAK_SHARE * correlation[lags].max()]
    return float(strong[0] / GRID_HZ)
