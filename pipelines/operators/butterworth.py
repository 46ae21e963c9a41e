"""Smoothing that holds no sample back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from math import pi, sin, tan

import numpy as np

from pipelines.block import Array, Block, Response
from pipelines.operator import Operator
from pipelines.operators._loops import biquads
from pipelines.operators._settings import require_positive, require_routes, routes, unmatched_signals

_LARGEST_RATIO = 1e12
"""The warped frequency is infinite at half the rate, and its twelfth power must not overflow."""


@dataclass
class Butterworth(Operator[Block]):
    """A causal low-pass or high-pass, 3 dB down at `cutoff_hz`. Its phase lag is not compensated."""

    cutoff_hz: float = 10.0
    order: int = 2
    high_pass: bool = False
    signals: tuple[str, ...] = ("acc", "gyr")
    output: str = ""

    def __post_init__(self) -> None:
        require_positive(cutoff_hz=self.cutoff_hz)
        if self.order not in range(1, 13):
            raise ValueError(f"order must be a whole number from 1 to 12, not {self.order}")
        require_routes(self.signals, self.output)

    def begin(self, first: Block) -> None:
        self._routes = routes(first, self.signals, self.output)
        if self._routes and self.cutoff_hz >= first.rate / 2:
            raise ValueError(
                f"a Butterworth filter at {self.cutoff_hz:g} Hz needs more than {2 * self.cutoff_hz:g} "
                f"samples a second, and this stream has {first.rate:g}: lower cutoff_hz"
            )
        self._sections = self._design(first.rate)
        self._states = {name: self._settled(first.signals[name][0]) for name in self._routes}
        gain: Response = partial(self._gain, first.rate)
        self._responses = {
            output: (*first.responses.get(name, ()), gain) for name, output in self._routes.items()
        }

    def process(self, block: Block) -> list[Block]:
        outputs = {
            output: biquads(self._sections, block.signals[name], self._states[name])
            for name, output in self._routes.items()
        }
        return [block.adding(outputs, responses=self._responses)]

    def _unmatched(self, first: Block) -> str | None:
        return unmatched_signals(first, self.signals)

    def _design(self, rate: float) -> Array:
        """Return second-order sections, by the bilinear transform of each pair of poles."""
        k = tan(pi * self.cutoff_hz / rate)
        if self.high_pass:
            pair_numerator = [1.0, -2.0, 1.0]
            single_numerator = [1.0, -1.0, 0.0]
        else:
            pair_numerator = [k * k, 2 * k * k, k * k]
            single_numerator = [k, k, 0.0]
        rows: list[list[float]] = []
        for pair in range(self.order // 2):
            damping = 2 * k * sin(pi * (2 * pair + 1) / (2 * self.order))
            rows.append([*pair_numerator, 1 + damping + k * k, 2 * (k * k - 1), 1 - damping + k * k])
        if self.order % 2:  # an odd order has one real pole too
            rows.append([*single_numerator, 1 + k, k - 1, 0])
        sections = np.array(rows)
        return np.asarray(sections / sections[:, 3:4])

    def _settled(self, reading: Array) -> Array:
        """Return the state after this reading has lasted for ever, so that gravity is no sudden step."""
        state = np.zeros((len(reading), len(self._sections), 2))
        after = reading
        if self.high_pass:
            after = np.zeros_like(reading)
        for index, (b0, _, b2, _, _, a2) in enumerate(self._sections):
            state[:, index] = np.c_[after - b0 * reading, b2 * reading - a2 * after]
            reading = after
        return state

    def _gain(self, rate: float, hertz: Array) -> Array:
        ratio = np.abs(np.tan(pi * hertz / rate)) / tan(pi * self.cutoff_hz / rate)
        power = np.minimum(ratio, _LARGEST_RATIO) ** self.order
        if self.high_pass:
            return np.asarray(power / np.hypot(1, power))
        return np.asarray(1 / np.hypot(1, power))
