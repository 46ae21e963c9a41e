"""What the fusions share: which sensors of which sites to use, and when."""

from __future__ import annotations

from abc import abstractmethod
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pipelines.block import FAULTS, Array, Block, site_of
from pipelines.operator import Operator
from pipelines.operators._tilt import Tilt

Doubts = NDArray[np.uint8]
# The bits of a sample's doubts. The kernel in _fusion.pyx has the same.
NO_GYR = 1
NO_ACC = 2
NO_MAG = 4
CLIPPED = 8


class Estimator(Protocol):
    """The orientation of one site."""

    def run(
        self, gyr: Array, acc: Array | None, mag: Array | None, doubts: Doubts | None
    ) -> tuple[Array, int]:
        """Return the quaternions, and how many of them came before the vertical was first seen."""


class Fusion(Operator[Block]):
    """Adds `<site>.q` to each site that has `acc` or `gyr`."""

    use_mag: bool

    @abstractmethod
    def estimator(self, rate: float) -> Estimator:
        """Return a new estimator for a site with a gyroscope."""

    def begin(self, first: Block) -> None:
        self._estimators = {site_of(name): self.estimator(first.rate) for name in first.names("gyr")}
        self._doubts = {site: _doubts_by_flag(site) for site in self._estimators}
        self._tilt = Tilt()

    def process(self, block: Block) -> list[Block]:
        signals = {}
        flags = {}
        for site, estimator in self._estimators.items():
            mag = None
            if self.use_mag:
                mag = block.signals.get(f"{site}.mag")
            signals[f"{site}.q"], unlevelled = estimator.run(
                block.signals[f"{site}.gyr"],
                block.signals.get(f"{site}.acc"),
                mag,
                self._doubts_in(block, site),
            )
            if unlevelled:
                flags[f"no_vertical:{site}.q"] = np.arange(len(block)) < unlevelled
        return self._tilt.push(block.adding(signals, flags))

    def finish(self) -> list[Block]:
        return self._tilt.flush()

    def _unmatched(self, first: Block) -> str | None:
        if first.names("acc", "gyr"):
            return None
        return "does nothing, as it finds no acc and no gyr"

    def _doubts_in(self, block: Block, site: str) -> Doubts | None:
        bits = self._doubts[site]
        doubts = None
        for flag in block.flags.keys() & bits.keys():
            marked = block.flags[flag] * np.uint8(bits[flag])
            if doubts is not None:
                marked |= doubts
            doubts = marked
        return doubts


def _doubts_by_flag(site: str) -> dict[str, int]:
    sensors = {"gyr": NO_GYR, "acc": NO_ACC, "mag": NO_MAG}
    bits = {f"{fault}:{site}.{kind}": bit for fault in FAULTS for kind, bit in sensors.items()}
    return bits | {f"clipping:{site}.gyr": CLIPPED, f"no_gravity:{site}.acc": NO_ACC}
