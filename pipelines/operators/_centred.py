"""Operators whose output at a sample depends on the samples on both sides of it."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from pipelines.block import Array, Block, Response, rest_of
from pipelines.operator import Operator


class Centred(Operator[Block]):
    """Holds whole rows back until `reach` later ones have come, so that all signals and flags stay aligned.

    A run is mirrored at both of its ends. Subclasses call `prepare` from `begin`, and write `apply`.
    """

    def prepare(self, first: Block, routes: Mapping[str, str], reach: int, *gains: Response) -> None:
        """Say which signals are read, what their outputs are named, and which gains those pass through."""
        self._routes = routes
        self._reach = reach
        self._responses = {
            output: chain
            for name, output in routes.items()
            if (chain := (*first.responses.get(name, ()), *gains))
        }
        # The channels of all inputs are the rows of one array, so that one call filters them all.
        self._rows: dict[str, slice] = {}
        channels = 0
        for name, output in routes.items():
            width = first.signals[name].shape[1]
            self._rows[output] = slice(channels, channels + width)
            channels += width
        self._recent: Array = np.empty((channels, 0))
        self._held: list[Block] = []
        self._mirrored = False

    @abstractmethod
    def apply(self, padded: Array) -> Array:
        """Turn shape (channels, reach + samples + reach) into (channels, samples)."""

    def read(self, block: Block, name: str) -> Array:
        """Return the values of one input."""
        return block.signals[name]

    def write(self, block: Block, outputs: Mapping[str, Array]) -> Block:
        """Put the outputs into the block that they belong to."""
        return block.adding(outputs, responses=self._responses)

    def process(self, block: Block) -> list[Block]:
        if not self._routes:
            return [block]
        self._held.append(block)
        known = self._recent.shape[1]
        samples = np.empty((len(self._recent), known + len(block)))
        samples[:, :known] = self._recent
        for name, output in self._routes.items():
            samples[self._rows[output], known:] = self.read(block, name).T
        if self._mirrored:
            return self._emit(samples)
        if samples.shape[1] <= self._reach:
            self._recent = samples
            return []
        self._mirrored = True
        return self._emit(np.pad(samples, ((0, 0), (self._reach, 0)), "reflect"))

    def finish(self) -> list[Block]:
        if not self._held:
            return []
        before = 0
        if not self._mirrored:  # the run was too short for its start to be mirrored yet
            before = self._reach
        return self._emit(np.pad(self._recent, ((0, 0), (before, self._reach)), "reflect"))

    def _emit(self, padded: Array) -> list[Block]:
        count = padded.shape[1] - 2 * self._reach
        result = self.apply(padded)
        held = Block.join(self._held)
        self._held = []
        if count < len(held):
            self._held.append(rest_of(held, count))
        self._recent = padded[:, count:]
        outputs = {name: np.ascontiguousarray(result[rows].T) for name, rows in self._rows.items()}
        return [self.write(held[:count], outputs)]
