"""Turns rows of a device's numbers into named signals in a `Block`'s units."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gateway.core.units import to_si
from gateway.devices.decoders._gather import Gather
from gateway.devices.profiles import Profile
from gateway.devices.profiles.fields import VECTORS
from pipelines.block import Array, kind_of


class Source(NamedTuple):
    """Where one axis of a signal comes from: `(row[column] - offset) * gain`."""

    column: int
    offset: float
    gain: float


def sources_of(profile: Profile) -> dict[str, list[Source]]:
    """Return each signal's sources among the `sample_columns`. A pressure's second one is the ambient."""
    places = {(c.name, c.part): index for index, c in enumerate(profile.frame.sample_columns)}
    sources: dict[str, list[Source]] = {}
    for signal in profile.signals:
        sensor = profile.sensor(signal)
        factor = 1.0
        if sensor.unit:
            factor = to_si(kind_of(signal), sensor.unit)
        sources[signal] = []
        for axis in sensor.axes:
            part = "xyz".index(axis[-1])
            if (signal, part) in places:
                sign = 1
                if "-" in axis:
                    sign = -1
                gain = sign * factor / sensor.counts_per_unit[part]
                sources[signal].append(Source(places[signal, part], offset=sensor.offset[part], gain=gain))
    return sources


class Layout:
    """Signals of one width share an array, so the cost of a call hardly grows with their number."""

    def __init__(self, sources: Mapping[str, list[Source]]) -> None:
        # A copy of this is filled in, which keeps the signals in the order of `sources`.
        self._order = dict.fromkeys(sources, np.empty(0))
        self._groups: list[tuple[list[str], int, Gather]] = []
        for width in sorted(set(map(len, sources.values()))):
            names = [name for name in sources if len(sources[name]) == width]
            columns, offsets, gains = np.array([sources[name] for name in names], float).transpose(2, 0, 1)
            gather = Gather(columns.astype(np.int64, order="C"), offsets.copy(), gains.copy())
            self._groups.append((names, width, gather))
        # A pressure with a second source is given less that ambient reading.
        self._differences = [n for n in sources if kind_of(n) not in VECTORS and len(sources[n]) == 2]

    def signals(self, rows: Array) -> dict[str, Array]:
        """Convert rows of shape (samples, columns)."""
        signals: dict[str, Array] = self._order.copy()
        for names, width, gather in self._groups:
            out = np.empty((len(names), len(rows), width))
            gather.fill(rows, out)
            for index, name in enumerate(names):
                signals[name] = out[index]
        for name in self._differences:
            signals[name] = signals[name][:, :1] - signals[name][:, 1:]
        return signals
