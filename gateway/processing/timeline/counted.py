"""Times for a stream with no clock: counted at its rate, which is checked against the monotonic clock."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from gateway.devices.decoders.events import Samples
from gateway.devices.timing.batches import join
from gateway.processing.timeline.pace import PRECISION, Arrivals, DriftWatch, LongRunRate, Pace
from gateway.processing.timeline.timed import RATE_TOLERANCE, Timed, design_rate
from pipelines.windows import WINDOW_S

STALL_S = 0.5
"""A silence that leaves the stream this far behind, and is not made up within as long again, is a gap."""
LONGEST_TRIAL_S = 8.0
"""Samples wait this long for their rate to be judged. After that they go on, flagged as in doubt."""
JUDGE_EVERY_S = 0.2
LONG_RUN_PRECISION = 0.01
"""An estimate over minutes that is within this share of the nominal rate is no better than that rate."""
LONG_RUN_REACH = 0.2
"""The estimate over minutes follows drift. It is not believed further than this share from the pace."""


class Trust(Enum):
    """How far the pace can be relied on."""

    ON_TRIAL = auto()
    """Samples are held until their rate is judged."""
    STEADY = auto()
    IN_DOUBT = auto()
    PLAYBACK = auto()
    """Samples come faster than any device takes them, so arrival says nothing of their rate."""


@dataclass(slots=True)
class _Batch:
    """Samples that wait for their times."""

    samples: Samples
    arrival: float
    lost_before: int
    gap_before_s: float = 0.0
    doubtful: bool = False

    @property
    def taken(self) -> int:
        """How many samples the device took since the batch before."""
        return self.lost_before + len(self.samples)


class Counted:
    """Spaces samples evenly however they arrive, so that bursts do not distort time.

    A live stream is on trial at its start, after each gap, and whenever its arrivals leave its pace.
    """

    def __init__(self, nominal: float) -> None:
        self.measured: float | None = None
        self._nominal = nominal
        self._pace = nominal
        """The rate at which samples are counted."""
        self._rate = nominal
        """The rate that filters are designed for, which follows only large changes of the pace."""
        self._base = 0.0
        self._index = 0
        """The next sample's time is `base + index / pace`."""
        self._run_samples = 0
        self._held: list[_Batch] = []
        self._lost = 0
        """Since the last batch."""
        self._arrival: float | None = None
        self._trust = Trust.ON_TRIAL
        self._trust_since = 0.0
        self._judged_at = -np.inf
        self._behind_s = 0.0
        self._arrivals = Arrivals(nominal)
        self._drift = DriftWatch()
        self._long_run = LongRunRate()

    def add(self, samples: Samples, arrival: float | None) -> list[Timed]:
        """Take a batch that came at this monotonic time, or None where arrival means nothing."""
        batch = _Batch(samples, arrival or 0.0, lost_before=self._lost)
        self._lost = 0
        self._held.append(batch)
        previous = self._arrival
        self._arrival = arrival
        if arrival is None:
            return self._release()
        if previous is None:
            self._begin_trial(arrival)
        elif self._trust is Trust.STEADY:
            return self._follow(batch, elapsed_s=arrival - previous)
        self._arrivals.add(arrival, received=len(samples), lost=batch.lost_before)
        return self._judge(arrival)

    def skip(self, count: int) -> None:
        """Leave room for samples that are known to be lost."""
        self._lost += count

    def flush(self) -> list[Timed]:
        """End the run, and return what is held back. The pace is kept for the next."""
        if self._held and self._trust is Trust.STEADY:
            self._begin_run(self._held[0], gap_s=self._behind_s)
        # A run that fills no window is never measured, so its rate does not matter.
        samples = self._run_samples + sum(batch.taken for batch in self._held)
        ready = self._release(doubtful=self._trust is Trust.ON_TRIAL and samples >= WINDOW_S * self._rate)
        self._arrival = None
        self._run_samples = 0
        return ready

    def _follow(self, batch: _Batch, elapsed_s: float) -> list[Timed]:
        """Count on at a steady pace, and watch for a gap or another rate."""
        signal_s = batch.taken / self._pace
        first_held = self._held[0]
        if batch is first_held:
            # Only a lead is remembered: a lag that creeps up is a slow clock, not a gap.
            self._behind_s = min(self._behind_s, 0.0)
        self._behind_s += elapsed_s - signal_s
        drifted = self._drift.has_drifted(elapsed_s, signal_s)
        if self._behind_s > STALL_S:
            if batch.arrival - first_held.arrival >= STALL_S:
                self._begin_run(first_held, gap_s=self._behind_s)
                self._begin_trial(batch.arrival)
            return []
        if drifted:
            self._begin_trial(batch.arrival)
            return []
        taken = sum(held.taken for held in self._held)
        ready = self._release()
        measured = self._long_run.add(batch.arrival, taken, self._pace)
        if measured is not None and abs(measured / self._pace - 1) <= LONG_RUN_REACH:
            self._adopt(measured, LONG_RUN_PRECISION)
        return ready

    def _begin_run(self, batch: _Batch, gap_s: float) -> None:
        batch.gap_before_s = gap_s
        self._run_samples = 0

    def _begin_trial(self, now: float) -> None:
        self._arrivals.clear()
        self._set_trust(Trust.ON_TRIAL, now)

    def _set_trust(self, trust: Trust, now: float) -> None:
        self._trust = trust
        self._trust_since = now

    def _judge(self, now: float) -> list[Timed]:
        """Look for a steady rate, and return the samples that need wait no longer."""
        pace = None
        if now - self._judged_at >= JUDGE_EVERY_S:
            self._judged_at = now
            pace = self._arrivals.steady_pace(self._pace)
        if pace and pace.rate_hz <= self._arrivals.fastest_hz:
            self._accept(pace, now)
        elif self._arrivals.poured_in():
            self._set_trust(Trust.PLAYBACK, now)
            if pace:
                self.measured = pace.rate_hz
        elif now - self._trust_since > LONGEST_TRIAL_S:
            self._set_trust(Trust.IN_DOUBT, now)
        if self._trust is Trust.ON_TRIAL:
            return []
        return self._release(doubtful=self._trust is Trust.IN_DOUBT)

    def _accept(self, pace: Pace, now: float) -> None:
        self._check_held(pace)
        if self.measured is None or abs(pace.rate_hz / self._pace - 1) > PRECISION:
            self._adopt(pace.rate_hz, PRECISION)
        self._behind_s = 0.0
        self._drift = DriftWatch(pace.delay_s)
        self._long_run = LongRunRate()
        self._set_trust(Trust.STEADY, now)

    def _check_held(self, pace: Pace) -> None:
        """Walk back through the held batches, and doubt those from before the pace was kept."""
        later = self._held[-1]
        due = later.arrival - pace.delay_s
        last_on_time = later.arrival
        kept_pace = True
        for batch in reversed(self._held[:-1]):
            due -= later.taken / pace.rate_hz
            early_s = due - batch.arrival
            if early_s > STALL_S / 2:  # No sample comes before it is taken, so some are missing after it.
                later.gap_before_s += early_s
                due = batch.arrival
                kept_pace = False
            elif early_s > -STALL_S / 2:
                last_on_time = batch.arrival
            elif last_on_time - batch.arrival > pace.longest_wait_s:
                kept_pace = False
            batch.doubtful = not kept_pace
            later = batch

    def _adopt(self, measured: float, precision: float) -> None:
        self.measured = measured
        self._behind_s = 0.0  # A fast clock would otherwise build a lead that hides the next gap.
        self._base += self._index / self._pace
        self._index = 0
        self._pace = measured if abs(measured / self._nominal - 1) > precision else self._nominal
        if abs(self._pace / self._rate - 1) > RATE_TOLERANCE:
            self._rate = design_rate(self._pace, self._nominal)

    def _release(self, doubtful: bool = False) -> list[Timed]:
        ready = []
        for batch in _joined(self._held):
            count = len(batch.samples)
            self._base += batch.gap_before_s
            self._index += batch.lost_before
            times = self._base + np.arange(self._index, self._index + count) / self._pace
            doubts = np.ones(count, bool) if doubtful or batch.doubtful else batch.samples.doubtful
            ready.append(Timed(times, batch.samples.signals, self._rate, doubtful=doubts))
            self._index += count
            self._run_samples += batch.taken
        self._held.clear()
        return ready


def _joined(batches: list[_Batch]) -> list[_Batch]:
    """Join the batches that nothing parts. A trial holds dozens, and each costs as much as a long one."""
    if len(batches) == 1:
        return batches
    groups: list[list[_Batch]] = []
    for batch in batches:
        after_hole = batch.lost_before or batch.gap_before_s
        if groups and not after_hole and batch.doubtful == groups[-1][0].doubtful:
            groups[-1].append(batch)
        else:
            groups.append([batch])
    return [replace(group[0], samples=join([batch.samples for batch in group])) for group in groups]
