"""What a calibration finds, and what it may plausibly find."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipelines.block import GRAVITY, Array


class Kind(NamedTuple):
    """A kind of sensor. The limits are wide of what working parts show, to catch wrong units and faults."""

    unit: str
    """The unit that people read its errors in."""
    si_per_unit: float
    largest_offset: float
    largest_gain: float


KINDS = {
    # Past 0.3 g, the quality check ahead of us leaves the sensor out.
    "acc": Kind(unit="g", si_per_unit=GRAVITY, largest_offset=0.3, largest_gain=1.2),
    "gyr": Kind(unit="deg/s", si_per_unit=math.pi / 180, largest_offset=20.0, largest_gain=1.2),
    "mag": Kind(unit="uT", si_per_unit=1.0, largest_offset=1000.0, largest_gain=1.6),
}


class Refused(Exception):
    """A sensor's run cannot be trusted. The message gives the cause, and what to do."""


@dataclass(frozen=True, eq=False)
class Correction:
    """`matrix @ (reading - offset)` is the true value. The residuals are RMS errors in SI units."""

    offset: Array
    matrix: Array | None
    before: float
    after: float
    remark: str = ""


def implausibility(kind: str, offset: Array, matrix: Array | None) -> str | None:
    """Say why no working sensor would need this correction, or return None."""
    unit, si_per_unit, largest_offset, largest_gain = KINDS[kind]
    size = float(np.abs(offset).max()) / si_per_unit
    if size > largest_offset:
        return f"an offset of {size:.3g} {unit} is implausible (the limit is {largest_offset:g})"
    if matrix is None:
        return None
    for gain in np.linalg.svd(matrix, compute_uv=False):
        if not 1 / largest_gain <= gain <= largest_gain:
            limits = f"{1 / largest_gain:.2f} to {largest_gain:g}"
            return f"a gain of {gain:.3g} is implausible (the limits are {limits})"
    if np.linalg.det(matrix) > 0:
        return None
    return "a matrix that mirrors the axes is implausible"


def rms(values: Array) -> float:
    """Return the root mean square."""
    return float(np.sqrt(np.mean(np.square(values))))


def lengths(vectors: Array) -> Array:
    """Return the length of each row."""
    return np.asarray(np.linalg.norm(vectors, axis=-1))
