"""From a decoder's samples to blocks."""

from __future__ import annotations

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Samples
from gateway.processing.timeline.anchors import Anchors
from gateway.processing.timeline.clocked import Clocked
from gateway.processing.timeline.counted import Counted
from gateway.processing.timeline.gaps import Gaps
from gateway.processing.timeline.timed import Timed
from pipelines.block import Block

MISMATCH = 0.2
"""A true rate that differs from the nominal one by more than this share is a wrong setting, not drift."""


class Timeline:
    """One stream's time: from the device's clock where there is one, else from the rate.

    `paced` says that samples arrive as they are taken. Where they do not (a file, an upload, a replay),
    arrival at most says when a run began.
    """

    def __init__(self, nominal_hz: float | None, *, paced: bool = False) -> None:
        self.nominal_hz = nominal_hz
        self.gaps = Gaps()
        self.anchors = Anchors()
        self._paced = paced
        self._real_time = True
        """False for a simulator that says it plays at another speed, so that its pace is not its rate."""
        self.waiting = 0
        """How many samples are held back until their times are known."""
        self._source: Clocked | Counted | None = None
        self._shape: tuple[object, ...] = ()
        self._arrival: float | None = None

    @property
    def measured_hz(self) -> float | None:
        """The true rate, once it is known."""
        if self._source:
            return self._source.measured
        return None

    @property
    def mismatched(self) -> bool:
        """Whether the true rate is far from the nominal one."""
        measured = self.measured_hz
        if measured is None or self.nominal_hz is None:
            return False
        return abs(measured / self.nominal_hz - 1) > MISMATCH

    def trust_arrivals(self) -> None:
        """Take samples to arrive as they are taken, as `paced` does."""
        self._paced = True

    def set_nominal_rate(self, rate_hz: float) -> None:
        """Take the rate that the stream states. The next samples start a new run if it differs."""
        self.nominal_hz = rate_hz

    def set_speed(self, speed: float) -> None:
        """Take how many times faster than life a simulator says that it plays."""
        self._real_time = speed == 1

    def add(self, samples: Samples, arrival: float | None = None) -> list[Block]:
        """Take samples that came at this monotonic time, and return those that now have their times."""
        if not len(samples):
            return []
        blocks = []
        shape = (samples.clock is None, self.nominal_hz, *samples.signals)
        if self._source is None or shape != self._shape:
            blocks = self.restart()
            self._source = self._source_for(samples)
            self._shape = shape
        self._arrival = arrival
        if isinstance(self._source, Clocked):
            batches = self._source.add(samples)
        elif self._paced and self._real_time:
            batches = self._source.add(samples, arrival)
        else:
            batches = self._source.add(samples, None)
        self.waiting += len(samples)
        return blocks + self._blocks(batches)

    def skip(self, count: int) -> None:
        """Note samples that are known to be lost. A clock shows that by itself."""
        if isinstance(self._source, Counted):
            self._source.skip(count)

    def restart(self) -> list[Block]:
        """Return all that is held back, and start a new run with the next sample."""
        if self._source:
            blocks = self._blocks(self._source.flush())
        else:
            blocks = []
        self.waiting = 0
        self.gaps.restart()
        return blocks

    def _source_for(self, samples: Samples) -> Clocked | Counted:
        if samples.clock is not None:
            return Clocked(self.nominal_hz)
        if self.nominal_hz is None:
            raise InputError(
                "there is no time column and no rate; give --rate or the device's rate_hz, "
                "or name the clock with --time-column"
            )
        return Counted(self.nominal_hz)

    def _blocks(self, batches: list[Timed]) -> list[Block]:
        if not batches:
            return []
        self.waiting = max(self.waiting - sum(len(timed.times) for timed in batches), 0)
        pieces = [piece for timed in batches for piece in self.gaps.cut(timed)]
        arrival = self._arrival
        if arrival is not None and self._paced:
            # The samples that came last are still held, so these ones came that much earlier.
            arrival -= self.waiting / batches[-1].rate
        for block, shift in pieces:
            if shift is not None:
                if self._paced:
                    newest = float(pieces[-1].block.times[-1])
                else:
                    newest = block.start
                self.anchors.begin_run(block, shift, arrival, newest)
            self.anchors.follow(block, arrival if self._paced else None)
        return [piece.block for piece in pieces]
