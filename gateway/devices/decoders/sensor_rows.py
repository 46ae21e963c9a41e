"""Joins the rows of a device that writes one for each sensor into whole samples."""

from __future__ import annotations

import numpy as np

from gateway.devices.profiles import Profile
from gateway.devices.profiles.fields import CLOCKS
from pipelines.block import Array, Mask

_LONGEST_STALL_S = 0.25
"""The most by which the stamps of two neighbouring rows of one sample can differ."""


class SensorRows:
    """Rows come in the order of their sensors' numbers. A sensor with no row in a sample reads NaN."""

    def __init__(self, profile: Profile) -> None:
        columns = [column for column in profile.frame.columns if column.name != "skip"]
        self._sensor = [column.name for column in columns].index("sensor")
        self._clocks = [index for index, column in enumerate(columns) if column.name in CLOCKS]
        self._readings = [index for index, column in enumerate(columns) if column.is_reading]
        self._counts = any(column.name == "counter" for column in columns)
        self._ticks_per_s = profile.clock.ticks_per_s
        self._period_s = 1 / (profile.rate_hz or 1)
        self._first = profile.frame.first_sensor
        self._sensors = len(profile.frame.sites)
        self._held = np.empty((0, len(columns)))

    def known(self, rows: Array) -> Mask:
        """Return which rows name a sensor that the profile has."""
        places = rows[:, self._sensor] - self._first
        return np.asarray((places >= 0) & (places < self._sensors) & (places == np.floor(places)))

    def take(self, rows: Array) -> Array:
        """Return the samples that these rows complete, with the profile's `sample_columns`."""
        if len(self._held):
            rows = np.concatenate([self._held, rows])
        if not len(rows):
            return rows
        starts = self._starts(rows)
        whole = rows[-1, self._sensor] == self._first + self._sensors - 1
        if whole:
            end = len(rows)
        else:
            end = np.flatnonzero(starts)[-1]
        self._held = rows[end:].copy()
        return self._joined(rows[:end], starts[:end])

    def flush(self) -> Array:
        """Return the sample under way, if there is one."""
        rows = self._held
        self._held = self._held[:0]
        return self._joined(rows, np.arange(len(rows)) == 0)

    def _starts(self, rows: Array) -> Mask:
        starts = np.ones(len(rows), bool)
        steps = rows[1:, self._sensor] - rows[:-1, self._sensor]
        starts[1:] = steps <= 0
        if self._clocks:
            starts[1:] |= self._moved_on(rows[:, self._clocks[0]], steps > 1)
        return starts

    def _moved_on(self, stamps: Array, skipped: Mask) -> Mask:
        """Where rows went missing the numbers may still rise, and only the clock shows a new sample."""
        if self._counts:
            return np.asarray(stamps[1:] != stamps[:-1])
        seconds = stamps / self._ticks_per_s
        steps = np.abs(seconds[1:] - seconds[:-1])
        # Each row may have a stamp of its own, and a clock of whole seconds may tick within a sample.
        moved = steps > np.where(skipped, 0.9 * self._period_s, _LONGEST_STALL_S)
        return np.asarray(moved & ~((steps == 1) & (seconds[1:] == np.floor(seconds[1:]))))

    def _joined(self, rows: Array, starts: Mask) -> Array:
        if not len(rows):
            return rows
        samples = np.cumsum(starts) - 1
        count = samples[-1] + 1
        readings = np.full((count * self._sensors, len(self._readings)), np.nan)
        places = samples * self._sensors + (rows[:, self._sensor] - self._first).astype(np.intp)
        readings[places] = rows.take(self._readings, axis=1)
        return np.concatenate([rows[starts][:, self._clocks], readings.reshape(count, -1)], axis=1)
