"""What the three procedures share: one collector for each sensor, and telling when it is still."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from gateway.processing.calibration.correction import Correction, Refused, implausibility, lengths
from pipelines.block import GRAVITY, Array, Block, Mask, kind_of

STEP_S = 0.5
LEAST_STRETCH_SAMPLES = 10
MIN_MEASURED_SHARE = 0.8
"""A stretch counts only if more than this share of its samples was really measured."""
ACC_SPREAD = 0.03 * GRAVITY
"""The standard deviation, in m/s^2, under which an accelerometer is still."""
ACC_DRIFT = 0.01 * GRAVITY
"""The same for the difference between the halves of a stretch."""
FAULTS = {
    "missing": "it sent nothing for {share} of the run; check its wiring",
    "zero": "it read zero for {share} of the run; check its wiring",
    "frozen": "it was frozen for {share} of the run; restart the glove",
    "clipping": "it clipped for {share} of the run; check its range in the firmware and the profile",
    "implausible": "it read what no working sensor can for {share} of the run; check it, and its units",
}
UNREAD = ("missing", "zero", "frozen", "clipping")
"""Faults whose samples are left out. An implausible reading may be just what calibration will mend."""
FAULT_SHARE = 0.1


class Collector(ABC):
    """Gathers what one sensor's calibration needs, in bounded memory."""

    instructions: ClassVar[str]
    patience_s: ClassVar[float]
    """How long a live run may take."""

    def __init__(self, signal: str) -> None:
        self.signal = signal
        self._faults: Counter[str] = Counter()
        self._samples = 0

    @property
    @abstractmethod
    def progress(self) -> float:
        """From 0 to 1, which means that it has enough."""

    @abstractmethod
    def describe(self) -> str:
        """Say how far it is, and what to do next."""

    @abstractmethod
    def _take(self, block: Block) -> None: ...

    @abstractmethod
    def _fit(self) -> Correction: ...

    @property
    def fault(self) -> str | None:
        """What has been wrong with the sensor for more than `FAULT_SHARE` of the run."""
        for cause, count in self._faults.most_common(1):
            if count > FAULT_SHARE * self._samples:
                return FAULTS[cause].format(share=f"{count / self._samples:.0%}")
        return None

    def add(self, block: Block) -> None:
        """Take the next block, which has been through the quality check."""
        self._samples += len(block)
        for cause in FAULTS:
            self._faults[cause] += int(block.flag(f"{cause}:{self.signal}").sum())
        self._take(block)

    def result(self) -> Correction:
        """Fit what was gathered, or raise `Refused`."""
        try:
            found = self._fit()
        except Refused as refusal:
            raise Refused(self.fault or str(refusal)) from None
        if cause := implausibility(kind_of(self.signal), found.offset, found.matrix):
            advice = self.fault or "check the profile's units and the sensor"
            raise Refused(f"{cause}; {advice}")
        return found

    def _measured(self, block: Block, faults: tuple[str, ...] = UNREAD) -> Mask:
        """Mark the samples that were really measured."""
        flags = ["gap", *(f"{cause}:{self.signal}" for cause in faults)]
        return np.asarray(~np.any([block.flag(flag) for flag in flags], axis=0))


class Stretches:
    """Cuts overlapping stretches of some signals from unbroken runs, one every `STEP_S`."""

    def __init__(self, seconds: float, *signals: str) -> None:
        self._seconds = seconds
        self._signals = signals
        self._held: Block | None = None

    def cut(self, block: Block) -> Iterator[Block]:
        """Take the next block, and yield the stretches that it completes."""
        signals = {name: block.signals[name] for name in block.names(*self._signals)}
        held = Block(block.times, block.rate, signals, block.flags, jitter=block.jitter)
        if self._held is not None and len(self._held) and held.follows(self._held):
            held = Block.join([self._held, held])
        size = max(LEAST_STRETCH_SAMPLES, round(self._seconds * held.rate))
        step = max(1, round(STEP_S * held.rate))
        starts = range(0, len(held) - size + 1, step)
        self._held = held[len(starts) * step :]
        return (held[start : start + size] for start in starts)


def motion_level(values: Array, spread: float, drift: float) -> float:
    """Return the larger of the standard deviation over `spread` and the change of the mean over `drift`.

    The change is from the first half of the values to the second. Under 1, the sensor is still.
    """
    early, late = np.array_split(values, 2)
    deviation = lengths(values.std(axis=0))
    change = lengths(late.mean(axis=0) - early.mean(axis=0))
    return float(max(deviation / spread, change / drift))
