"""The `tremor` result: one for each limb in each window."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import get_args

from pipelines.block import Block
from pipelines.limbs import SIDES, Side, limbs
from pipelines.measures.tremor.context import Context
from pipelines.measures.tremor.limb import Limb, Reading
from pipelines.measures.tremor.scale import asymmetry
from pipelines.result import Result
from pipelines.windows import WindowBatch, Windowed

WIDEST_BAND_HZ = (2.5, 14.0)
"""Under it lies voluntary movement. Over it, a peak's own lines would pass the end of the spectrum."""


@dataclass
class Tremor(Windowed[Result]):
    """Detect and measure tremor in each 4 s window, from whatever motion sensors a limb has."""

    side: Side | None = None
    """The limb of the sites whose names do not say."""
    context: Context | None = None
    """What the limb was asked to do. With None, it is inferred."""
    band_hz: tuple[float, float] = (3.0, 12.0)
    """Where the tremor's frequency is looked for."""
    lever_arm_m: float = 0.1
    """The distance from the joint at which a gyroscope alone gives the amplitude."""

    def __post_init__(self) -> None:
        low, high = self.band_hz
        lowest, highest = WIDEST_BAND_HZ
        if not lowest <= low <= high - 1 <= highest - 1:
            raise ValueError(
                f"band_hz must rise by 1 Hz or more within {lowest:g} to {highest:g} Hz, not {[low, high]}"
            )
        if not 0 < self.lever_arm_m <= 1:
            raise ValueError(f"lever_arm_m must be above 0 and at most 1 m, not {self.lever_arm_m}")
        if self.side not in (None, *SIDES):
            raise ValueError(f"side must be left or right, not {self.side!r}")
        if self.context not in (None, *get_args(Context)):
            raise ValueError(f"context must be rest, postural or kinetic, not {self.context!r}")

    def begin(self, first: Block) -> None:
        super().begin(first)
        self._names = first.names("acc", "gyr", "emg")
        self._limbs: dict[Side | None, Limb] = {}
        for side, parts in limbs(first.sites, self.side).items():
            limb = Limb(first, parts, task=self.context, band_hz=self.band_hz, lever_arm_m=self.lever_arm_m)
            if limb.sites:
                self._limbs[side] = limb

    def process(self, block: Block) -> list[Result]:
        # Cutting windows copies every signal, and a glove's pipeline adds many that are not read here.
        return super().process(replace(block, signals={name: block.signals[name] for name in self._names}))

    def measure(self, windows: WindowBatch) -> list[Result]:
        readings = {side: limb.read(windows) for side, limb in self._limbs.items()}
        if "left" in readings and "right" in readings:
            for left, right in zip(readings["left"], readings["right"], strict=True):
                _compare(left, right)
        results = []
        for index, times in enumerate(zip(windows.starts.tolist(), windows.durations.tolist(), strict=True)):
            for side, limb in readings.items():
                fields, flags = limb[index]
                results.append(Result("tremor", *times, {"side": side, **fields}, tuple(sorted(flags))))
        return results


def _compare(left: Reading, right: Reading) -> None:
    """Add the asymmetry to both readings. A glove that is not worn gives nothing to compare with."""
    sizes = [None if fields["worn"] is False else fields["amplitude_cm"] for fields, _ in (left, right)]
    balance = asymmetry(*sizes)
    for fields, flags in (left, right):
        fields["asymmetry"] = balance
        if balance is None:
            flags.add("limb_unmeasured")
