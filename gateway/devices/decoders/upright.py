"""Takes an accelerometer's offsets again when a device starts out still and upright."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gateway.devices.decoders.events import Decoder, Event, Restart, Samples
from pipelines.block import GRAVITY, Array

STILL_S = 0.5
PATIENCE_S = 3.0
"""A run that has not been still and upright by then keeps the profile's offsets."""
MAX_SPREAD_G = 0.02
MAX_ERROR_G = 0.15
"""More than this is a tilt (of 9 degrees or more), and no drift of the offsets."""
_MAX_HELD_EVENTS = 10_000


class Upright:
    """Holds back the start of each run until its offsets are known, so that they never change within it."""

    def __init__(self, decoder: Decoder, signal: str, axis: str, rate_hz: float) -> None:
        self._decoder = decoder
        self._signal = signal
        self._up = np.eye(3)["xyz".index(axis[-1])] * (-GRAVITY if "-" in axis else GRAVITY)
        self._still_samples = max(2, round(STILL_S * rate_hz))
        self._max_samples = max(2, round(PATIENCE_S * rate_hz))
        self._held: list[Event] = []
        self._seen: Array = np.empty((0, 3))
        self._offset: Array | None = None

    def feed(self, data: bytes) -> list[Event]:
        """Take the next bytes, and return the events that they complete."""
        return [out for event in self._decoder.feed(data) for out in self._take(event)]

    def flush(self) -> list[Event]:
        """End the stream."""
        return [out for event in self._decoder.flush() for out in self._take(event)] + self._end_run()

    def _take(self, event: Event) -> list[Event]:
        if isinstance(event, Restart):
            return [*self._end_run(), event]
        if self._offset is not None or not (self._held or isinstance(event, Samples)):
            return [self._corrected(event)]
        self._held.append(event)
        if isinstance(event, Samples):
            self._seen = np.concatenate([self._seen, event.signals[self._signal]])[: self._max_samples]
            self._offset = self._first_still_error()
        out_of_patience = len(self._seen) == self._max_samples or len(self._held) > _MAX_HELD_EVENTS
        if self._offset is None and out_of_patience:
            self._offset = np.zeros(3)
        if self._offset is None:
            return []
        return self._release()

    def _first_still_error(self) -> Array | None:
        if len(self._seen) < self._still_samples:
            return None
        windows = sliding_window_view(self._seen, self._still_samples, axis=0)
        errors = windows.mean(axis=2) - self._up
        still = windows.std(axis=2).max(axis=1) < MAX_SPREAD_G * GRAVITY
        upright = np.linalg.norm(errors, axis=1) < MAX_ERROR_G * GRAVITY
        good = still & upright
        if good.any():
            return np.asarray(errors[good][0])
        return None

    def _corrected(self, event: Event) -> Event:
        if not isinstance(event, Samples) or self._offset is None:
            return event
        return replace(
            event, signals={**event.signals, self._signal: event.signals[self._signal] - self._offset}
        )

    def _release(self) -> list[Event]:
        held = self._held
        self._held = []
        return [self._corrected(event) for event in held]

    def _end_run(self) -> list[Event]:
        events = self._release()
        self._seen = np.empty((0, 3))
        self._offset = None
        return events
