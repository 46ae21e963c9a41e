"""The two units that data can settle where a header states none. Each is reported as an assumption."""

from __future__ import annotations

import numpy as np

from gateway.core.units import to_si
from pipelines.block import GRAVITY, Array

ROWS_NEEDED = 100
RATES_HZ = (3.0, 3000.0)
"""Every device lies well within these, and they are no further apart than two units of time."""
_UNIX_TIMES = (1e9, 4.2e9)
"""From 2001 to 2103, in seconds."""


def time_unit(times: Array) -> str | None:
    """Return the one unit under which the steps are those of a motion sensor."""
    step = typical_step(times)
    for unit in ("s", "ms", "us", "ns"):
        # No step is too short for a date, since all these rows may have arrived in one packet.
        if is_unix_time(times[0], unit) and step * to_si("time", unit) <= 1 / RATES_HZ[0]:
            return unit
    if step in (0, 1):  # steps of 1 may as well be the numbers of the samples
        return None
    return next((unit for unit in ("s", "ms", "us", "ns") if _is_plausible(step, unit)), None)


def is_unix_time(time: float, unit: str) -> bool:
    """Tell whether a number in this unit is a date in this century."""
    return bool(_UNIX_TIMES[0] < time * to_si("time", unit) < _UNIX_TIMES[1])


def typical_step(times: Array) -> float:
    """Return the time from one sample to the next, unmoved by bursts and by the odd gap. 0 if none shows."""
    if len(times) < 2:
        return 0.0
    # A step over many samples averages out the bursts.
    lag = max(1, len(times) // 8)
    return max(0.0, float(np.median(times[lag:] - times[:-lag])) / lag)


def acc_unit(acc: Array) -> str | None:
    """Return the unit under which the mean reading is gravity."""
    acc = acc[np.isfinite(acc).all(axis=1)]
    size = 0.0
    if len(acc):
        size = float(np.linalg.norm(acc.mean(axis=0)))
    return next((unit for unit in ("m/s^2", "g") if 0.5 < size * to_si("acc", unit) / GRAVITY < 1.5), None)


def _is_plausible(step: float, unit: str) -> bool:
    return 1 / RATES_HZ[1] < step * to_si("time", unit) <= 1 / RATES_HZ[0]
