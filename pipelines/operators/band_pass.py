"""The part of a movement that lies in the tremor band."""

from __future__ import annotations

from dataclasses import dataclass

from pipelines.block import Block
from pipelines.operators._fir import Fir
from pipelines.operators._fir_design import Specification
from pipelines.operators._settings import require_positive, require_routes, unmatched_signals


@dataclass
class BandPass(Fir):
    """A linear-phase FIR filter that passes `low_hz` to `high_hz`, and stops from `transition_hz` outside."""

    low_hz: float = 3.0
    high_hz: float = 7.0
    transition_hz: float = 1.0
    ripple_db: float = 0.1
    attenuation_db: float = 80.0
    signals: tuple[str, ...] = ("lin",)
    output: str = "band"

    def __post_init__(self) -> None:
        require_positive(low_hz=self.low_hz, high_hz=self.high_hz)
        require_routes(self.signals, self.output)
        if self.low_hz >= self.high_hz:
            raise ValueError(f"low_hz ({self.low_hz:g}) must be below high_hz ({self.high_hz:g})")
        if self.low_hz < self.transition_hz:
            raise ValueError(
                f"transition_hz ({self.transition_hz:g}) must not exceed low_hz ({self.low_hz:g})"
            )
        self._wanted = Specification(
            low_hz=self.low_hz,
            high_hz=self.high_hz,
            transition_hz=self.transition_hz,
            ripple_db=self.ripple_db,
            attenuation_db=self.attenuation_db,
        )

    def begin(self, first: Block) -> None:
        self.design(first, self._wanted, self.signals, self.output)

    def _unmatched(self, first: Block) -> str | None:
        return unmatched_signals(first, self.signals)
