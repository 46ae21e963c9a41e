"""Removal of spikes."""

from __future__ import annotations

from dataclasses import dataclass

from pipelines.block import Array, Block
from pipelines.operators._centred import Centred
from pipelines.operators._loops import hampel
from pipelines.operators._settings import require_positive, require_routes, routes, unmatched_signals

_MADS_PER_SIGMA = 1.4826  # for normal noise


@dataclass
class Hampel(Centred):
    """Replace a sample by the median of the `window` samples around it, if it is over `sigmas` from that."""

    window: int = 17
    sigmas: float = 3.0
    signals: tuple[str, ...] = ("emg",)
    output: str = ""

    def __post_init__(self) -> None:
        if self.window not in range(3, 1002, 2):
            raise ValueError(f"window must be an odd number of samples from 3 to 1001, not {self.window}")
        require_positive(sigmas=self.sigmas)
        require_routes(self.signals, self.output)

    def begin(self, first: Block) -> None:
        self.prepare(first, routes(first, self.signals, self.output), reach=int(self.window) // 2)

    def apply(self, padded: Array) -> Array:
        return hampel(padded, self._reach, self.sigmas * _MADS_PER_SIGMA)

    def _unmatched(self, first: Block) -> str | None:
        return unmatched_signals(first, self.signals)
