"""Puts rows that came a little out of order back in their places."""

from __future__ import annotations

from bisect import bisect_right

import numpy as np

from gateway.devices.decoders.events import Samples
from gateway.devices.timing.batches import LEAP_S, Index, clock_of, even_period, join, probe_of, select
from gateway.devices.timing.packets import stamped_on_arrival
from pipelines.block import Array

HORIZON_S = 1.0
"""How late a row may come. Rows that follow a hole are held this long, in case it is filled."""
_HOLE_PERIODS = 1.5
_JITTER_PERIODS = 0.1
"""On an uneven clock, a stamp that is early by less than this is only jitter."""
_PACKET_JITTER_S = 0.001
_NOISY_SHARE = 0.2
"""The same within packets that were stamped on arrival, if more than this share of their steps go back."""
_LATE_PACKETS = 1.5
_LONGEST_HORIZON_S = 3.0
_MAX_HELD = 20_000


class Resequencer:
    """A jitter buffer for stamps in any unit. A late row is moved only into a hole that it fits.

    A clock that is set back leaves no hole, so its rows stay as they came. Rows with no hole before them are
    never held, so a sound stream is not delayed.
    """

    def __init__(self, period: float, horizon: float, jitter: float = 0.0) -> None:
        self._hole = _HOLE_PERIODS * period
        self._horizon = horizon
        self._jitter = jitter
        self._keys: list[float] = []
        """Sort keys: that of the last row released, and then those of the rows held."""
        self._previous_key = -np.inf

    def take(self, stamps: Array) -> tuple[Index, Index]:
        """Return the rows to release, in order, and the rows to hold.

        Rows are numbered through those that were held last time, and then on through `stamps`.
        """
        if not self._keys:
            self._keys = [float(stamps[0])]
        held = len(self._keys) - 1
        keys = np.concatenate((self._keys, stamps))
        if np.all(keys[held + 1 :] >= keys[held:-1]) and self._previous_key <= stamps[0]:
            self._previous_key = float(stamps[-1])
            rows = np.arange(len(keys) - 1)
        else:
            keys, rows = self._sorted(stamps.tolist())
        settled = self._settled(keys)
        self._keys = keys[settled:].tolist()
        return rows[:settled], rows[settled:]

    def reset(self) -> None:
        """Forget the run. The caller releases the rows that it holds, in the order that it holds them."""
        self._keys = []
        self._previous_key = -np.inf

    def _sorted(self, stamps: list[float]) -> tuple[Array, Index]:
        keys = self._keys
        rows = list(range(-1, len(keys) - 1))
        first = 0  # of the keys that have risen since the clock last went back
        for row, key in enumerate(stamps, len(keys) - 1):
            if 0 < self._previous_key - key <= self._jitter:
                key = self._previous_key
            place = len(keys)
            if key < keys[-1]:
                place = bisect_right(keys, key, first)
                if not self._fits(keys, first, place, key):
                    place = first = len(keys)
            self._previous_key = key
            keys.insert(place, key)
            rows.insert(place, row)
        # Rows from before the clock went back can take no more company, so they are given one key.
        keys[:first] = [keys[first]] * first
        return np.array(keys), np.array(rows[1:])

    def _fits(self, keys: list[float], first: int, place: int, key: float) -> bool:
        if place == first or keys[-1] - key > self._horizon or len(keys) - place > _MAX_HELD:
            return False
        return keys[place] - keys[place - 1] > self._hole

    def _settled(self, keys: Array) -> int:
        """Count the rows that come before the first hole that a late row could still fill."""
        oldest = int(np.searchsorted(keys, keys[-1] - self._horizon)) - 1
        oldest = max(oldest, len(keys) - _MAX_HELD - 1, 0)
        recent = keys[oldest:]
        holes = np.flatnonzero(recent[1:] - recent[:-1] > self._hole)
        if len(holes):
            return oldest + int(holes[0])
        return len(keys) - 1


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
        self._held = [select(samples, held)] if len(held) else []
        if not len(ready):
            return []
        in_order = ready[0] == 0 and np.all(ready[1:] - ready[:-1] == 1)
        # A slice copies nothing, which keeps a sound file fast.
        return [select(samples, slice(len(ready)) if in_order else ready)]


def _resequencer_for(probe: Array) -> Resequencer:
    share_back = float(np.mean(np.diff(probe) < 0)) if len(probe) > 1 else 0.0
    probe = np.sort(probe)
    steps = np.diff(probe)
    if stamped_on_arrival(probe, None):
        # Any pause between packets may be a hole, and the packet that belongs there may be a long one.
        horizon = float(np.clip(_LATE_PACKETS * np.sort(steps)[-2:][0], HORIZON_S, _LONGEST_HORIZON_S))
        jitter = _PACKET_JITTER_S if share_back > _NOISY_SHARE else 0.0
        return Resequencer(jitter, horizon, jitter=jitter)
    steps = steps[steps <= LEAP_S]
    period = even_period(steps)
    if period is not None:
        return Resequencer(period, HORIZON_S)
    mean = float(steps.mean()) if len(steps) else 0.0
    # On an uneven clock, a row's neighbours may be no further apart for its absence.
    jitter = _JITTER_PERIODS * mean
    return Resequencer(jitter, HORIZON_S, jitter=jitter)
