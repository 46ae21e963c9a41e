"""Puts rows that came a little out of order back in their places."""

from __future__ import annotations

import numpy as np

from gateway.devices.decoders.events import Samples
from gateway.devices.decoders.resequencer import Resequencer
from gateway.devices.timing.batches import LEAP_S, clock_of, even_period, join, probe_of, select
from gateway.devices.timing.packets import stamped_on_arrival
from pipelines.block import Array

HORIZON_S = 1.0
"""How late a row may come. Rows that follow a hole are held this long, in case it is filled."""
_JITTER_PERIODS = 0.1
"""On an uneven clock, a stamp that is early by less than this is only jitter."""
_PACKET_JITTER_S = 0.0015
_NOISY_SHARE = 0.2
"""The same within packets that were stamped on arrival, if more than this share of their steps go back."""
_NOISE_SPAN = 4
"""Noisy stamps differ by up to this many of their median steps back: 3.4, if the noise is uniform."""
_NOISE_PAUSES = 0.1
"""A step back by more than this share of the pause between packets is a late row, and not noise."""
_LATE_PACKETS = 1.5
_LONGEST_HORIZON_S = 3.0


class Sorter:
    """Resequences stamped samples, once their first stamps have shown what a hole is."""

    def __init__(self) -> None:
        self._resequencer: Resequencer | None = None
        self._held: list[Samples] = []

    def add(self, samples: Samples) -> list[Samples]:
        """Take a batch, and return the samples whose place is certain."""
        self._held.append(samples)
        if self._resequencer:
            return self._release(self._resequencer, clock_of(samples))
        clock = np.concatenate([clock_of(batch) for batch in self._held])
        probe = probe_of(clock)
        if probe is None:
            return []
        self._resequencer = _resequencer_for(probe)
        return self._release(self._resequencer, clock)

    def flush(self) -> list[Samples]:
        """Return what is held back."""
        ready = []
        if self._resequencer:
            self._resequencer.reset()
        elif self._held:
            clock = np.concatenate([clock_of(batch) for batch in self._held])
            ready = self._release(_resequencer_for(clock), clock)
        ready += self._held
        self._held = []
        return ready

    def _release(self, resequencer: Resequencer, stamps: Array) -> list[Samples]:
        samples = join(self._held)
        ready, held = resequencer.take(stamps)
        self._held = []
        if len(held):
            self._held.append(select(samples, held))
        if not len(ready):
            return []
        in_order = ready[0] == 0 and np.all(ready[1:] - ready[:-1] == 1)
        if in_order:  # A slice copies nothing, which keeps a sound file fast.
            return [select(samples, slice(len(ready)))]
        return [select(samples, ready)]


def _resequencer_for(probe: Array) -> Resequencer:
    as_written = np.diff(probe)
    probe = np.sort(probe)
    steps = np.diff(probe)
    if stamped_on_arrival(probe, None):
        # Any pause between packets may be a hole, and the packet that belongs there may be a long one.
        pause = float(np.sort(steps)[-2:][0])
        horizon = float(np.clip(_LATE_PACKETS * pause, HORIZON_S, _LONGEST_HORIZON_S))
        jitter = _noise_within_packets(as_written, pause)
        return Resequencer(jitter, horizon, jitter=jitter)
    steps = steps[steps <= LEAP_S]
    period = even_period(steps)
    if period is not None:
        return Resequencer(period, HORIZON_S)
    if len(steps):
        mean = float(steps.mean())
    else:
        mean = 0.0
    # On an uneven clock, a row's neighbours may be no further apart for its absence.
    jitter = _JITTER_PERIODS * mean
    return Resequencer(jitter, HORIZON_S, jitter=jitter)


def _noise_within_packets(steps: Array, pause: float) -> float:
    """Return how far the stamps of one packet may step back while its rows are in order."""
    back = -steps[steps < 0]
    slight = back[back < _NOISE_PAUSES * pause]
    if len(slight) > _NOISY_SHARE * len(steps):
        return max(_PACKET_JITTER_S, _NOISE_SPAN * float(np.median(slight)))
    # Where most rows share a stamp, rounding may put one a millisecond either side of its neighbours.
    if len(back) > _NOISY_SHARE * len(steps) or 2 * np.count_nonzero(steps) < len(steps):
        return _PACKET_JITTER_S
    return 0.0
