"""Judges a stretch of arrival stamps: the packets in it, those that were lost, and the clock behind them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gateway.devices.timing.batches import Index, even_period
from gateway.devices.timing.envelope import Line, lower_envelope
from pipelines.block import Array

WITHIN_PACKET = 0.6
"""A step shorter than this share of the mean step lies within one packet."""
BUNCHED = 0.25
"""A step shorter than this share of the period is no sensor's doing."""
SHORTEST_SENSOR_PERIOD_S = 0.003
"""Even steps shorter than this, with long ones between, are a logger at work and no fast sensor."""
_MIN_BUNCHED_SHARE = 0.25
_MIN_WITHIN_SHARE = 0.7
"""Stamps come in packets if either that share of their steps is bunched, or this share lies within one."""
MIN_PACKETS = 4
ENOUGH_PACKETS = 10
"""Fewer could each follow a loss by chance, so they must agree with the rate that is known."""
_SAME_RATE = 0.03
HARMLESS_ERROR_S = 0.012
"""Timing errors this large take under 3% from the size of an 8 Hz tremor."""
_MIN_SHARE_ON_BEAT = 0.9
_BEAT_TOLERANCE = 0.3
"""In packets. Losses are counted only where nearly all packets come this near to their beat."""
_CHECK_S = 0.7
_CHECK_PACKETS = 3
"""The line must be touched in every stretch that has both this length and this many packets."""
_JITTERS = 5.0
"""A packet touches the line if it is within this many times the median jitter of it."""
_LONGEST_SLOT_S = 0.06
"""Phones and BlueZ choose Bluetooth connection intervals of up to 50 ms."""
_SEAM_POWER = 3.0
"""A signal breaks where its squared prediction error is this many times what it is elsewhere."""
_CLEAR_SEAM_POWER = 10.0
_FEW_LOST = 0.04
_MOST_LOST = 0.2
"""Between these shares of lost samples, the signal must break clearly where they are said to be missing."""


@dataclass(frozen=True, slots=True)
class Recovery:
    """The even clock of a stretch. The line counts from its first sample, lost samples included."""

    line: Line
    lost: Array
    """How many samples were lost just before each one."""
    certain: bool


def stamped_on_arrival(probe: Array, nominal_hz: float | None) -> bool:
    """Tell packets that were stamped as they came from samples that were stamped as they were taken."""
    steps = np.diff(probe)
    steps = np.maximum(steps[steps > -HARMLESS_ERROR_S], 0)
    if not steps.any():
        return False
    # One long pause says nothing of the usual step.
    mean = float(np.minimum(steps, np.sort(steps)[-2:][0]).mean())
    within = steps < WITHIN_PACKET * mean
    if np.mean(steps < BUNCHED * mean) < _MIN_BUNCHED_SHARE and within.mean() < _MIN_WITHIN_SHARE:
        return False
    return not _even_with_losses(steps, steps[~within], nominal_hz)


def _even_with_losses(steps: Array, long_steps: Array, nominal_hz: float | None) -> bool:
    """Tell whether the stamps are those of an even clock, whose long steps are whole lost samples."""
    period = even_period(steps)
    if period is None:
        return False
    if nominal_hz is not None and abs(period * nominal_hz - 1) < 0.1:
        return True
    beats = long_steps / period
    on_the_beat = np.abs(beats - np.round(beats)) < 0.2
    return period >= SHORTEST_SENSOR_PERIOD_S and bool(on_the_beat.mean() >= 0.8)


def recover(stamps: Array, values: Array, complete: bool, known_period: float | None) -> Recovery | None:
    """Find the even clock of a stretch, or None if it has under two packets.

    `values` is one of its signals, and `complete` says that it ends with a whole packet. `known_period` is
    what a longer stretch of the same stream has shown.
    """
    steps = np.diff(stamps)
    lasts = np.flatnonzero(steps > WITHIN_PACKET * (stamps[-1] - stamps[0]) / max(len(steps), 1))
    if complete:
        lasts = np.append(lasts, len(steps))
    if len(lasts) < 2 or stamps[lasts[-1]] <= stamps[lasts[0]]:
        return None
    values = values[: lasts[-1] + 1]  # Nothing is known yet of the pause before a part packet.
    packets = _Packets(stamps, lasts)
    lost = packets.losses(known_period)
    recovery = packets.fit(lost)
    if _seamless(values, packets.after_pauses()):
        if lost.any() or not recovery.certain:
            # A radio that sends only in its time slots skips one now and then, which looks like a loss.
            unbroken = packets.fit(np.zeros(len(stamps)), slotted=True)
            if unbroken.certain:
                recovery = unbroken
    elif not lost.any():
        # The signal breaks where packets paused, so some were lost that the stamps cannot count.
        recovery = replace(recovery, certain=False)
    if recovery.line.period <= 0:
        return None
    if not _losses_are_believable(recovery.lost, values) or _mostly_broken(values, lasts[:-1] + 1):
        return replace(recovery, certain=False)
    few = len(lasts) < ENOUGH_PACKETS
    if few and known_period is not None and abs(recovery.line.period / known_period - 1) > _SAME_RATE:
        return replace(recovery, certain=False)
    return recovery


class _Packets:
    """The packets of a stretch, each known by its last sample. Those that came together count as one."""

    def __init__(self, stamps: Array, lasts: Index) -> None:
        self._samples = len(stamps)
        self._lasts = lasts
        self._arrivals = stamps[lasts]
        self._sizes = np.diff(lasts)
        self._usual_size = round(float(np.median(self._sizes)))

    def losses(self, known_period: float | None) -> Array:
        """Return how many samples are missing before each one. Heavy jitter hides them all."""
        lost = np.zeros(self._samples)
        intervals = np.diff(self._arrivals)
        periods = intervals / self._sizes
        # Where half the packets are lost, only the shortest intervals show the period.
        shortest = periods[periods < 1.3 * periods.min()]
        for period in (known_period, np.median(periods), np.median(shortest)):
            if not period:
                continue
            excess = (intervals / period - self._sizes) / self._usual_size
            missing = np.round(excess)
            if np.mean(np.abs(excess - missing) < _BEAT_TOLERANCE) >= _MIN_SHARE_ON_BEAT:
                # A delay is made up by later packets, but a loss is for good.
                behind = np.concatenate(([0], np.cumsum(missing)))
                for_good = np.minimum.accumulate(behind[::-1])[::-1]
                lost[self._lasts[:-1] + 1] = np.diff(for_good) * self._usual_size
                break
        return lost

    def after_pauses(self) -> Index:
        """Return the first sample of each packet that came late enough for one before it to be lost."""
        periods = np.diff(self._arrivals) / self._sizes
        late = (periods / np.quantile(periods, 0.25) - 1) * self._sizes > self._usual_size / 2
        return np.asarray(self._lasts[:-1][late] + 1)

    def fit(self, lost: Array, slotted: bool = False) -> Recovery:
        """Fit the clock, and check that arrivals keep returning to it. Uncounted losses bend them off it."""
        counts = self._lasts + np.cumsum(lost)[self._lasts]
        line = lower_envelope(counts, self._arrivals)
        if len(counts) < MIN_PACKETS or line.period <= 0:
            return Recovery(line=line, lost=lost, certain=False)
        delays = line.delays(counts, self._arrivals)
        packet_s = line.period * self._usual_size
        tolerance = _JITTERS * float(np.median(np.abs(np.diff(delays))))
        if not np.any(self._sizes % self._usual_size):
            # No packet lacks a sample, so a small departure from the line is no loss.
            tolerance = max(tolerance, _LONGEST_SLOT_S)
        tolerance = max(min(tolerance, packet_s / 2), HARMLESS_ERROR_S)
        if slotted:
            tolerance = max(tolerance, min(packet_s, _LONGEST_SLOT_S))
        size = min(max(_CHECK_PACKETS, round(_CHECK_S / packet_s)), len(delays))
        least_delays = sliding_window_view(delays, size).min(axis=1)
        return Recovery(line=line, lost=lost, certain=bool(least_delays.max() <= tolerance))


def _losses_are_believable(lost: Array, values: Array) -> bool:
    """A radio's time slots can pass for the beat of its packets, and then show losses in the wrong places."""
    share = lost.sum() / (lost.sum() + len(lost))
    if share <= _FEW_LOST:
        return True
    if share > _MOST_LOST:
        return False
    across, elsewhere = _prediction_errors(values, np.flatnonzero(lost))
    return bool(len(across) and len(elsewhere) and across.mean() > _CLEAR_SEAM_POWER * elsewhere.mean())


def _mostly_broken(values: Array, firsts: Index) -> bool:
    """Tell whether the signal breaks between most packets, as it does when every other one is lost."""
    across, elsewhere = _prediction_errors(values, firsts)
    if len(elsewhere) < len(across) or not len(across):
        return False
    return bool(np.median(across) > _CLEAR_SEAM_POWER * elsewhere.mean())


def _seamless(values: Array, seams: Index) -> bool:
    """Tell whether a signal runs on across these rows as smoothly as it does elsewhere."""
    if not len(seams):
        return True
    across, elsewhere = _prediction_errors(values, seams)
    if not len(across) or not len(elsewhere):
        return not len(across)
    if across.max() > _SEAM_POWER * elsewhere.max():
        return False
    # A few rows can stand out by chance, so only many are judged by their mean.
    return len(seams) < ENOUGH_PACKETS or bool(across.mean() <= _SEAM_POWER * elsewhere.mean())


def _prediction_errors(values: Array, seams: Index) -> tuple[Array, Array]:
    """Predict each row from the two before. Return the squared errors across the seams, and elsewhere."""
    values = np.nan_to_num(values, posinf=0, neginf=0).clip(-1e9, 1e9)
    values = values - values.mean(axis=0)
    before = np.stack((values[:-2], values[1:-1]), axis=-1)
    across = np.isin(np.arange(2, len(values)), [seams, seams + 1])
    weights, *_ = np.linalg.lstsq(before[~across].reshape(-1, 2), values[2:][~across].ravel())
    errors = ((values[2:] - before @ weights) ** 2).sum(axis=1)
    return errors[across], errors[~across]
