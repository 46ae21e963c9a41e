"""Flags on the samples of each sensor that cannot be believed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipelines.block import KINDS, Block, Mask, kind_of, site_of
from pipelines.operator import Operator
from pipelines.operators._quality import CAUSES, Motion, Sensor


class _Limits(NamedTuple):
    """What a kind of sensor can read, in its SI unit."""

    least_rail: float = inf
    """A little under the narrowest range that such sensors have: a lower flat top is not clipping."""
    quantum: float = 0.0
    """The largest step that may be one count of a coarse converter."""
    least: float = 0.0
    """A reading of a smaller size cannot be real."""
    most: float = inf
    """Nor can one of a larger size."""
    can_freeze: bool = False
    """Whether a reading that never changes means a fault."""


_LIMITS = {
    "acc": _Limits(least_rail=14.0, quantum=0.35, least=1e-12, most=3500.0, can_freeze=True),
    "gyr": _Limits(least_rail=2.0, quantum=0.04, most=125.0, can_freeze=True),
    "mag": _Limits(quantum=3.0, least=1.0, most=1000.0, can_freeze=True),
    "emg": _Limits(quantum=1.0, can_freeze=True),
}


@dataclass
class Quality(Operator[Block]):
    """Flag `missing`, `zero`, `frozen`, `implausible`, `clipping` and `no_gravity` samples, with no delay.

    Values pass unchanged, except that a missing one is replaced by the one before it.
    """

    ranges: Mapping[str, float] = field(default_factory=dict)
    """Full scale in SI units, by kind (`gyr`) or by signal (`hand.gyr`)."""

    def __post_init__(self) -> None:
        for name, full_scale in self.ranges.items():
            if not full_scale > 0:
                raise ValueError(f"the range of {name} must be above 0, not {full_scale}")

    def begin(self, first: Block) -> None:
        self._sensors = {
            name: Sensor(
                width=values.shape[1],
                rate=first.rate,
                full_scale=self.ranges.get(name, self.ranges.get(kind_of(name), inf)),
                **_LIMITS.get(kind_of(name), _Limits())._asdict(),
            )
            for name, values in first.signals.items()
        }
        sites = dict.fromkeys(site_of(name) for name in first.names("acc", "gyr"))
        self._motions = [(f"{site}.acc", f"{site}.gyr", Motion(first.rate)) for site in sites]

    def process(self, block: Block) -> list[Block]:
        # A row for each sensor and a byte for each sample, with a bit for each cause.
        table = np.empty((len(self._sensors), len(block)), np.uint8)
        marks = dict(zip(self._sensors, table, strict=True))
        signals = dict(block.signals)
        for name, sensor in self._sensors.items():
            if (mended := sensor.run(signals[name], marks[name])) is not None:
                signals[name] = mended
        for acc, gyr, motion in self._motions:
            motion.run(signals.get(acc), marks.get(acc), signals.get(gyr), marks.get(gyr))
        flags: dict[str, Mask] = {}
        for name, seen in zip(marks, np.bitwise_or.reduce(table, axis=1).tolist(), strict=True):
            if seen:
                flags |= _flags(name, marks[name], seen)
        if not flags:
            return [block]
        return [block.adding(signals, flags)]

    def _unmatched(self, first: Block) -> str | None:
        # The full scale of a kind of sensor that this device lacks is no mistake.
        absent = [name for name in self.ranges if name not in KINDS and not first.names(name)]
        if not absent:
            return None
        return f"has a range for {' and '.join(absent)}, but finds no such signal"


def _flags(name: str, marks: NDArray[np.uint8], seen: int) -> dict[str, Mask]:
    """Return a mask for each cause whose bit is set in `seen`."""
    bits = {cause: 1 << place for place, cause in enumerate(CAUSES)}
    return {f"{cause}:{name}": (marks & bit) != 0 for cause, bit in bits.items() if seen & bit}
