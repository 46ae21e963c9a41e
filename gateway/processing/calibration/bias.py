"""The gyroscope's bias: what it reads at rest."""

from __future__ import annotations

import math

import numpy as np

from gateway.processing.calibration.collector import (
    ACC_DRIFT,
    ACC_SPREAD,
    MIN_MEASURED_SHARE,
    Collector,
    Stretches,
    motion_level,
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
        self._least_motion = math.inf

    @property
    def progress(self) -> float:
        return float(self._least_motion < 1)

    def describe(self) -> str:
        if self._quietest is None:
            return "measuring"
        if self.progress:
            return "measured"
        return "it is moving; leave it alone"

    def _take(self, block: Block) -> None:
        for stretch in self._stretches.cut(block):
            measured = self._measured(stretch)
            if measured.mean() <= MIN_MEASURED_SHARE:
                continue
            values = stretch.signals[self.signal][measured]
            motion = motion_level(values, SPREAD, DRIFT)
            if stretch.usable(self._acc).all():  # a steady turn looks like a bias, but gravity shows it
                motion = max(motion, motion_level(stretch.signals[self._acc], ACC_SPREAD, ACC_DRIFT))
            if motion < self._least_motion:
                self._quietest = values
                self._least_motion = motion

    def _fit(self) -> Correction:
        if self._quietest is None:
            raise Refused(f"too short: it needs {REST_S} s with no gap")
        if not self.progress:
            raise Refused(f"it moved: it was never still for {REST_S} s; lay it on a table")
        if not np.ptp(self._quietest, axis=0).any():
            raise Refused("it shows no noise at all: it is frozen, or its firmware zeroes it at rest")
        offset = self._quietest.mean(axis=0)
        # The residuals are of each second's mean, since noise would hide the bias in single samples.
        seconds = np.array([part.mean(axis=0) for part in np.array_split(self._quietest, REST_S)])
        return Correction(
            offset=offset, matrix=None, before=rms(lengths(seconds)), after=rms(lengths(seconds - offset))
        )
