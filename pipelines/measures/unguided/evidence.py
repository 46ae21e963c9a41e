"""What a window of finger and hand rotation says, whatever the device's rate and mounting."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from pipelines.block import Array
from pipelines.measures.bradykinesia.motion import autocorrelation, main_axis, mean_row, relative

WORKING_HZ = 25.0
"""Windows are averaged down to about this rate, the lowest of any glove, so none can be told by its rate."""

# These shape the model's inputs. They were set by judgement, and the fit decides what each input weighs.
SMALL_DEG = 15.0
"""Under this swing, smallness counts on its own."""
WIDEST_DEG = 120.0
"""A wider swing is no better evidence."""
TREMOR_FROM_HZ = 3.0
TREMOR_UP_TO_DEG = 55.0
"""A swing is the more like tremor, the faster it is than `TREMOR_FROM_HZ` and the smaller than this."""
NOISE_DEG = 0.5
"""Added to the swing, so that the logarithm of a still finger's is finite."""
MOST_STROKES = 8
"""More strokes in a window are no better evidence."""
RESTING_SHARE = 0.25
"""A finger rests while it is under this share of its top speed in the window."""
SHORTEST_OVERLAP_S = 0.9
OVERLAP_DISCOUNT = 0.4
"""Over a short overlap anything may look alike. The longest lags lose up to this share of their weight."""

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


def downsampled(windows: Array, rate: float) -> tuple[Array, float]:
    """Return (windows, samples, 3) near `WORKING_HZ` and less each window's mean, with the new rate."""
    step = max(1, int(rate / WORKING_HZ))
    size = windows.shape[1] // step
    slow = windows[:, : size * step].reshape(len(windows), size, 3 * step) @ _averaging(step)
    return slow - mean_row(slow), rate / step


def movement_evidence(index: Array, base: Array, rate: float) -> Array:
    """Return `MOVEMENT` for each window, from `downsampled` gyroscopes on the index and on the hand."""
    rotation = relative(index, base)
    speed = _about_main_axis(rotation)
    count = speed.shape[1]
    speed_energy = _energy(speed)
    angle = _detrended(speed.cumsum(axis=1) / rate)
    angle_energy = _energy(angle)
    # For a sine wave these are its peak-to-peak size and its frequency.
    log_size = np.log(np.degrees(np.sqrt(8 * angle_energy / count)) + NOISE_DEG)
    log_hertz = np.log(np.sqrt(speed_energy / angle_energy) / (2 * np.pi))
    fastness = np.maximum(log_hertz - np.log(TREMOR_FROM_HZ), 0)
    rest_rows = _longest_rest(np.abs(speed))
    strokes = np.abs(speed).sum(axis=1) / rate / (np.ptp(angle, axis=1) + 1e-6)
    columns = {
        "log_size": np.minimum(log_size, np.log(WIDEST_DEG)),
        "smallness": np.maximum(np.log(SMALL_DEG) - log_size, 0),
        "log_hertz": log_hertz,
        "tremor_like": fastness * np.maximum(np.log(TREMOR_UP_TO_DEG) - log_size, 0),
        "own_share": np.sqrt(speed_energy / (speed_energy + _energy(base))),
        "one_axis": speed_energy / _energy(rotation),
        "repeats": _repeats(speed, rate),
        "log_strokes": np.log1p(np.minimum(strokes, MOST_STROKES)),
        "longest_rest": rest_rows / count,
        "log_cycles_rested": np.log1p(rest_rows / rate * np.exp(log_hertz)),
    }
    return np.array([math.prod(columns[factor] for factor in name.split("*")) for name in MOVEMENT]).T


def following(index: Array, base: Array, other: Array) -> Array:
    """Return, for each window, the degrees that another finger turns in step with one degree of the index."""
    speed = _about_main_axis(relative(index, base))
    in_step = np.sqrt(_energy(speed[:, None] @ relative(other, base)))
    return np.asarray(in_step / _energy(speed))


@cache
def _averaging(step: int) -> Array:
    """Return the matrix that averages `step` rows of three axes, laid side by side."""
    return np.tile(np.eye(3), (step, 1)) / step


def _about_main_axis(rotation: Array) -> Array:
    return np.asarray((rotation @ main_axis(rotation)[..., None])[..., 0])


def _energy(windows: Array) -> Array:
    rows = windows.reshape(len(windows), -1)
    return np.asarray(np.vecdot(rows, rows) + 1e-9)


def _detrended(angle: Array) -> Array:
    count = angle.shape[1]
    line = np.arange(count) - (count - 1) / 2
    slope = np.vecdot(angle, line)[:, None] / (line @ line)
    return np.asarray(angle - slope * line - angle.sum(axis=1, keepdims=True) / count)


def _longest_rest(speed: Array) -> Array:
    """Return the most samples in a row for which each window rests."""
    rows = np.arange(1, speed.shape[1] + 1)
    moving = speed > RESTING_SHARE * speed.max(axis=1, keepdims=True)
    last_moved = np.maximum.accumulate(rows * moving, axis=1)
    return np.asarray((rows - last_moved).max(axis=1), float)


def _repeats(speed: Array, rate: float) -> Array:
    """Return the best autocorrelation at any lag after the movement has once reversed."""
    count = speed.shape[1]
    lags = np.arange(max(2, count - round(SHORTEST_OVERLAP_S * rate)))
    correlation = autocorrelation(speed)[:, : len(lags)]
    weight = 1 - OVERLAP_DISCOUNT * (lags / count) ** 2
    has_reversed = np.minimum.accumulate(correlation, axis=1) < 0
    return np.asarray((correlation * weight * has_reversed).max(axis=1))
