"""Follows a clock through the overflow of its register, where nobody has said how wide that is."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gateway.core.times import DAY_S
from gateway.devices.decoders.events import Samples
from gateway.devices.timing.batches import LEAP_S, clock_of

_WIDTHS_BITS = (16, 24, 31, 32)
_TICK_RATES_HZ = (1e3, 1e6, 32_768)
"""Those of `millis()`, `micros()` and a watch crystal."""
_SHORTEST_TURN_S = 10.0
"""A shorter turn could not be told from a board that reboots."""
_TURNS_S = [
    turn
    for turn in (DAY_S, *(2**bits / rate for bits in _WIDTHS_BITS for rate in _TICK_RATES_HZ))
    if turn >= _SHORTEST_TURN_S
]


class Unwrapper:
    """Takes a leap for a wrap only if it is one whole turn of a usual register, from its top to its foot."""

    def __init__(self) -> None:
        self._previous: float | None = None
        self._carried_s = 0.0

    def add(self, samples: Samples) -> list[Samples]:
        """Return the samples with stamps that go on rising."""
        clock = clock_of(samples)
        before = np.empty_like(clock)
        if self._previous is None:
            before[0] = clock[0]
        else:
            before[0] = self._previous
        before[1:] = clock[:-1]
        self._previous = float(clock[-1])
        leaps = np.flatnonzero(np.abs(clock - before) >= _SHORTEST_TURN_S - LEAP_S)
        if not len(leaps) and not self._carried_s:
            return [samples]
        turns = np.zeros(len(clock))
        for row in leaps:
            turns[row] = _turn(float(before[row]), float(clock[row]))
        turns[0] += self._carried_s
        carried = np.cumsum(turns)
        self._carried_s = float(carried[-1])
        return [replace(samples, clock=clock + carried)]

    def flush(self) -> list[Samples]:
        """End the run. The turns so far still count, since the device may not have restarted."""
        self._previous = None
        return []


def _turn(before: float, after: float) -> float:
    """Return the seconds that a step lacks. They are negative for a late row from before the wrap."""
    for turn in _TURNS_S:
        within_register = max(abs(before), abs(after)) <= turn
        if within_register and abs(abs(after - before) - turn) <= LEAP_S:
            return float(np.copysign(turn, before - after))
    return 0.0
