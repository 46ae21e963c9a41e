"""Acceleration without gravity."""

from __future__ import annotations

from dataclasses import dataclass

from pipelines.block import GRAVITY, Array, Block, site_of
from pipelines.operator import Operator
from pipelines.operators._loops import less_gravity


@dataclass
class RemoveGravity(Operator[Block]):
    """Add `<site>.lin`, in the sensor's frame, to each site that has `acc` and, from a fusion, `q`."""

    def begin(self, first: Block) -> None:
        self._sites = [site for site in map(site_of, first.names("acc")) if f"{site}.q" in first.signals]
        self._responses = {
            f"{site}.lin": chain for site in self._sites if (chain := first.responses.get(f"{site}.acc"))
        }

    def process(self, block: Block) -> list[Block]:
        linear = {f"{site}.lin": _linear(block, site) for site in self._sites}
        return [block.adding(linear, responses=self._responses)]

    def _unmatched(self, first: Block) -> str | None:
        if not first.names("acc"):
            return "does nothing, as it finds no acc"
        if not first.names("q"):
            return "does nothing, as it finds no orientation (put a fusion before it)"
        return None


def _linear(block: Block, site: str) -> Array:
    acc = block.signals[f"{site}.acc"]
    linear = less_gravity(acc, block.signals[f"{site}.q"], GRAVITY)
    # Where the readings show no gravity, taking it away would add it.
    for flag in (f"no_gravity:{site}.acc", f"no_vertical:{site}.q"):
        if (mask := block.flags.get(flag)) is not None:
            linear[mask] = acc[mask]
    return linear
