"""Samples that have their times, but may still have gaps between them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from pipelines.block import Array, Mask

RATE_TOLERANCE = 0.05
"""A stream whose true rate is within this share of the nominal one is filtered at the nominal one."""
RATE_IN_DOUBT = "rate_in_doubt"
"""The flag of samples whose spacing in time is not known."""


@dataclass(frozen=True, slots=True, eq=False)
class Timed:
    """Samples on the device's time scale, which may step either way."""

    times: Array
    signals: Mapping[str, Array]
    rate: float
    jitter: float = 0.0
    doubtful: Mask | None = None
    """Which times are only a guess."""


def design_rate(measured: float, nominal: float | None) -> float:
    """Choose the rate that filters and windows are made for."""
    if nominal is not None and abs(measured / nominal - 1) <= RATE_TOLERANCE:
        return nominal
    return float(f"{measured:.4g}")
