"""The even clock that lies behind arrival times.

A packet can be delayed, but cannot arrive before its last sample is taken. So the device's clock is the line
under all arrivals, and not the line through them (Moon, Skelly and Towsley, INFOCOM 1999).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pipelines.block import Array


@dataclass(frozen=True, slots=True)
class Line:
    """The sample with a given count is taken at `origin + count * period`, in seconds."""

    origin: float
    period: float

    def delays(self, counts: Array, arrivals: Array) -> Array:
        """Return how long after the line each arrival was."""
        return arrivals - self.origin - counts * self.period


def lower_envelope(counts: Array, arrivals: Array) -> Line:
    """Return the edge of the lower convex hull that spans the middle of two or more rising counts."""
    split = int(np.searchsorted(counts, (counts[0] + counts[-1]) / 2, side="right"))
    left = 0
    # Each round lowers the edge, so this ends. It seldom takes more than three.
    for _ in range(len(counts)):
        forward = (arrivals[split:] - arrivals[left]) / (counts[split:] - counts[left])
        right = split + int(forward.argmin())
        backward = (arrivals[right] - arrivals[:split]) / (counts[right] - counts[:split])
        lowest = int(backward.argmax())
        if lowest == left:
            break
        left = lowest
    period = float(backward[left])
    return Line(origin=float(arrivals[left] - counts[left] * period), period=period)
