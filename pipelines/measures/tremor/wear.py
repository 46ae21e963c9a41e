"""Whether a sensor is on a body. Even a resting hand moves with each heartbeat; a table shows only noise."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pipelines.block import Array, Mask
from pipelines.measures.tremor.spectra import ACC, COMMON_LINES, GYR, Complex, Index, Spectra
from pipelines.windows import WINDOW_S

# Root mean squares from 0.25 to 10 Hz: for a gyroscope in rad/s, then for an accelerometer in m/s^2.
ABOVE_NOISE = np.array([0.01, 0.15])
"""More than the noise of any sensor that was seen, the 8-bit ones included."""
BELOW_LIFE = np.array([0.002, 0.006])
"""Less than the stillest hand: 0.003 rad/s in PADS, and 0.007 m/s^2 in the phones set."""
NOISE_STRUCTURE = 0.11
"""The mean `Signs.structure` of white noise, by simulation."""
UNLIKE_NOISE = 0.28
"""White noise has more structure, over two windows, about once in 10,000 times, by simulation."""
COARSE_SHARE = 0.5
"""A sensor is coarse if it repeats this share of its readings: its steps are then larger than its noise."""

REMEMBERED_S = 60.0
"""How long a sign of life counts for. By design."""
ABANDONED_S = 120.0
"""With no sign of life for this long, a sensor is not worn. By design: twice the memory."""
COARSE_ABANDONED_S = 900.0
"""The same for a coarse sensor, which can hide a resting hand for minutes, as in the driving set."""


@dataclass(frozen=True, slots=True)
class Signs:
    """One entry for each row."""

    alive: Mask
    """Where the sensor moves more than noise does."""
    inert: Mask
    """Where it is stiller than any body."""
    structure: Array
    """How unlike noise a small signal is. It is 0 for one that is too small for life, or plainly alive."""
    coarse: Mask
    """Where its steps could hide a resting hand."""


def signs_of_life(spectra: Spectra, live: Mask, rows: Index) -> Signs:
    """Judge some rows by their gyroscope, or else by their accelerometer. `live` says which they have."""
    kind = np.where(live[rows, GYR], GYR, ACC)
    level = np.sqrt(spectra.power[rows, kind, 1:COMMON_LINES].sum(axis=1))
    alive = level > ABOVE_NOISE[kind]
    inert = np.zeros(len(rows), bool)
    coarse = np.zeros(len(rows), bool)
    structure = np.zeros(len(rows))
    # Most windows are plainly alive, and need none of the rest.
    quiet = np.flatnonzero(~alive)
    if len(quiet):
        sensor = (rows[quiet], kind[quiet])
        samples = spectra.samples[sensor]
        coarse[quiet] = (samples[..., 1:] == samples[..., :-1]).mean(axis=(1, 2)) > COARSE_SHARE
        inert[quiet] = (level < BELOW_LIFE[kind])[quiet] & ~_hides_life(samples, kind[quiet])
        structure[quiet] = _structure(spectra.lines[sensor]) * (level > BELOW_LIFE[kind])[quiet]
    return Signs(alive=alive, inert=inert, structure=structure, coarse=coarse & ~inert)


def _hides_life(samples: Array, kind: Index) -> Mask:
    """Tell where even the smallest step of a sensor is so large that a resting hand need not move it."""
    steps = np.abs(np.diff(samples))
    smallest = np.where(steps > 0, steps, np.inf).min(axis=(1, 2))
    return np.asarray(smallest > 2 * BELOW_LIFE[kind])


def _structure(lines: Complex) -> Array:
    """Return how unlike noise a signal is from 0.5 to 8 Hz: noise is flat, and its axes are independent."""
    lines = lines[..., 2:32]
    power = lines.real**2 + lines.imag**2 + 1e-30
    bands = power.sum(axis=1).reshape(-1, 6, 5).sum(axis=2)
    unevenness = np.log(bands.mean(axis=1)) - np.log(bands).mean(axis=1)
    per_axis = power.sum(axis=2)
    neighbour = [1, 2, 0]
    coherence = np.abs((lines * lines[:, neighbour].conj()).sum(axis=2)) ** 2
    coherence /= per_axis * per_axis[:, neighbour]
    return np.asarray(unevenness + coherence.mean(axis=1))


class WearTracker:
    """Settles the windows in which a still hand could hide under the sensor's noise."""

    def __init__(self) -> None:
        self._since_life_s = math.inf
        self._lifeless_s = 0.0
        self._last_structure = NOISE_STRUCTURE

    def next(self, *, alive: bool, inert: bool, structure: float, coarse: bool) -> bool | None:
        """Return whether the sensor is worn in the next window, or None if that cannot be told."""
        unlike_noise = (structure + self._last_structure) / 2 > UNLIKE_NOISE
        self._last_structure = structure
        if alive or (unlike_noise and not inert):
            self._since_life_s = 0.0
            self._lifeless_s = 0.0
            return True
        self._since_life_s += WINDOW_S
        self._lifeless_s += WINDOW_S
        if inert:
            self._since_life_s = math.inf
            return False
        if self._since_life_s <= REMEMBERED_S:
            return True
        if self._lifeless_s >= (COARSE_ABANDONED_S if coarse else ABANDONED_S):
            return False
        return None
