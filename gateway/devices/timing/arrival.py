"""Gives an even clock to samples that were stamped on arrival, several to a packet."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gateway.devices.decoders.events import Samples
from gateway.devices.timing.batches import LEAP_S, PROBE_MAX_SAMPLES, clock_of, join, part, probe_of
from gateway.devices.timing.packets import BUNCHED, WITHIN_PACKET, Recovery, recover, stamped_on_arrival
from pipelines.block import Array, kind_of

STRIDE_S = 1.0
"""Samples are given their times this many at once, or a packet's worth if that is more."""
LOOK_AHEAD_STRIDES = 2
CONTEXT_S = 8.0
CONTEXT_PACKETS = 16
"""The clock is fitted to a stretch that has both this length and this many packets."""
BREAK_S = 3.0
BREAK_PACKETS = 4.5
"""A silence longer than both of these ends a run, and the clock is fitted afresh."""
MAX_SLEW = 0.004
"""The share by which the period may be bent to follow the fitted clock: 0.02 Hz on a 5 Hz tremor."""
MAX_OFFSET_S = 0.5
"""Times that are further than this from the fitted clock jump to it."""
_STALL_PERIODS = 2.5
_STALL_BUNCH = 3
"""A step that long, and then this many bunched ones, show that even-looking stamps were taken on arrival."""


class ArrivalClock:
    """Passes stamps that were taken with their samples. It restamps any others, a few seconds behind.

    Every decision is taken at a fixed count of samples, so the way they are cut changes nothing.
    """

    def __init__(self, nominal_hz: float | None) -> None:
        self._nominal_hz = nominal_hz
        self._held: list[Samples] = []
        self._period_s: float | None = None
        """Rough, and None until the clock has been judged."""
        self._packet_s = 0.0
        self._restamping = False
        self._known_period_s: float | None = None
        """As last fitted to a whole context."""
        self._past: Samples | None = None
        """The latest samples of this run that have been released, with their stamps as they came."""
        self._last_time: float | None = None

    def add(self, samples: Samples) -> list[Samples]:
        """Take a batch, and return the samples whose times are settled."""
        self._held.append(samples)
        return self._release(final=False)

    def flush(self) -> list[Samples]:
        """Return what is held back."""
        if self._held:
            ready = self._release(final=True)
        else:
            ready = []
        self._end_run()
        return ready

    def _end_run(self) -> None:
        self._past = None
        self._last_time = None

    def _release(self, final: bool) -> list[Samples]:
        samples = join(self._held)
        self._held = [samples]
        clock = clock_of(samples)
        if self._period_s is None:
            probe = probe_of(clock)
            if probe is None and not final:
                return []
            if probe is None:
                probe = clock
            self._judge(probe)
        ready = []
        done = 0
        if not self._restamping:
            done = self._pass(clock, final)
            if done:
                ready.append(part(samples, 0, done))
        while self._restamping and done < len(clock):
            stride = self._restamp(part(samples, done), final)
            if stride is None:
                break
            ready.append(stride)
            done += len(stride)
        self._held = []
        if done < len(clock):
            self._held.append(part(samples, done))
        if not ready:
            return []
        return [join(ready)]

    def _judge(self, probe: Array) -> None:
        steps = np.diff(probe)
        steps = steps[steps >= 0]
        if not steps.any():
            self._period_s = np.inf  # The timeline refuses a clock that stands still.
            return
        self._restamping = stamped_on_arrival(probe, self._nominal_hz)
        if not self._restamping:
            self._period_s = float(np.median(steps[steps > 0]))
            self._packet_s = self._period_s
            return
        # The longest step is cut down to the second longest, since one pause says nothing of the rate.
        steps = np.minimum(steps, np.sort(steps)[-2:][0])
        self._period_s = float(steps.mean())
        self._packet_s = float(np.median(steps[steps > WITHIN_PACKET * self._period_s]))

    def _pass(self, clock: Array, final: bool) -> int:
        """Count the stamps that pass unchanged: all, up to the first stall that ends in a bunch."""
        assert self._period_s is not None
        steps = np.diff(clock, prepend=clock[0] if self._last_time is None else self._last_time)
        count = len(clock)
        for stall in np.flatnonzero((steps > _STALL_PERIODS * self._period_s) & (steps < BREAK_S)).tolist():
            after = steps[stall + 1 : stall + 1 + _STALL_BUNCH]
            if np.all(np.abs(after) < BUNCHED * self._period_s) and (len(after) == _STALL_BUNCH or not final):
                self._restamping = len(after) == _STALL_BUNCH
                count = stall
                break
        if count:
            self._last_time = float(clock[count - 1])
        return count

    def _restamp(self, samples: Samples, final: bool) -> Samples | None:
        """Return the next stride with its even times, or None until enough has come after it."""
        stride = self._count(max(STRIDE_S, self._packet_s))
        context = max(self._count(max(CONTEXT_S, CONTEXT_PACKETS * self._packet_s)), 4 * stride)
        if self._past:
            past = [self._past]
        else:
            past = []
        needed = max((1 + LOOK_AHEAD_STRIDES) * stride, context - sum(map(len, past)))
        ahead = clock_of(samples)[:needed]
        unbroken = self._unbroken(ahead)
        complete = unbroken < len(ahead) or (final and len(ahead) < needed)
        if len(ahead) < needed and not complete:
            return None
        stretch = part(join([*past, _one_signal(part(samples, 0, unbroken))]), -context)
        stamps = clock_of(stretch)
        count = unbroken if complete else stride
        rows = slice(len(stamps) - unbroken, len(stamps) - unbroken + count)
        # Differences keep their precision, where a fit to Unix times would not.
        relative = np.maximum.accumulate(stamps - stamps[0])
        (values,) = stretch.signals.values()
        recovery = recover(relative, values, complete, self._known_period_s)
        times = ahead[:count]
        if recovery:
            times = self._times(recovery, rows, origin=float(stamps[0]))
        if recovery and len(stretch) == context:
            self._known_period_s = recovery.line.period if recovery.certain else None
        self._past = part(stretch, 0, rows.stop)
        self._last_time = float(times[-1])
        if complete:
            self._end_run()
        timed = replace(part(samples, 0, count), clock=times)
        if recovery and recovery.certain:
            return timed
        return replace(timed, doubtful=np.ones(count, bool))

    def _count(self, seconds: float) -> int:
        assert self._period_s is not None
        return min(max(round(seconds / self._period_s), 1), 4 * PROBE_MAX_SAMPLES)

    def _unbroken(self, stamps: Array) -> int:
        steps = np.diff(stamps)
        breaks = np.flatnonzero(
            (steps < -LEAP_S / 2) | (steps > max(BREAK_S, BREAK_PACKETS * self._packet_s))
        )
        if len(breaks):
            return int(breaks[0]) + 1
        return len(stamps)

    def _times(self, recovery: Recovery, rows: slice, origin: float) -> Array:
        """Go on evenly from the last time given, and lean towards the fitted clock."""
        line = recovery.line
        counts = (np.arange(len(recovery.lost)) + np.cumsum(recovery.lost))[rows]
        fitted: Array = origin + line.origin + counts * line.period
        if self._last_time is None:
            return fitted
        elapsed = np.cumsum(1 + recovery.lost[rows]) * line.period
        offset = float(fitted[0] - elapsed[0] - self._last_time)
        if abs(offset) > max(MAX_OFFSET_S, self._packet_s):
            return fitted
        slew = float(np.clip(offset / elapsed[-1], -MAX_SLEW, MAX_SLEW))
        return self._last_time + elapsed * (1 + slew)


def _one_signal(samples: Samples) -> Samples:
    """Keep the signal that best shows a break: a gyroscope's or an accelerometer's, if there is one."""
    motions = [name for name in samples.signals if kind_of(name) in ("acc", "gyr")]
    name = next(iter(motions or samples.signals))
    return Samples({name: samples.signals[name]}, samples.clock)
