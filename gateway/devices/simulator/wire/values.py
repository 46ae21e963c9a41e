"""Turns a block back into the numbers that a device would have sent."""

from __future__ import annotations

import numpy as np

from gateway.devices.decoders.layout import sources_of
from gateway.devices.profiles import Profile
from pipelines.block import Array, Block, kind_of

_AMBIENT_COUNTS = 299


class DeviceValues:
    """Readings saturate at the profile's ranges, and its clock or counter wraps."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._columns = profile.frame.sample_columns
        self._sources = sources_of(profile)
        self._ranges = profile.ranges
        self._sent = 0

    def rows(self, block: Block) -> Array:
        """Return a row of the profile's `sample_columns` for each sample."""
        rows = np.zeros((len(block), len(self._columns)))
        for name, sources in self._sources.items():
            limit = self._ranges.get(name, self._ranges.get(kind_of(name), np.inf))
            values = np.clip(block.signals[name], -limit, limit)
            if len(sources) > values.shape[1]:
                # A pressure is sent as an absolute reading and an ambient one.
                ambient = np.full_like(values, _AMBIENT_COUNTS * sources[1].gain)
                values = np.hstack([values + ambient, ambient])
            for axis, (index, offset, gain) in enumerate(sources):
                rows[:, index] = values[:, axis] / gain + offset
        for index, column in enumerate(self._columns):
            if not column.is_reading:
                rows[:, index] = self._stamps(column.name, block)
        self._sent += len(block)
        return rows

    def decimals(self) -> list[int]:
        """Return how many decimals each column is printed with: none for counts."""
        decimals = [0] * len(self._columns)
        for name, sources in self._sources.items():
            sensor = self._profile.sensor(name)
            if kind_of(name) in ("acc", "gyr", "mag") and "counts_per_unit" not in sensor.model_fields_set:
                for source in sources:
                    decimals[source.column] = 2 if self._profile.frame.format == "upda" else 4
        for index, column in enumerate(self._columns):
            if column.name == "time" and self._profile.clock.ticks_per_s <= 1:
                decimals[index] = 6
        return decimals

    def _stamps(self, name: str, block: Block) -> Array:
        clock = self._profile.clock
        if name == "counter":
            stamps: Array = self._sent + np.arange(len(block), dtype=np.float64)
        else:
            # A clock in seconds has decimals. One in smaller units counts whole ticks.
            decimals = 6 if clock.ticks_per_s <= 1 else 0
            stamps = np.round(block.times * clock.ticks_per_s, decimals)
        if clock.wrap:
            return stamps % clock.wrap
        return stamps
