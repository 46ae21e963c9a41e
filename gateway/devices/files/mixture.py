"""Finds the rows of several sensors that take turns, where no column tells them apart."""

from __future__ import annotations

import numpy as np

from gateway.devices.decoders.table.smoothness import read_better_apart
from gateway.devices.decoders.table.unstated import typical_step
from pipelines.block import Array

_FEWEST_ROWS = 100
_MOST_SENSORS = 4
_SLOWEST_SENSOR_HZ = 18.0
"""A pattern of rows that repeats more slowly than this may be the hand's own tremor."""
_MUCH_SMOOTHER = 0.5
_SMOOTHER = 0.9
"""Both compare the step over a whole turn with that over one row. Noise gives 1, and motion gives more."""


def takes_turns(acc: Array, clock: Array | None) -> bool:
    """Tell whether these accelerations, of shape (rows, 3), are those of two or more sensors in turn."""
    if len(acc) < _FEWEST_ROWS or not np.isfinite(acc).all():
        return False
    counts = [2]
    if clock is not None:
        # Sensors that send packets in turn alternate row by row once their rows are put in order.
        order = np.argsort(clock, kind="stable")
        acc = acc[order]
        step_s = typical_step(clock[order])
        counts = [count for count in range(2, _MOST_SENSORS + 1) if count * step_s * _SLOWEST_SENSOR_HZ < 1]
    over_one = _step(acc, rows=1)
    for count in counts:
        over_turn = _step(acc, rows=count)
        if over_turn < _MUCH_SMOOTHER * over_one:
            return True
        # A large tremor makes a sensor's own steps large too, but they follow from its earlier rows.
        if over_turn < _SMOOTHER * over_one:
            parts = [acc[first::count] for first in range(count)]
            if read_better_apart(acc, parts):
                return True
    return False


def _step(acc: Array, rows: int) -> float:
    return float(np.linalg.norm(acc[rows:] - acc[:-rows]))
