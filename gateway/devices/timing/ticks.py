"""Times for a clock that is far coarser than its samples, such as whole seconds at 100 Hz."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from statistics import median

import numpy as np

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Samples
from gateway.devices.timing.batches import Index, clock_of, join, part
from pipelines.block import Array

JUDGED_SAMPLES = 40
MAX_TICKS = 4
"""A clock that moves no more often than this in the judged samples may be coarse."""
SHORTEST_TICK_S = 0.2
TICK_GRAIN_S = 0.05
"""A coarse clock ticks at a round interval. Shorter or uneven ticks are treated as packets that arrive."""
MAX_TICK_SAMPLES = 4000
COUNT_SLACK = 0.1
"""A tick may lack this share of its samples, and two more, before any is taken to be lost."""
STANDS_STILL = (
    "the time column does not advance as a sensor's clock would; "
    "check its unit, or give the rate in its place: for a file, --time-column none and --rate"
)


class Ticks:
    """Spreads the samples that share a stamp over their tick, once it has ended. A fine clock just passes."""

    def __init__(self) -> None:
        self._coarse: bool | None = None
        self._held: list[Samples] = []
        self._tick_s = 0.0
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
        if not self._held:
            return []
        return self._release(final=True)

    def _release(self, final: bool) -> list[Samples]:
        samples = join(self._held)
        self._held = []
        clock = clock_of(samples)
        if self._coarse is None and len(clock) >= JUDGED_SAMPLES:
            self._coarse = bool(np.count_nonzero(np.diff(clock[:JUDGED_SAMPLES])) <= MAX_TICKS)
        if self._coarse:
            times = self._spread(clock, final)
        elif final or self._coarse is False:
            times = clock
        else:
            times = clock[:0]
        if len(times) < len(clock):
            self._held = [part(samples, len(times))]
        if not len(times):
            return []
        return [replace(part(samples, 0, len(times)), clock=times)]

    def _spread(self, clock: Array, final: bool) -> Array:
        firsts = np.concatenate(([0], np.flatnonzero(np.diff(clock)) + 1))
        stamps = clock[firsts]
        counts = np.diff(firsts, append=len(clock))
        steps = np.diff(stamps)
        if not self._tick_s:
            self._learn(steps, counts)
        if not self._coarse:
            return clock
        no_tick_in_sight = not self._tick_s and (final or len(clock) > 3 * MAX_TICK_SAMPLES)
        if counts.max() > MAX_TICK_SAMPLES or no_tick_in_sight:
            raise InputError(STANDS_STILL)
        if not self._tick_s:
            return clock[:0]
        if final:
            steps = np.append(steps, np.inf)
        ended = zip(stamps, counts, steps, strict=False)
        return np.concatenate([clock[:0], *(self._times(*tick) for tick in ended)])

    def _learn(self, steps: Array, counts: Index) -> None:
        """Take the first tick that is seen to begin and to end."""
        whole = np.flatnonzero((steps[:-1] > 0) & (steps[1:] > 0))
        if not len(whole):
            return
        both = steps[whole[0] : whole[0] + 2]
        self._tick_s = float(both.min())
        self._periods.append(self._tick_s / counts[whole[0] + 1])
        grains = both / TICK_GRAIN_S
        ticks = both / self._tick_s
        is_round = np.allclose([grains, ticks], np.round([grains, ticks]), rtol=0, atol=1e-4)
        self._coarse = bool(is_round and self._tick_s >= SHORTEST_TICK_S - 1e-6)

    def _times(self, stamp: float, count: int, step: float) -> Array:
        joined_late = self._joined_late
        followed = 0 < step < 1.5 * self._tick_s
        self._joined_late = not followed
        period = median(self._periods)
        if followed and joined_late:
            period = min(period, step / count)
            stamp += step - count * period
        elif followed:
            self._periods.append(step / count)
            # A tick with too few samples keeps their usual spacing, so that the loss shows as a gap.
            if step <= period * (count * (1 + COUNT_SLACK) + 2):
                period = step / count
        return stamp + np.arange(count) * period
