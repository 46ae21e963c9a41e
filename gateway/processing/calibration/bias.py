"""The gyroscope's bias: what it reads at rest."""

from __future__ import annotations

import math

import numpy as np

from gateway.processing.calibration.collector import (
    ACC_DRIFT,
    ACC_SPREAD,
    LEAST_SOUND_SHARE,
    Collector,
    Stretches,
    unrest,
)
from gateway.processing.calibration.correction import Correction, Refused, lengths, rms
from pipelines.block import Array, Block, site_of

REST_S = 5
SPREAD = math.radians(1.0)
"""The standard deviation, in rad/s, under which a gyroscope is still."""
DRIFT = math.radians(0.2)
"""The same for the difference between the halves of a stretch."""


class Bias(Collector):
    """Keeps the quietest stretch."""

    instructions = f"Take the glove off, lay it on a table, and leave it alone for {REST_S + 1} s."
    patience_s = 60.0

    def __init__(self, signal: str) -> None:
        super().__init__(signal)
        self._acc = f"{site_of(signal)}.acc"
        self._stretches = Stretches(REST_S, signal, self._acc)
        self._quietest: Array | None = None
        self._unrest = math.inf

    @property
    def progress(self) -> float:
        return float(self._unrest < 1)

    def describe(self) -> str:
        if self._quietest is None:
            return "measuring"
        if self.progress:
            return "measured"
        return "it is moving; leave it alone"

    def _take(self, block: Block) -> None:
        for stretch in self._stretches.cut(block):
            sound = self._sound(stretch)
            if sound.mean() <= LEAST_SOUND_SHARE:
                continue
            values = stretch.signals[self.signal][sound]
            restless = unrest(values, SPREAD, DRIFT)
            if stretch.usable(self._acc).all():  # a steady turn looks like a bias, but gravity shows it
                restless = max(restless, unrest(stretch.signals[self._acc], ACC_SPREAD, ACC_DRIFT))
            if restless < self._unrest:
                self._quietest = values
                self._unrest = restless

    def _fit(self) -> Correction:
        if self._quietest is None:
            raise Refused(f"too short: it needs {REST_S} s with no gap")
        if not self.progress:
            raise Refused(f"it moved: it was never still for {REST_S} s; lay it on a table")
        if not np.ptp(self._quietest, axis=0).any():
            raise Refused("it shows no noise at all: it is frozen, or its firmware zeroes it at rest")
        offset = self._quietest.mean(axis=0)
        seconds = np.array([part.mean(axis=0) for part in np.array_split(self._quietest, REST_S)])
        return Correction(
            offset=offset, matrix=None, before=rms(lengths(seconds)), after=rms(lengths(seconds - offset))
        )
