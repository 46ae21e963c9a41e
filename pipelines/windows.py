"""Cutting a stream into windows that follow each other, counted from the start of each run."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pipelines.block import Array, Block, Mask, rest_of
from pipelines.operator import Operator, Out

WINDOW_S = 4.0
"""The length of the windows that the measures report on."""


@dataclass(frozen=True)
class WindowBatch:
    """One or more whole windows of `size` samples, so that a measure can work on all at once."""

    block: Block
    size: int

    def __len__(self) -> int:
        return len(self.block.times) // self.size

    def window(self, index: int) -> Block:
        """Return one window as a block."""
        return self.block[index * self.size : (index + 1) * self.size]

    def stack(self, name: str) -> Array:
        """Return a signal with shape (windows, size, width)."""
        return self.block.signals[name].reshape(len(self), self.size, -1)

    def usable(self, name: str) -> Mask:
        """Return, for each window, whether the signal is there and free of faults throughout."""
        if name in self.block.signals and name not in self._flagged_signals:
            return self._everywhere
        return np.asarray(self.block.usable(name).reshape(len(self), -1).all(axis=1))

    @cached_property
    def _everywhere(self) -> Mask:
        return np.ones(len(self), bool)

    @cached_property
    def _flagged_signals(self) -> set[str]:
        return {flag.partition(":")[2] for flag in self.block.flags}

    @cached_property
    def starts(self) -> Array:
        """Each window's start in seconds."""
        return self.block.times[:: self.size]

    @cached_property
    def rates(self) -> Array:
        """Each window's true rate in Hz, from a line through its sample times."""
        times = self.block.times.reshape(len(self), -1) - self.starts[:, None]
        index, spread = _centred_index(self.size)
        period = np.vecdot(times, index) / spread
        # Times that stand still give no slope, and the block's own rate stands in.
        period[~(period > 0)] = 1 / self.block.rate
        return np.asarray((1 / period).round(4))

    @cached_property
    def durations(self) -> Array:
        """Each window's length in seconds."""
        return (self.size / self.rates).round(3)

    @cached_property
    def flags(self) -> list[set[str]]:
        """The flags raised anywhere in each window."""
        found: list[set[str]] = [set() for _ in range(len(self))]
        for name, mask in self.block.flags.items():
            for index in np.flatnonzero(mask.reshape(len(self), -1).any(axis=1)):
                found[index].add(name)
        return found


@lru_cache(maxsize=32)
def _centred_index(size: int) -> tuple[Array, float]:
    """Return each sample's distance from the middle of a window, and the sum of their squares."""
    index = np.arange(size, dtype=np.float64) - (size - 1) / 2
    return index, float(np.vecdot(index, index))


class Windowed(Operator[Out]):
    """An operator that works on whole windows. What is left of a run's last window gives nothing."""

    seconds: float = WINDOW_S

    @abstractmethod
    def measure(self, windows: WindowBatch) -> list[Out]:
        """Return the output for these windows, in order. It must not depend on how many come at once."""

    def begin(self, first: Block) -> None:
        self._size = max(2, round(self.seconds * first.rate))
        self._held: list[Block] = []
        self._count = 0

    def process(self, block: Block) -> list[Out]:
        self._held.append(block)
        self._count += len(block)
        if self._count < self._size:
            return []
        joined = Block.join(self._held)
        self._count %= self._size
        whole = len(joined) - self._count
        self._held = []
        if self._count:
            self._held.append(rest_of(joined, whole))
        return self.measure(WindowBatch(joined[:whole], self._size))

    @property
    def patience(self) -> float:
        if self._last is None:
            return 0.0
        return (self._size - self._count - 1) / self._last.rate


@dataclass
class Windows(Windowed[Block]):
    """Cut the stream into blocks of `seconds` each."""

    seconds: float = WINDOW_S

    def __post_init__(self) -> None:
        if not self.seconds > 0:
            raise ValueError(f"seconds must be above 0, not {self.seconds}")

    def measure(self, windows: WindowBatch) -> list[Block]:
        return [windows.window(index) for index in range(len(windows))]
