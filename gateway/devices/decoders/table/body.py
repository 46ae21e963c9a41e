"""The rows under one header, held back for as long as it takes to be sure of them."""

from __future__ import annotations

import numpy as np

from gateway.devices.decoders.events import Event, Problem, Samples
from gateway.devices.decoders.table.layout import Layout
from gateway.devices.decoders.table.unstated import ROWS_NEEDED
from pipelines.block import Array

_MOST_HELD = 1000
"""Events, which bounds memory where hardly any line gives a row."""
_LONGEST_STEP_S = 0.25
"""After a reconnect, the first row is kept if the second follows it within this time."""


class Body:
    """Takes rows and the events between them, and gives them back in order, as samples."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._settled = layout.settled
        self._held: list[Array | Event] = []
        self._rows_held = 0
        self._events_held = 0
        self._reconnected = False
        self._suspect: Samples | None = None

    def push(self, item: Array | Event) -> list[Event]:
        """Take the next rows or event. Raises HeaderError if a unit turns out to be unknowable."""
        if not isinstance(item, np.ndarray):
            self._reconnected = False
            if not self._held:
                return [item]
            self._events_held += 1
        else:
            self.layout.learn_decimal_mark(item)
            if self._settled:
                return self._checked_after_reconnect(self.layout.samples(item))
            self._rows_held += len(item)
        self._held.append(item)
        if self._rows_held >= ROWS_NEEDED or self._events_held >= _MOST_HELD:
            return self._release()
        return []

    def flush(self) -> list[Event]:
        """End the stream. If it goes on, it may do so in the middle of a line."""
        if self._held:
            events = self._release()
        else:
            events = []
        if self._suspect:
            events.append(_JOINED_MIDWAY)
        self._reconnected = True
        self._suspect = None
        return events

    def _release(self) -> list[Event]:
        held = self._held
        self._held = []
        rows = np.concatenate([item for item in held if isinstance(item, np.ndarray)])
        notes = self.layout.settle(rows[:ROWS_NEEDED])
        self._settled = True
        events: list[Event] = list(notes)
        for item in held:
            if isinstance(item, np.ndarray):
                events.append(self.layout.samples(item))
            else:
                events.append(item)
        return events

    def _checked_after_reconnect(self, samples: Samples) -> list[Event]:
        """A line that lost the start of its first number still reads well: only the next time can show it."""
        events: list[Event] = []
        if self._reconnected:
            self._reconnected = False
            self._suspect = samples_in(samples, slice(1))
            samples = samples_in(samples, slice(1, None))
        if self._suspect and len(samples):
            if self.layout.starts_with_clock and _follows(samples, self._suspect):
                events.append(self._suspect)
            else:
                events.append(_JOINED_MIDWAY)
            self._suspect = None
        if len(samples):
            events.append(samples)
        return events


_JOINED_MIDWAY = Problem("cut", "the first line after a reconnect may lack its start, and was left out")


def _follows(later: Samples, earlier: Samples) -> bool:
    if later.clock is None or earlier.clock is None:
        return False
    return bool(0 <= later.clock[0] - earlier.clock[0] < _LONGEST_STEP_S)


def samples_in(samples: Samples, rows: slice) -> Samples:
    """Return some of the samples."""
    signals = {name: values[rows] for name, values in samples.signals.items()}
    return Samples(signals, None if samples.clock is None else samples.clock[rows])
