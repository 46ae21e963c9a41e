"""What a window of finger and hand rotation says, whatever the device's rate and mounting."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from pipelines.block import Array
from pipelines.measures.bradykinesia.motion import autocorrelation, main_axis, mean_row, relative

WORKING_HZ = 25.0
"""Windows are averaged down to about this rate, the lowest of any glove, so none can be told by its rate."""
TREMOR_FROM_HZ = 3.0
SMALL_DEG = 15.0
SHORTEST_OVERLAP_S = 0.9

MOVEMENT = (
    "log_size",
    "smallness",
    "log_hertz",
    "tremor_like",
    "own_share",
    "one_axis",
    "repeats",
    "log_strokes",
    "longest_rest",
    "log_cycles_rested",
    "own_share*log_hertz",
    "own_share*repeats",
    "one_axis*longest_rest",
    "log_size*log_hertz",
)
"""A name with `*` is a product, by which a linear model can weigh one thing in the light of another."""
GRASP = ("together",)


def slowed(windows: Array, rate: float) -> tuple[Array, float]:
    """Return (windows, samples, 3) near `WORKING_HZ` and less each window's mean, with the new rate."""
    step = max(1, int(rate / WORKING_HZ))
    size = windows.shape[1] // step
    slow = windows[:, : size * step].reshape(len(windows), size, 3 * step) @ _averaging(step)
    return slow - mean_row(slow), rate / step


def movement_evidence(index: Array, base: Array, rate: float) -> Array:
    """Return `MOVEMENT` for each window, from `slowed` gyroscopes on the index and on the hand."""
    own, speed = _bending(index, base)
    count = speed.shape[1]
    energy = _energy(speed)
    angle = _straightened(speed.cumsum(axis=1) / rate)
    swing = _energy(angle)
    log_size = np.log(np.degrees(np.sqrt(8 * swing / count)) + 0.5)
    log_hertz = np.log(np.sqrt(energy / swing) / (2 * np.pi))
    size = np.abs(speed)
    rest = _longest_rest(size)
    strokes = size.sum(axis=1) / rate / (angle.max(axis=1) - angle.min(axis=1) + 1e-6)
    columns = {
        "log_size": np.minimum(log_size, np.log(120)),
        "smallness": np.maximum(np.log(SMALL_DEG) - log_size, 0),
        "log_hertz": log_hertz,
        "tremor_like": np.maximum(log_hertz - np.log(TREMOR_FROM_HZ), 0) * np.maximum(4 - log_size, 0),
        "own_share": np.sqrt(energy / (energy + _energy(base))),
        "one_axis": energy / _energy(own),
        "repeats": _repeats(speed, rate),
        "log_strokes": np.log1p(np.minimum(strokes, 8)),
        "longest_rest": rest / count,
        "log_cycles_rested": np.log1p(rest / rate * np.exp(log_hertz)),
    }
    return np.array([math.prod(columns[factor] for factor in name.split("*")) for name in MOVEMENT]).T


def grasp_evidence(index: Array, base: Array, other: Array) -> Array:
    """Return `GRASP` for each window: how far another finger turns in step with the index, per degree."""
    speed = _bending(index, base)[1]
    in_step = np.sqrt(_energy(speed[:, None] @ relative(other, base)))
    return np.asarray(np.minimum(in_step / _energy(speed), 1)[:, None])


@cache
def _averaging(step: int) -> Array:
    return np.tile(np.eye(3), (step, 1)) / step


def _bending(index: Array, base: Array) -> tuple[Array, Array]:
    own = relative(index, base)
    return own, (own @ main_axis(own)[..., None])[..., 0]


def _energy(windows: Array) -> Array:
    rows = windows.reshape(len(windows), -1)
    return np.asarray(np.vecdot(rows, rows) + 1e-9)


def _straightened(angle: Array) -> Array:
    count = angle.shape[1]
    line = np.arange(count) - (count - 1) / 2
    slope = np.vecdot(angle, line)[:, None] / (line @ line)
    return np.asarray(angle - slope * line - angle.sum(axis=1, keepdims=True) / count)


def _longest_rest(size: Array) -> Array:
    rows = np.arange(1, size.shape[1] + 1)
    moving = size > 0.25 * size.max(axis=1, keepdims=True)
    return np.asarray((rows - np.maximum.accumulate(rows * moving, axis=1)).max(axis=1), float)


def _repeats(speed: Array, rate: float) -> Array:
    """The best likeness at any lag after the movement has once reversed."""
    alike = autocorrelation(speed)[:, : max(2, speed.shape[1] - round(SHORTEST_OVERLAP_S * rate))]
    # Over a short overlap anything may look alike.
    trust = 1 - 0.4 * (np.arange(alike.shape[1]) / speed.shape[1]) ** 2
    return np.asarray((alike * trust * (np.minimum.accumulate(alike, axis=1) < 0)).max(axis=1))
