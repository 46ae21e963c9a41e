"""Samples that have their times, but may still have gaps between them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gateway.devices.decoders.events import Samples
from pipelines.block import Array

RATE_TOLERANCE = 0.05
"""A stream whose true rate is within this share of the nominal one is filtered at the nominal one."""


@dataclass(frozen=True, slots=True, eq=False)
class Timed:
    """Samples on the device's time scale, which may step either way."""

    times: Array
    signals: Mapping[str, Array]
    rate: float
    jitter: float = 0.0


def clock_of(samples: Samples) -> Array:
    """Return the stamps of samples that are known to have them."""
    assert samples.clock is not None
    return samples.clock


def join(batches: Sequence[Samples]) -> Samples:
    """Join batches that have the same signals, and either all have a clock or all lack one."""
    if len(batches) == 1:
        return batches[0]
    signals = {
        name: np.concatenate([batch.signals[name] for batch in batches]) for name in batches[0].signals
    }
    clocks = [batch.clock for batch in batches if batch.clock is not None]
    return Samples(signals, np.concatenate(clocks) if clocks else None)


def part(samples: Samples, start: int, stop: int | None = None) -> Samples:
    """Return some of a batch's samples."""
    signals = {name: values[start:stop] for name, values in samples.signals.items()}
    return Samples(signals, None if samples.clock is None else samples.clock[start:stop])


def design_rate(measured: float, nominal: float | None) -> float:
    """Choose the rate that filters and windows are made for."""
    if nominal is not None and abs(measured / nominal - 1) <= RATE_TOLERANCE:
        return nominal
    return float(f"{measured:.4g}")
