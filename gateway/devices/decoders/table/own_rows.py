"""Picks the rows of one sensor out of a table that has those of several."""

from __future__ import annotations

import io
from collections.abc import Iterator
from itertools import islice

import numpy as np

from gateway.devices.decoders.events import Problem
from gateway.devices.decoders.lines import Lines
from gateway.devices.decoders.numbers import BadLine
from gateway.devices.decoders.table.plan import Plan
from pipelines.block import Array

_OTHER_SENSOR = Problem(
    "other_sensor",
    "a column tells several sensors apart, and only one is read: record to a file for `analyze`, "
    "or write a profile with a `sensor` column",
)


class OwnRows:
    """Reads lines by a plan. Unless the sensor was `chosen`, the first row of another is reported."""

    def __init__(self, plan: Plan, chosen: bool) -> None:
        self.count = 0
        """The rows so far, of any sensor."""
        self._plan = plan
        self._must_report = not chosen

    def read(self, lines: Lines) -> Iterator[Array | BadLine | Problem]:
        """Yield what the layout's reader gives, less the lines of other sensors."""
        sensors = self._plan.sensors
        texts = io.BytesIO(lines.text)
        for item in self._plan.layout.reader.read(lines):
            if isinstance(item, np.ndarray):
                self.count += len(item)
            if sensors is None:
                yield item
            elif isinstance(item, np.ndarray):
                owners = [sensors.of_line(text) for text in islice(texts, len(item))]
                sensors.saw(owners)
                yield from self._own(item, owners)
            else:
                owner = sensors.of_line(next(texts))
                # Another sensor's line may have other cells, or be the first with a decimal comma.
                is_row = owner in sensors.seen or self._plan.layout.reads_with_commas(item)
                if owner == self._plan.sensor or not is_row:
                    yield item
                else:
                    sensors.saw([owner])
                    self.count += 1

    def _own(self, rows: Array, owners: list[str]) -> Iterator[Array | Problem]:
        own = np.array([owner == self._plan.sensor for owner in owners])
        if self._must_report and not own.all():
            self._must_report = False
            first_other = int(own.argmin())
            if first_other:
                yield rows[:first_other]
            yield _OTHER_SENSOR
            own[:first_other] = False
        if own.any():
            yield rows[own]
