"""Gathering one task's raw signal from a live device."""

from __future__ import annotations

from itertools import pairwise

from gateway.hub.device import Device
from pipelines.block import Block
from pipelines.measures.tremor.voluntary import Voluntary

DROP_OUT_S = 1.0
"""A break this long ends the task as incomplete. A shorter one is only flagged."""
MOST_LOST = 0.2
"""The share of a task that such shorter breaks may take together."""
SILENCE_S = 4.0
"""A glove that sends nothing for this long is taken to have gone."""


class Capture:
    """Cuts by the stream's own time, so a late or bursty link changes neither end. Use it in a `with`.

    A `voluntary` stretch is given to the device's stream, and made to cover what is gathered.
    """

    def __init__(self, device: Device, seconds: float, voluntary: Voluntary | None = None) -> None:
        self.seconds = seconds
        self.blocks: list[Block] = []
        self.finished = False
        self.broken: str | None = None
        """Why the signal is not the whole task, as a sentence."""
        self._device = device
        self._voluntary = voluntary
        self._silent_s = 0.0
        self._samples_seen = 0
        self._earlier = 0
        """Samples from before the task that the timeline was still holding back."""

    def __enter__(self) -> Capture:
        self._catch_up()
        self._samples_seen = self._device.stream.samples
        self._earlier = self._device.stream.timeline.waiting
        self._device.stream.raw_taps.append(self._take)
        return self

    def __exit__(self, *_: object) -> None:
        self._device.stream.raw_taps.remove(self._take)

    @property
    def elapsed_s(self) -> float:
        """How much of the task has come."""
        if not self.blocks:
            return 0.0
        return self.blocks[-1].end - self.blocks[0].start

    def poll(self, waited_s: float) -> None:
        """Take in what has come. Silence is counted in the caller's waits: a busy hub is no absent glove."""
        self._silent_s += waited_s
        # A glove whose rate is being judged is sending, though no block has come of it yet.
        if self._device.stream.samples > self._samples_seen:
            self._samples_seen = self._device.stream.samples
            self._silent_s = 0.0
        self._catch_up()
        if self._silent_s > SILENCE_S:
            self.interrupt("The glove stopped sending.")

    def stop(self) -> None:
        """End here. It takes one more sample to show that the glove was still there."""
        self._catch_up()
        self.seconds = min(self.seconds, self.elapsed_s)

    def interrupt(self, why: str) -> None:
        """End as incomplete, unless the whole task has come already."""
        self._catch_up()
        self._end(why)

    def _catch_up(self) -> None:
        self._device.emit(self._device.stream.catch_up())

    def _end(self, broken: str | None) -> None:
        if not self.finished:
            self.finished = True
            self.broken = broken

    def _take(self, block: Block) -> None:
        self._silent_s = 0.0
        skipped = min(self._earlier, len(block))
        self._earlier -= skipped
        block = block[skipped:]
        if self.finished or not len(block):
            return
        if self.blocks and block.start - self.blocks[-1].end >= DROP_OUT_S:
            self._end("The signal broke off.")
            return
        first = block
        if self.blocks:
            first = self.blocks[0]
        end = first.start + self.seconds
        inside = int(block.times.searchsorted(end - 0.5 / block.rate))
        if inside:
            self._keep(block[:inside])
        if inside == len(block):
            return
        if self._lost_s() > MOST_LOST * self.seconds:
            self._end("Too many samples were lost.")
        else:
            self._end(broken=None)

    def _keep(self, block: Block) -> None:
        self.blocks.append(block)
        if self._voluntary:
            self._voluntary.start = self.blocks[0].start
            self._voluntary.end = block.end
            if len(self.blocks) == 1:
                self._device.stream.voluntary.append(self._voluntary)

    def _lost_s(self) -> float:
        filled = sum(int(block.flag("gap").sum()) / block.rate for block in self.blocks)
        breaks = [
            later.start - earlier.end
            for earlier, later in pairwise(self.blocks)
            if not later.follows(earlier)
        ]
        return filled + sum(breaks)
