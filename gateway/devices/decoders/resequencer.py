"""Works out the true order of rows from their stamps."""

from __future__ import annotations

from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

from pipelines.block import Array

Index = NDArray[np.intp]

_HOLE_PERIODS = 1.5
"""A longer step has room for a row."""
_MAX_HELD = 20_000
"""Rows, which bounds memory under a clock that hardly moves."""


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
                    first = len(keys)
                    place = first
            self._previous_key = key
            keys.insert(place, key)
            rows.insert(place, row)
        # No late row can be put among the rows from before the clock went back, so they get one key.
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
