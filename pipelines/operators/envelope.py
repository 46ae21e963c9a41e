"""The level of muscle activity."""

from __future__ import annotations

from dataclasses import dataclass

from pipelines.block import Array, Block
from pipelines.operators._centred import Centred
from pipelines.operators._loops import deviation
from pipelines.operators._settings import require_between, require_routes, routes, unmatched_signals


@dataclass
class Envelope(Centred):
    """Add the root mean square over `window_s`, about that window's own mean so that no offset counts."""

    window_s: float = 0.25
    signals: tuple[str, ...] = ("emg",)
    output: str = "envelope"

    def __post_init__(self) -> None:
        require_between(0.001, 10, window_s=self.window_s)
        require_routes(self.signals, self.output)

    def begin(self, first: Block) -> None:
        reach = max(1, int(self.window_s * first.rate / 2))
        self.prepare(first, routes(first, self.signals, self.output), reach)

    def apply(self, padded: Array) -> Array:
        return deviation(padded, self._reach)

    def _unmatched(self, first: Block) -> str | None:
        return unmatched_signals(first, self.signals)
