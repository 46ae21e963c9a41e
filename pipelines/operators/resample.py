"""Changing the rate of a stream."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, floor, pi

import numpy as np
from numpy.typing import NDArray

from pipelines.block import Array, Block, Mask, Response, kind_of
from pipelines.operator import Operator
from pipelines.operators._fir import Gain
from pipelines.operators._loops import weighted_sums
from pipelines.operators._settings import require_between

# A Blackman-windowed sinc, in samples and cycles of the lower of the two rates: flat to 0.4, stops from 0.5.
_REACH = 28
_CUTOFF = 0.45
_BATCH_WEIGHTS = 1 << 16
"""Outputs are made in batches of about this many weights, which bounds the memory."""
_ROUNDING = 1e-9
"""In samples. A place this close to a whole sample is on it."""


@dataclass
class Resample(Operator[Block]):
    """Give every signal and flag at `rate_hz`, by any ratio and without aliasing."""

    rate_hz: float

    def __post_init__(self) -> None:
        require_between(1, 10_000, rate_hz=self.rate_hz)

    def begin(self, first: Block) -> None:
        # Places are counted in input samples from the start of the run, so no rounding builds up.
        self._step = first.rate / self.rate_hz
        self._stretch = max(1.0, self._step)
        self._reach = ceil(_REACH * self._stretch)
        self._held: list[Block] = []
        self._received = 0
        self._dropped = 0
        self._made = 0
        gain = self._tabulate_gain(first.rate)
        self._responses = {name: (*first.responses.get(name, ()), gain) for name in first.signals}

    def process(self, block: Block) -> list[Block]:
        if self._step == 1:
            return [block]
        self._held.append(block)
        self._received += len(block)
        return self._emit(self._received - 1 - self._reach)

    def finish(self) -> list[Block]:
        return self._emit(self._received - 1)

    def _emit(self, last_place: int) -> list[Block]:
        due = floor(last_place / self._step + _ROUNDING) + 1
        if due <= self._made:
            return []
        held = Block.join(self._held)
        size = max(1, _BATCH_WEIGHTS // (2 * self._reach))
        parts = [
            self._sample(held, np.arange(at, min(at + size, due))) for at in range(self._made, due, size)
        ]
        spent = max(0, floor(due * self._step) - self._reach - self._dropped)
        self._held = [held[spent:]]
        self._dropped += spent
        self._made = due
        return [Block.join(parts)]

    def _sample(self, held: Block, numbers: NDArray[np.intp]) -> Block:
        places = np.asarray(numbers * self._step, np.float64)
        around = np.floor(places).astype(np.intp)[:, None] + np.arange(1 - self._reach, self._reach + 1)
        weights = self._kernel(around - places[:, None])
        weights /= weights.sum(axis=1, keepdims=True)
        rows = self._mirror(around) - self._dropped
        places = places - self._dropped
        signals = {}
        for name, values in held.signals.items():
            if kind_of(name) == "q":
                signals[name] = _between(values, places)
            else:
                signals[name] = weighted_sums(values, rows, weights)
        flags = {
            name: part for name, mask in held.flags.items() if (part := self._carry(mask, numbers)).any()
        }
        times = np.interp(places, np.arange(len(held)), held.times)
        # Time stamps that are uneven stay so, by up to half of an input sample.
        jitter = held.jitter + 0.5 / held.rate
        return Block(
            times=times,
            rate=float(self.rate_hz),
            signals=signals,
            flags=flags,
            responses=self._responses,
            jitter=jitter,
        )

    def _kernel(self, offsets: Array) -> Array:
        offsets = offsets / self._stretch
        cosine = np.cos(pi * np.minimum(np.abs(offsets) / _REACH, 1))
        blackman = 0.34 + cosine * (0.5 + 0.16 * cosine)  # its double angle is written as a square
        return np.asarray(np.sinc(2 * _CUTOFF * offsets) * blackman)

    def _mirror(self, rows: NDArray[np.intp]) -> NDArray[np.intp]:
        """Fold the rows that lie beyond either end of the run back into it."""
        last = self._received - 1
        return np.asarray(last - np.abs(rows % max(1, 2 * last) - last))

    def _carry(self, mask: Mask, numbers: NDArray[np.intp]) -> Mask:
        """Flag an output if any input is flagged between the outputs on either side of it."""
        start = np.floor((numbers - 1) * self._step + _ROUNDING).astype(np.intp) + 1
        end = np.ceil((numbers + 1) * self._step - _ROUNDING).astype(np.intp)
        if self._step < 1:  # no input may lie there, so take the two that the output lies between
            start = np.floor(numbers * self._step + _ROUNDING).astype(np.intp)
            end = np.ceil(numbers * self._step - _ROUNDING).astype(np.intp) + 1
        before = np.r_[0, np.cumsum(mask)]
        return np.asarray(
            before.take(end - self._dropped, mode="clip") > before.take(start - self._dropped, mode="clip")
        )

    def _tabulate_gain(self, rate: float) -> Response:
        taps = self._kernel(np.arange(-2 * self._reach, 2 * self._reach + 1) / 2)
        return Gain(taps / taps.sum(), 2 * rate, gains_per_tap=32)


def _between(quaternions: Array, places: Array) -> Array:
    """Interpolate orientations between neighbours: q and -q are the same, so they cannot be filtered."""
    rows = np.floor(places).astype(np.intp)
    before = quaternions[rows]
    after = quaternions.take(rows + 1, axis=0, mode="clip")
    after = np.where((before * after).sum(axis=1, keepdims=True) < 0, -after, after)
    mixed = before + (places - rows)[:, None] * (after - before)
    return np.asarray(mixed / np.linalg.norm(mixed, axis=1, keepdims=True))
