"""Cutting and joining batches of samples, and choosing the stamps by which a clock is judged."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gateway.devices.decoders.events import Samples
from pipelines.block import Array, Mask

Index = NDArray[np.intp]

LEAP_S = 1.0
"""A step longer than this, either way, is a break in the clock or one wild stamp."""
PROBE_S = 2.0
"""A clock is judged by this much of its time: half a window, so that the first window is not delayed."""
PROBE_MIN_SAMPLES = 40
PROBE_MAX_SAMPLES = 4000
BEAT_TOLERANCE = 0.35
"""In periods: a step this near a whole number of them is on the beat, as after rounding to milliseconds."""
MIN_SHARE_ON_BEAT = 0.9


def clock_of(samples: Samples) -> Array:
    """Return the stamps of samples that are known to have them."""
    assert samples.clock is not None
    return samples.clock


def join(batches: Sequence[Samples]) -> Samples:
    """Join batches that have the same signals, and either all have a clock or all lack one."""
    first = batches[0]
    if len(batches) == 1:
        return first
    signals = {name: np.concatenate([batch.signals[name] for batch in batches]) for name in first.signals}
    clock = None
    if first.clock is not None:
        clock = np.concatenate([clock_of(batch) for batch in batches])
    doubtful = None
    if any(batch.doubtful is not None for batch in batches):
        doubtful = np.concatenate([_doubts_of(batch) for batch in batches])
    return Samples(signals, clock, doubtful)


def select(samples: Samples, rows: slice | Index) -> Samples:
    """Return these rows of a batch."""
    return Samples(
        signals={name: values[rows] for name, values in samples.signals.items()},
        clock=None if samples.clock is None else samples.clock[rows],
        doubtful=None if samples.doubtful is None else samples.doubtful[rows],
    )


def part(samples: Samples, start: int, stop: int | None = None) -> Samples:
    """Return a stretch of a batch."""
    return select(samples, slice(start, stop))


def probe_of(clock: Array) -> Array | None:
    """Return the first stamps, by which a clock is judged, or None until enough have come."""
    head = clock[:PROBE_MAX_SAMPLES]
    elapsed = np.cumsum(np.clip(np.diff(head, prepend=head[0]), 0, LEAP_S))
    size = int(np.searchsorted(elapsed, PROBE_S)) + 1
    size = min(max(size, PROBE_MIN_SAMPLES), PROBE_MAX_SAMPLES)
    if size > len(clock):
        return None
    return clock[:size]


def even_period(steps: Array) -> float | None:
    """Return the period of an even clock, which may have lost samples, or None if the steps are uneven."""
    if not len(steps):
        return None
    usual = float(np.median(steps))
    if usual <= 0:
        return None
    beats = steps / usual
    on_the_beat = (np.abs(beats - np.round(beats)) < BEAT_TOLERANCE) & (beats > 0.5)
    if on_the_beat.mean() < MIN_SHARE_ON_BEAT:
        return None
    return float(steps[beats < 1.5].mean())


def _doubts_of(samples: Samples) -> Mask:
    if samples.doubtful is None:
        return np.zeros(len(samples), bool)
    return samples.doubtful
