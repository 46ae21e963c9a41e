"""The repairs of a stream's stamps, in the order that they need each other."""

from __future__ import annotations

from gateway.devices.decoders.events import Samples
from gateway.devices.timing.arrival import ArrivalClock
from gateway.devices.timing.order import Sorter
from gateway.devices.timing.ticks import Ticks
from gateway.devices.timing.wraps import Unwrapper


class StampRepair:
    """Takes stamped samples, and gives them back in order, each with the time at which it was taken.

    Sound stamps pass unchanged, and are held back only while the first two seconds are judged. The output
    does not depend on how the input is cut into batches.
    """

    def __init__(self, nominal_hz: float | None = None) -> None:
        self._stages = (Unwrapper(), Sorter(), Ticks(), ArrivalClock(nominal_hz))

    def add(self, samples: Samples) -> list[Samples]:
        """Take a batch that is not empty, and return the samples whose times are settled."""
        batches = [samples]
        for stage in self._stages:
            batches = [ready for batch in batches for ready in stage.add(batch)]
        return batches

    def flush(self) -> list[Samples]:
        """End the run, and return what was held back. More may be added afterwards."""
        batches: list[Samples] = []
        for stage in self._stages:
            batches = [ready for batch in batches for ready in stage.add(batch)] + stage.flush()
        return batches
