"""Orientation from an accelerometer alone."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pipelines.block import Array, Block, site_of
from pipelines.operators._centred import Centred
from pipelines.operators._fir import Taps

# A Blackman window this long lets through 0.13% at most of anything from 3 Hz up, so tremor stays out of
# the tilt. Being centred, it neither lags behind a turn nor overshoots.
_WINDOW_S = 1.0
_LEAST_GRAVITY = 3.0
"""In m/s^2. A weaker mean acceleration does not show the vertical."""
_UPSIDE_DOWN = 1e-12
"""Gravity points along -z once 1 plus the cosine of its angle from z is below this."""


class Tilt(Centred):
    """Add `q`, with an arbitrary heading, to each site that has `acc` and no `gyr`."""

    def begin(self, first: Block) -> None:
        alone = [name for name in first.names("acc") if f"{site_of(name)}.gyr" not in first.signals]
        reach = max(1, round(_WINDOW_S * first.rate / 2))
        self.prepare(first, {name: f"{site_of(name)}.q" for name in alone}, reach)
        self._last_good = {name: np.zeros(3) for name in alone}
        if alone:
            window = np.blackman(2 * reach + 1)
            self._filter = Taps(window / window.sum(), first.rate)

    def read(self, block: Block, name: str) -> Array:
        values = block.signals[name]
        good = block.usable(name)
        if not good.all():
            # A faulty reading is replaced by the last good one.
            latest = np.maximum.accumulate(np.where(good, np.arange(1, len(good) + 1), 0))
            values = np.vstack([self._last_good[name], values])[latest]
        self._last_good[name] = values[-1]
        return values

    def apply(self, padded: Array) -> Array:
        return self._filter.apply(padded)

    def write(self, block: Block, outputs: Mapping[str, Array]) -> Block:
        signals = {}
        flags = {}
        for name, gravity in outputs.items():
            size = np.linalg.norm(gravity, axis=1)
            # The shortest turn that takes gravity to z; any half turn will do for a sensor upside down.
            q = np.column_stack([size + gravity[:, 2], gravity[:, 1], -gravity[:, 0], np.zeros(len(size))])
            q[q[:, 0] < _UPSIDE_DOWN * size] = (0, 1, 0, 0)
            unknown = ~(size >= _LEAST_GRAVITY)  # true of NaN too
            flags[f"no_vertical:{name}"] = unknown
            q[unknown] = (1, 0, 0, 0)
            signals[name] = q / np.linalg.norm(q, axis=1, keepdims=True)
        return block.adding(signals, flags)
