"""Times for a stream that has a clock: its rate and its jitter are learned from the stamps."""

from __future__ import annotations

import numpy as np

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Samples
from gateway.devices.timing import StampRepair
from gateway.devices.timing.batches import (
    LEAP_S,
    PROBE_MIN_SAMPLES,
    clock_of,
    even_period,
    join,
    part,
    probe_of,
)
from gateway.devices.timing.ticks import STANDS_STILL
from gateway.processing.timeline.timed import Timed, design_rate
from pipelines.block import Array

RATE_CHANGE = 0.15
"""A probe whose rate differs by this share from the learned one has the rate learned again."""
SLOWEST_HZ = 1.0
LONGEST_STEP_S = 3600.0
"""Stamps that start out slower than the one, or are all further apart than the other, are in another unit."""


class Clocked:
    """Holds the first two seconds back to learn the rate, and learns it again if it changes.

    Every decision is taken at a fixed count of samples, so the way they arrive changes nothing.
    """

    def __init__(self, nominal: float | None) -> None:
        self.measured: float | None = None
        self._nominal = nominal
        self._repair = StampRepair(nominal)
        self._held: list[Samples] = []
        self._probe_size = 0
        """How many stamps are checked at a time, or 0 while the rate is being learned."""
        self._unchecked: Array = np.empty(0)
        self._rate = 0.0
        self._jitter = 0.0
        self._previous: float | None = None

    def add(self, samples: Samples) -> list[Timed]:
        """Take a batch, and return the samples whose rate is known."""
        return [timed for repaired in self._repair.add(samples) for timed in self._add(repaired)]

    def flush(self) -> list[Timed]:
        """Return what is held back."""
        return [timed for repaired in self._repair.flush() for timed in self._add(repaired)] + self._flush()

    def _add(self, samples: Samples) -> list[Timed]:
        self._held.append(samples)
        if not self._probe_size:
            probe = probe_of(self._held_stamps())
            if probe is None:
                return []
            self._learn(probe)
        return self._release(final=False)

    def _flush(self) -> list[Timed]:
        if not self._held:
            return []
        if not self._probe_size:
            clock = self._held_stamps()
            if len(clock) < 2 and not self._rate:
                self._rate = self._nominal or 1.0
            elif len(clock) >= PROBE_MIN_SAMPLES or not self.measured:
                self._learn(clock)
                self._probe_size = 0  # Less than a whole probe is not trusted for the next run.
        return self._release(final=True)

    def _held_stamps(self) -> Array:
        return np.concatenate([clock_of(batch) for batch in self._held])

    def _learn(self, clock: Array) -> None:
        found = _rate_and_jitter(clock)
        first_whole_probe = not self.measured and len(clock) >= PROBE_MIN_SAMPLES
        if found is None or (found[0] < SLOWEST_HZ and first_whole_probe):
            self._held.clear()
            raise InputError(STANDS_STILL)
        self.measured, self._jitter = found
        self._rate = design_rate(self.measured, self._nominal)
        self._probe_size = len(clock)
        self._unchecked = np.empty(0)

    def _release(self, final: bool) -> list[Timed]:
        samples = join(self._held)
        self._held = []
        clock = self._without_spikes(clock_of(samples))
        count = len(clock)
        # Whether a leap is real or one bad stamp shows only with the next sample.
        if len(clock) > 1:
            before_last = clock[-2]
        else:
            before_last = self._previous
        if not final and before_last is not None and abs(clock[-1] - before_last) > LEAP_S:
            count -= 1
        change = self._change_in(clock[:count])
        if change is not None:
            count = change
            self._probe_size = 0
        ready = []
        if count:
            self._previous = float(clock[count - 1])
            settled = part(samples, 0, count)
            ready.append(Timed(clock[:count], settled.signals, self._rate, self._jitter, settled.doubtful))
        if count < len(clock):
            ready += self._hold(part(samples, count), final)
        return ready

    def _hold(self, rest: Samples, final: bool) -> list[Timed]:
        if self._probe_size:
            self._held = [rest]
            return []
        ready = self._add(rest)
        if final:
            ready += self._flush()
        return ready

    def _without_spikes(self, clock: Array) -> Array:
        """Put each lone wild stamp midway between its neighbours."""
        whole = np.concatenate(([clock[0] if self._previous is None else self._previous], clock))
        leaps = np.abs(whole[1:] - whole[:-1]) > LEAP_S
        if not leaps.any():
            return clock
        across = whole[2:] - whole[:-2]
        spikes = np.flatnonzero(leaps[:-1] & leaps[1:] & (across >= 0) & (across <= LEAP_S))
        whole[spikes + 1] = whole[spikes] + across[spikes] / 2
        return whole[1:]

    def _change_in(self, clock: Array) -> int | None:
        """Return the count of samples after which the rate has to be learned again, if it has."""
        if not self._probe_size:
            return None
        earlier = len(self._unchecked)
        stamps = np.concatenate((self._unchecked, clock))
        whole = len(stamps) - len(stamps) % self._probe_size
        probes = stamps[:whole].reshape(-1, self._probe_size)
        self._unchecked = stamps[whole:]
        stretch = (probes[:, -1] - probes[:, 0]) * self._rate / (self._probe_size - 1)
        for index in np.flatnonzero(np.abs(stretch - 1) > RATE_CHANGE).tolist():
            # A gap stretches a probe too, but leaves its rate as it was.
            found = _rate_and_jitter(probes[index])
            if found is None or abs(found[0] / self._rate - 1) > RATE_CHANGE:
                return int((index + 1) * self._probe_size - earlier)
        return None


def _rate_and_jitter(clock: Array) -> tuple[float, float] | None:
    steps = np.diff(clock)
    steps = steps[(steps >= 0) & (steps < LONGEST_STEP_S)]
    if not steps.any():
        return None
    period = even_period(steps)
    if period is not None:
        return 1 / period, 0.0
    # The steps are uneven, so only one well beyond the usual ones is a gap.
    longest = float(np.quantile(steps[steps > 0], 0.9))
    return float(1 / steps[steps <= 2 * longest].mean()), longest
