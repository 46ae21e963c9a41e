"""Judges the rate of a live stream that has no clock, from when its samples arrive."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from gateway.devices.timing.envelope import lower_envelope
from pipelines.block import Array
from pipelines.windows import WINDOW_S

SPANS_S = (2.4, 4.5, 10.0)
"""The stretches that are tried in turn. The first delays no window, but can only confirm an expected rate."""
PRECISION = 0.025
"""An estimate that is within this share of an expected rate is no better than that rate."""
STEADY_SHARE = 0.015
STEADY_S = 0.03
"""In each third of a steady stretch, some batch is late by no more than this share of it, or this time."""
ON_TIME_S = 0.06
WAIT_S = 0.5
WAIT_SILENCES = 2.5
"""Batches no later than `ON_TIME_S` recur within this time, or this many of the longest silence."""
FASTEST_DEVICE_HZ = 1100.0
FASTEST_RATIO = 5.0
"""Samples that come faster than both this rate and this multiple of the nominal one are a recording."""
_RESOLUTION_S = 0.005
"""Batches that come closer together than this count as one, which bounds the history."""


class Pace(NamedTuple):
    """A steady rate, and how long after its last sample was taken the latest batch came."""

    rate_hz: float
    delay_s: float
    longest_wait_s: float
    """How long this stream may go without a batch that is on time."""


class _Arrival(NamedTuple):
    time: float
    taken: int
    received: int
    """Both count from the start of the stream. They differ by the samples that are known to be lost."""


class Arrivals:
    """The latest batches: when each came, and how many samples had been taken by then."""

    def __init__(self, nominal_hz: float) -> None:
        self.fastest_hz = max(FASTEST_DEVICE_HZ, FASTEST_RATIO * nominal_hz)
        self._window = WINDOW_S * nominal_hz
        self._batches: deque[_Arrival] = deque()
        self._count = 0
        self._received = 0

    def add(self, arrival: float, received: int, lost: int) -> None:
        """Note a batch, and how many samples were lost before it."""
        if not self._batches:
            self._batches.append(_Arrival(-np.inf, self._count, self._received))
        elif arrival // _RESOLUTION_S == self._batches[-1].time // _RESOLUTION_S:
            self._batches.pop()
        self._count += received + lost
        self._received += received
        self._batches.append(_Arrival(arrival, self._count, self._received))
        while len(self._batches) > 2 and self._batches[2].time < arrival - SPANS_S[-1]:
            self._batches.popleft()

    def clear(self) -> None:
        """Forget the batches so far, since an unknown number of samples is missing after them."""
        self._batches.clear()

    def poured_in(self) -> bool:
        """Tell whether a window's worth of samples has just come faster than any device takes them."""
        since = self._batches[-1].time - self._window / self.fastest_hz
        before = next((batch for batch in reversed(self._batches) if batch.time < since), self._batches[0])
        return self._received - before.received >= self._window

    def steady_pace(self, expected_hz: float) -> Pace | None:
        """Return the pace at which the latest samples came, or None if it is not steady."""
        arrivals, counts, _ = np.array(self._batches).T
        for span in SPANS_S:
            # The oldest entry only gives the count at the start.
            first = int(np.searchsorted(arrivals, arrivals[-1] - span, side="right")) - 1
            if first < 1:
                return None
            pace = _steady_pace(counts[first:], arrivals[first:])
            if pace and (span > SPANS_S[0] or abs(pace.rate_hz / expected_hz - 1) <= PRECISION):
                return pace
        return None


def _steady_pace(counts: Array, arrivals: Array) -> Pace | None:
    line = lower_envelope(counts, arrivals)
    if line.period <= 0:
        return None
    span = arrivals[-1] - arrivals[0]
    delays = line.delays(counts, arrivals)
    prompt = arrivals[delays <= max(STEADY_S, STEADY_SHARE * span)]
    thirds = np.minimum(3 * (prompt - arrivals[0]) // span, 2)
    if len(set(thirds.tolist())) < 3:
        return None
    longest_wait_s = max(WAIT_S, WAIT_SILENCES * float(np.diff(arrivals).max()))
    on_time = np.concatenate((arrivals[:1], arrivals[delays <= ON_TIME_S], arrivals[-1:]))
    if np.diff(on_time).max() > longest_wait_s:
        return None
    return Pace(rate_hz=1 / line.period, delay_s=float(delays[-1]), longest_wait_s=longest_wait_s)


class DriftWatch:
    """Notices, at little cost, that arrivals have left the pace at which samples are being counted."""

    LEAD_S = 0.3
    """A sample cannot come before it is taken, so a lead is suspect at once."""
    LAG_S = 0.4
    LAG_LASTS_S = 0.7
    """A lag is suspect only when it lasts."""
    ALLOWED_DRIFT = 0.04

    def __init__(self, lag_s: float = 0.0) -> None:
        self._lag_s = lag_s
        """Behind the most prompt batch, less the allowed drift."""
        self._lead_s = 0.0
        self._lagging_s = 0.0

    def has_drifted(self, elapsed_s: float, signal_s: float) -> bool:
        """Take a batch of this much signal, which came this long after the one before."""
        allowance = self.ALLOWED_DRIFT * elapsed_s
        was_lagging = self._lag_s > self.LAG_S
        lag = self._lag_s + elapsed_s - signal_s
        self._lead_s = max(self._lead_s - allowance, 0.0) + max(-lag, 0.0)
        self._lag_s = max(lag - allowance, 0.0)
        if was_lagging and self._lag_s > self.LAG_S:
            self._lagging_s += elapsed_s
        else:
            self._lagging_s = 0.0
        return self._lead_s > self.LEAD_S or self._lagging_s > self.LAG_LASTS_S


class LongRunRate:
    """Measures the rate over minutes, which shows the drift of a device's crystal against the hub's."""

    WATCH_S = 2.0
    """Each reading is of the batch that came soonest in this long: any other may be part of a burst."""
    EVERY_S = 20.0
    FORGET_S = 600.0

    def __init__(self) -> None:
        self._count = 0
        self._reference: tuple[float, int] | None = None
        self._watched: list[tuple[float, int]] = []
        self._due = -np.inf

    def add(self, arrival: float, count: int, pace_hz: float) -> float | None:
        """Note that this many more samples had been taken by `arrival`. Now and then, return the rate."""
        self._count += count
        if arrival < self._due:
            return None
        self._watched.append((arrival, self._count))
        if arrival - self._watched[0][0] < self.WATCH_S:
            return None
        soonest = min(self._watched, key=lambda batch: batch[0] - batch[1] / pace_hz)
        self._watched = []
        self._due = arrival + self.EVERY_S - self.WATCH_S
        reference = self._reference
        if reference is None or soonest[0] - reference[0] >= self.FORGET_S:
            self._reference = soonest
        if reference is None:
            return None
        return (soonest[1] - reference[1]) / (soonest[0] - reference[0])
