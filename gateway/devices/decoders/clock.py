"""Follows a device's clock or counter, which may wrap, restart, or be garbled in one sample."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gateway.core.times import DAY_S
from gateway.devices.decoders.events import Event, Lost, Problem, Restart, Samples
from gateway.devices.decoders.resequencer import Resequencer
from gateway.devices.profiles import Profile
from pipelines.block import Array

_MIDNIGHT_GAP_S = 60
"""A step back of a whole day, less at most this, is a time of day that has passed midnight."""
_MAX_STEP_S = 0.5
"""A step of up to two periods is normal, but never one longer than this."""
_UNSTATED_STEP_S = 0.1
"""The longest normal step where the profile gives no rate."""
_MAX_STAMP = 2.0**63
"""No clock has more than 64 bits, so a larger stamp is garbled."""
_MIN_VECTORISED_ROWS = 32
"""For fewer rows, a loop is quicker than numpy."""
_LATEST_ROW_S = 0.25
"""A row this late is put back in its place. A stamp that is further out is taken to be garbled."""
_UNSTATED_RATE_HZ = 100.0


class _RowOrder:
    """Puts late rows back in their places, by stamps that may wrap."""

    def __init__(self, column: int, period: float, horizon: float, wrap: float | None) -> None:
        self._column = column
        self._wrap = wrap
        self._resequencer = Resequencer(period, min(horizon, (wrap or np.inf) / 4))
        self._held: Array = np.empty((0, 0))
        self._previous: float | None = None

    def take(self, rows: Array) -> Array:
        stamps = rows[:, self._column]
        # A stamp that is no number goes far back, where it is left for the clock to judge.
        stamps = np.where(np.abs(stamps) < _MAX_STAMP, stamps, -_MAX_STAMP)
        if self._wrap:
            stamps = stamps % self._wrap
            steps = np.diff(stamps, prepend=stamps[0] if self._previous is None else self._previous)
            stamps = stamps - self._wrap * np.cumsum(np.round(steps / self._wrap))
            self._previous = float(stamps[-1])
        if len(self._held):
            rows = np.concatenate((self._held, rows))
        ready, held = self._resequencer.take(stamps)
        self._held = rows[held]
        return rows[ready]

    def flush(self) -> Array:
        held = self._held
        self._held = held[:0]
        self._previous = None
        self._resequencer.reset()
        return held


class DeviceClock:
    """A sample whose stamp jumps is held until the next one shows whether the jump was real."""

    def __init__(self, profile: Profile, column: int, convert: Callable[[Array], dict[str, Array]]) -> None:
        self._column = column
        self._convert = convert
        self._is_counter = profile.frame.sample_columns[column].name == "counter"
        self._ticks_per_s = profile.clock.ticks_per_s
        if profile.rate_hz:
            self._period_s = 1 / profile.rate_hz
        else:
            self._period_s = 0.0
        if self._is_counter:
            self._max_step = 1.0
        else:
            self._max_step = min(2 * self._period_s or _UNSTATED_STEP_S, _MAX_STEP_S) * self._ticks_per_s
        self._wrap = profile.clock.wrap
        self._held: Array | None = None
        rate_hz = profile.rate_hz or _UNSTATED_RATE_HZ
        if self._is_counter:
            period = 1.0
        else:
            period = self._ticks_per_s / rate_hz
        self._order = _RowOrder(column, period, horizon=_LATEST_ROW_S * rate_hz * period, wrap=self._wrap)
        self._reset()

    def take(self, rows: Array) -> list[Event]:
        """Return these rows as samples, in order, and parted wherever the clock breaks."""
        return self._follow(self._order.take(rows), last=False)

    def _follow(self, rows: Array, last: bool) -> list[Event]:
        if self._held is not None:
            if len(rows):
                rows = np.concatenate([self._held, rows])
            else:
                rows = self._held
            self._held = None
        if len(rows) >= _MIN_VECTORISED_ROWS and (steady := self._steady(rows[:, self._column])) is not None:
            return [Samples(self._convert(rows), None if self._is_counter else steady)]
        if not len(rows):
            return []
        stamps: list[float] = rows[:, self._column].tolist()
        events: list[Event] = []
        times: list[float] = []
        for index, stamp in enumerate(stamps):
            step = self._step(stamp)
            if not 0 < step <= self._max_step:
                events += self._samples(rows[index - len(times) : index], times)
                times = []
                following = stamps[index + 1 : index + 2]
                if step and not following and not last:
                    self._held = rows[index:].copy()
                    return events
                findings, keep = self._judge(step, following)
                events += findings
                if not keep:
                    continue
            times.append(self._advance(stamp))
        return events + self._samples(rows[len(rows) - len(times) :], times)

    def flush(self) -> list[Event]:
        """End the run: the next stamp has nothing to do with the last."""
        events = self._follow(self._order.flush(), last=True)
        self._reset()
        return events

    def _reset(self) -> None:
        self._stamp: float | None = None
        self._wrapped_ticks = 0.0
        self._seconds = 0.0
        self._time = -np.inf

    def _steady(self, stamps: Array) -> Array | None:
        """Do what the loop in `_follow` would, all at once, if no stamp calls for a decision."""
        if self._stamp is None or self._time != self._seconds or not np.abs(stamps).max() < _MAX_STAMP:
            return None
        steps = np.diff(stamps, prepend=self._stamp)
        if not 0 < steps.min() <= steps.max() <= self._max_step:
            return None
        seconds = (stamps + self._wrapped_ticks) / self._ticks_per_s
        self._stamp = float(stamps[-1])
        self._seconds = float(seconds[-1])
        self._time = self._seconds
        return seconds

    def _step(self, stamp: float) -> float:
        if self._stamp is None and abs(stamp) < _MAX_STAMP:
            return self._max_step
        return self._difference(stamp)

    def _difference(self, stamp: float) -> float:
        if self._stamp is None or not abs(stamp) < _MAX_STAMP:
            return np.nan
        step = stamp - self._stamp
        if 0 <= step <= self._max_step:
            return step
        return step + self._wrap_correction(step)

    def _wrap_correction(self, step: float) -> float:
        """Return what a step lacks because the clock wrapped, or a time of day passed midnight."""
        if self._wrap:
            return -self._wrap * round(step / self._wrap)
        day = DAY_S * self._ticks_per_s
        if not self._is_counter and -day < step < -day * (1 - _MIDNIGHT_GAP_S / DAY_S):
            return day
        return 0.0

    def _judge(self, step: float, following: list[float]) -> tuple[list[Event], bool]:
        """Return what an unusual step means, and whether its sample is kept."""
        if step == 0:
            return [], not self._is_counter  # a counter that stands still marks a repeat
        if following:
            after = self._difference(following[0])
        else:
            after = np.nan
        # If the next stamp carries on from the one before this, then this one alone is wrong.
        if np.isnan(step) or (after >= 0 and not 0 < step <= after):
            return [Problem("bad_time", "a sample was left out: its time or count is out of order")], False
        if step < 0:
            self._reset()
            return [Restart()], True
        if self._is_counter and step >= 1.5:
            return [Lost(round(step) - 1)], True
        return [], True

    def _advance(self, stamp: float) -> float:
        if self._stamp is not None and not 0 <= stamp - self._stamp <= self._max_step:
            self._wrapped_ticks += self._wrap_correction(stamp - self._stamp)
        seconds = (stamp + self._wrapped_ticks) / self._ticks_per_s
        time = seconds
        if seconds % 1 == 0 and self._seconds % 1 == 0:
            # A clock of whole seconds: the rate spreads the samples within each.
            time = max(seconds, min(self._time + self._period_s, seconds + 1))
        self._stamp = stamp
        self._seconds = seconds
        self._time = max(time, self._time)
        return self._time

    def _samples(self, rows: Array, times: list[float]) -> list[Event]:
        if not times:
            return []
        if self._is_counter:
            return [Samples(self._convert(rows))]
        return [Samples(self._convert(rows), clock=np.array(times))]
