"""Times for a clock that is far coarser than its samples, such as whole seconds at 100 Hz."""

from __future__ import annotations

from collections import deque
from statistics import median

import numpy as np
from numpy.typing import NDArray

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Samples
from gateway.processing.timeline.timed import clock_of, join, part
from pipelines.block import Array

JUDGED, MOST_TICKS = 40, 4
"""A clock that moves no more often than this in its first samples is coarse."""
SHORTEST_TICK_S = 0.2
"""Shorter ticks are left as jitter, which a window's many ticks average out."""
MOST_HELD = 4000
SLACK = 0.1
STANDS_STILL = (
    "the time column does not advance as a sensor's clock would; "
    "check its unit, or remove it and give the rate"
)


class Ticks:
    """Spreads the samples that share a stamp over their tick, once it has ended. A fine clock just passes."""

    def __init__(self) -> None:
        self._coarse: bool | None = None
        self._held: list[Samples] = []
        self._tick = 0.0
        self._periods: deque[float] = deque(maxlen=5)
        self._joined_late = True
        """The tick that is held began before its first sample, so its samples belong at its end."""

    def add(self, samples: Samples) -> list[Samples]:
        """Take a batch, and return the samples that now have times of their own."""
        if self._coarse is False:
            return [samples]
        self._held.append(samples)
        return self._release(final=False)

    def flush(self) -> list[Samples]:
        """Return what is held back."""
        return self._release(final=True) if self._held else []

    def _release(self, final: bool) -> list[Samples]:
        samples, self._held = join(self._held), []
        clock = clock_of(samples)
        if self._coarse is None and len(clock) >= JUDGED:
            self._coarse = bool(np.count_nonzero(np.diff(clock[:JUDGED])) <= MOST_TICKS)
        if self._coarse:
            times = self._spread(clock, final)
        else:
            times = clock if final or self._coarse is False else clock[:0]
        if len(times) < len(clock):
            self._held = [part(samples, len(times))]
        return [Samples(part(samples, 0, len(times)).signals, times)] if len(times) else []

    def _spread(self, clock: Array, final: bool) -> Array:
        firsts = np.concatenate(([0], np.flatnonzero(np.diff(clock)) + 1))
        stamps, counts = clock[firsts], np.diff(firsts, append=len(clock))
        steps = np.diff(stamps)
        if not self._tick:
            self._learn(steps, counts)
        if not self._coarse:
            return clock
        if counts.max() > MOST_HELD or (not self._tick and (final or len(clock) > 3 * MOST_HELD)):
            raise InputError(STANDS_STILL)
        ended = zip(stamps, counts, [*steps, np.inf] if final else steps, strict=False)
        return np.concatenate([clock[:0], *(self._times(*tick) for tick in ended if self._tick)])

    def _learn(self, steps: Array, counts: NDArray[np.intp]) -> None:
        """Take the first tick that is seen to begin and to end."""
        whole = np.flatnonzero((steps[:-1] > 0) & (steps[1:] > 0))
        if len(whole):
            self._tick = float(steps[whole[0] : whole[0] + 2].min())
            self._periods.append(self._tick / counts[whole[0] + 1])
            self._coarse = self._tick >= SHORTEST_TICK_S

    def _times(self, stamp: float, count: int, step: float) -> Array:
        late, followed = self._joined_late, 0 < step < 1.5 * self._tick
        self._joined_late, period = not followed, median(self._periods)
        if followed and late:
            period = min(period, step / count)
            stamp += step - count * period
        elif followed:
            self._periods.append(step / count)
            # A tick with too few samples keeps their usual spacing, so that the loss shows as a gap.
            period = step / count if step <= period * (count * (1 + SLACK) + 2) else period
        return stamp + np.arange(count) * period
