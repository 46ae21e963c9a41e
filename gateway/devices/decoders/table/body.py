"""The rows under one header, held back for as long as it takes to be sure of them."""

from __future__ import annotations

import numpy as np

from gateway.devices.decoders.events import Event, Problem, Samples
from gateway.devices.decoders.table.layout import Layout
from gateway.devices.decoders.table.unstated import ROWS_NEEDED
from pipelines.block import Array

_MOST_HELD = 1000


class Body:
    """Takes rows and the events between them, and gives them back in order, as samples."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._settled = layout.settled
        self._held: list[Array | Event] = []
        self._rows_held = self._events_held = 0
        self._rejoining = False
        self._suspect: Samples | None = None

    def push(self, item: Array | Event) -> list[Event]:
        """Take the next rows or event. Raises HeaderError if a unit turns out to be unknowable."""
        if not isinstance(item, np.ndarray):
            self._rejoining = False
            if not self._held:
                return [item]
            self._events_held += 1
        else:
            self.layout.saw(item)
            if self._settled:
                return self._joined(self.layout.samples(item))
            self._rows_held += len(item)
        self._held.append(item)
        return self._release() if self._rows_held >= ROWS_NEEDED or self._events_held >= _MOST_HELD else []

    def flush(self) -> list[Event]:
        """End the stream. If it goes on, it may do so in the middle of a line."""
        events = self._release() if self._held else []
        if self._suspect:
            events.append(_JOINED_MIDWAY)
        self._rejoining, self._suspect = True, None
        return events

    def _release(self) -> list[Event]:
        held, self._held = self._held, []
        rows = np.concatenate([item for item in held if isinstance(item, np.ndarray)])
        notes = self.layout.settle(rows[:ROWS_NEEDED])
        self._settled = True
        return [*notes, *(self.layout.samples(i) if isinstance(i, np.ndarray) else i for i in held)]

    def _joined(self, samples: Samples) -> list[Event]:
        """A line that lost the start of its first number still reads well: only the next time can show it."""
        events: list[Event] = []
        if self._rejoining:
            self._rejoining = False
            self._suspect, samples = samples_in(samples, slice(1)), samples_in(samples, slice(1, None))
        if self._suspect and len(samples):
            times = self._suspect.clock, samples.clock
            fits = times[0] is not None and times[1] is not None and 0 <= times[1][0] - times[0][0] < 0.25
            events.append(self._suspect if fits and self.layout.starts_with_clock else _JOINED_MIDWAY)
            self._suspect = None
        return [*events, samples] if len(samples) else events


_JOINED_MIDWAY = Problem("cut", "the first line after a reconnect may lack its start, and was left out")


def samples_in(samples: Samples, rows: slice) -> Samples:
    """Return some of the samples."""
    signals = {name: values[rows] for name, values in samples.signals.items()}
    return Samples(signals, None if samples.clock is None else samples.clock[rows])
