"""Times for a stream with no clock: counted at its rate, which is checked against the monotonic clock."""

from __future__ import annotations

import numpy as np

from gateway.devices.decoders.events import Samples
from gateway.processing.timeline.timed import RATE_TOLERANCE, Timed, design_rate

STALL_S = 0.5
"""A silence that leaves the stream this far behind, and is not made up within as long again, is a gap."""
SETTLE_S, ESTIMATE_S, FORGET_S = 5.0, 20.0, 600.0
WATCH_S = 2.0
"""The rate is read from the batch that came soonest in this long: any other may be part of a burst."""
BELIEVABLE = (0.8, 1.25)
"""A pace further from nominal than this is a file being poured in, or the wrong profile: not drift."""


class Counted:
    """Spaces samples evenly however they arrive, so that bursts do not distort time."""

    def __init__(self, nominal: float) -> None:
        self.measured: float | None = None
        self._nominal = self._rate = self._pace = nominal
        self._base, self._index, self._total = 0.0, 0, 0
        self._held: list[Samples | int] = []
        self._arrival: float | None = None
        self._behind = self._resumed = 0.0
        self._reference: tuple[float, int] | None = None
        self._watched: list[tuple[float, int]] = []
        self._due = 0.0

    def add(self, samples: Samples, arrival: float | None) -> list[Timed]:
        """Take a batch that came at this monotonic time, or None where arrival means nothing."""
        stalled = bool(self._held)
        self._held.append(samples)
        if arrival is None:
            return self._release()
        previous, self._arrival = self._arrival, arrival
        if previous is None:
            self._start_estimate(arrival)
            return self._release()
        late = arrival - previous - len(samples) / self._pace
        if stalled:
            self._behind += late
        else:
            # Only a lead is remembered: a lag that creeps up is a slow clock, not a gap.
            self._behind, self._resumed = min(self._behind, 0.0) + late, arrival
        if self._behind > STALL_S:
            return self.flush() if arrival - self._resumed >= STALL_S else []
        ready = self._release()
        self._estimate(arrival)
        return ready

    def skip(self, count: int) -> None:
        """Leave room for samples that are known to be lost."""
        self._behind -= count / self._pace
        if self._held:
            self._held.append(count)
        else:
            self._advance(count)

    def flush(self) -> list[Timed]:
        """Return what is held back. Its stall was never made up, so a gap comes first."""
        if self._held and self._arrival is not None:
            self._base += max(self._behind, 0.0)
            self._behind = 0.0
            self._start_estimate(self._arrival)
        return self._release()

    def restart(self) -> None:
        """Forget when the last samples came, but not the rate."""
        self._arrival, self._behind = None, 0.0

    def _advance(self, count: int) -> None:
        self._index += count
        self._total += count

    def _release(self) -> list[Timed]:
        ready = []
        for item in self._held:
            if isinstance(item, int):
                self._advance(item)
                continue
            times = self._base + np.arange(self._index, self._index + len(item)) / self._pace
            ready.append(Timed(times, item.signals, self._rate))
            self._advance(len(item))
        self._held.clear()
        return ready

    def _start_estimate(self, arrival: float) -> None:
        # The first seconds often bring a buffer's worth of old samples.
        self._reference, self._watched, self._due = None, [], arrival + SETTLE_S - WATCH_S

    def _estimate(self, arrival: float) -> None:
        if arrival < self._due:
            return
        self._watched.append((arrival, self._total))
        if arrival - self._watched[0][0] < WATCH_S:
            return
        soonest = min(self._watched, key=lambda seen: seen[0] - seen[1] / self._pace)
        self._watched, self._due = [], arrival + ESTIMATE_S - WATCH_S
        if self._reference is not None:
            elapsed = soonest[0] - self._reference[0]
            self.measured = (soonest[1] - self._reference[1]) / elapsed
            self._adopt(self.measured)
            if elapsed < FORGET_S:
                return
        self._reference = soonest

    def _adopt(self, measured: float) -> None:
        ratio = measured / self._nominal
        believable = BELIEVABLE[0] <= ratio <= BELIEVABLE[1]
        if believable:
            self._behind = 0.0  # or a fast clock would build a lead that hides the next gap
        # Within 1% the estimate is no better than the nominal rate.
        drifts = believable and abs(ratio - 1) > 0.01
        self._base, self._index = self._base + self._index / self._pace, 0
        self._pace = measured if drifts else self._nominal
        if abs(self._pace / self._rate - 1) > RATE_TOLERANCE:
            self._rate = design_rate(self._pace, self._nominal)
