"""Times for a stream that has a clock: its rate and its jitter are learned from the stamps."""

from __future__ import annotations

import numpy as np

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Samples
from gateway.processing.timeline.ticks import STANDS_STILL, Ticks
from gateway.processing.timeline.timed import Timed, clock_of, design_rate, join, part
from pipelines.block import Array

PROBE_S, PROBE_LEAST, PROBE_MOST = 2.0, 40, 4000
RATE_CHANGE = 0.15
LEAP_S = 1.0
SLOWEST_HZ, LONGEST_STEP_S = 1.0, 3600.0
"""Stamps that start out slower than this, or are all further apart than this, are in another unit."""


class Clocked:
    """Holds the first two seconds back to learn the rate, and learns it again if it changes.

    Every decision is taken at a fixed count of samples, so the way they arrive changes nothing.
    """

    def __init__(self, nominal: float | None) -> None:
        self.measured: float | None = None
        self._nominal = nominal
        self._ticks = Ticks()
        self._held: list[Samples] = []
        self._probe: list[Array] = []
        self._probe_size = self._probed = 0
        self._rate = self._jitter = 0.0
        self._previous: float | None = None

    def add(self, samples: Samples) -> list[Timed]:
        """Take a batch, and return the samples whose rate is known."""
        return [timed for spread in self._ticks.add(samples) for timed in self._add(spread)]

    def flush(self) -> list[Timed]:
        """Return what is held back."""
        return [timed for spread in self._ticks.flush() for timed in self._add(spread)] + self._flush()

    def _add(self, samples: Samples) -> list[Timed]:
        self._held.append(samples)
        if not self._probe_size:
            clock = np.concatenate([clock_of(batch) for batch in self._held])
            spans = np.cumsum(np.clip(np.diff(clock, prepend=clock[0]), 0, LEAP_S))
            size = min(max(int(np.searchsorted(spans, PROBE_S)) + 1, PROBE_LEAST), PROBE_MOST)
            if size > len(clock):
                return []
            self._learn(clock[:size])
        return self._release(final=False)

    def _flush(self) -> list[Timed]:
        if not self._held:
            return []
        if not self._probe_size:
            clock = np.concatenate([clock_of(batch) for batch in self._held])
            if len(clock) < 2 and not self._rate:
                self._rate = self._nominal or 1.0
            elif len(clock) >= PROBE_LEAST or not self.measured:
                self._learn(clock)
                self._probe_size = 0
        return self._release(final=True)

    def _learn(self, clock: Array) -> None:
        found = _rate_and_jitter(clock)
        if found is None or (found[0] < SLOWEST_HZ and not self.measured and len(clock) >= PROBE_LEAST):
            self._held.clear()
            raise InputError(STANDS_STILL)
        self.measured, self._jitter = found
        self._rate = design_rate(self.measured, self._nominal)
        self._probe_size, self._probe, self._probed = len(clock), [], 0

    def _release(self, final: bool) -> list[Timed]:
        samples, self._held = join(self._held), []
        clock = self._without_spikes(clock_of(samples))
        before = clock[-2] if len(clock) > 1 else self._previous
        # Whether a leap is real or one bad stamp shows only with the next sample.
        doubtful = not final and before is not None and abs(clock[-1] - before) > LEAP_S
        count = len(clock) - doubtful
        changed = self._change_in(clock[:count])
        count = changed or count
        ready = []
        if count:
            self._previous = float(clock[count - 1])
            ready.append(Timed(clock[:count], part(samples, 0, count).signals, self._rate, self._jitter))
        if changed:
            self._probe_size = 0
        if count < len(clock):
            ready += self._hold(part(samples, count), final)
        return ready

    def _hold(self, rest: Samples, final: bool) -> list[Timed]:
        if self._probe_size:
            self._held = [rest]
            return []
        return self._add(rest) + (self._flush() if final else [])

    def _without_spikes(self, clock: Array) -> Array:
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
        at = 0
        while self._probe_size and len(clock) - at >= (needed := self._probe_size - self._probed):
            stamps = np.concatenate([*self._probe, clock[at : at + needed]])
            at, self._probe, self._probed = at + needed, [], 0
            if abs((stamps[-1] - stamps[0]) * self._rate / (len(stamps) - 1) - 1) > RATE_CHANGE:
                found = _rate_and_jitter(stamps)
                if found is None or abs(found[0] / self._rate - 1) > RATE_CHANGE:
                    return at
        if self._probe_size:
            self._probe.append(clock[at:])
            self._probed += len(clock) - at
        return None


def _rate_and_jitter(clock: Array) -> tuple[float, float] | None:
    steps = np.diff(clock)
    steps = steps[(steps >= 0) & (steps < LONGEST_STEP_S)]
    if not steps.any():
        return None
    usual = float(np.median(steps))
    beats = steps / usual if usual else steps * 0
    on_the_beat = (np.abs(beats - np.round(beats)) < 0.35) & (beats > 0.5)
    if on_the_beat.mean() >= 0.9:
        # An even clock: a step of two periods is a lost sample.
        return float(1 / steps[beats < 1.5].mean()), 0.0
    # Stamps taken on arrival, or coarser than the period: only a step well beyond the usual ones is a gap.
    longest = float(np.quantile(steps[steps > 0], 0.9))
    return float(1 / steps[steps <= 2 * longest].mean()), longest
