"""Playing a recording into a device, as if it were live."""

from __future__ import annotations

import asyncio
import time

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Samples
from gateway.devices.files import read_recording
from gateway.devices.timing.batches import part
from gateway.hub.device import Device
from gateway.processing.config.link import ReplayLink

STEP_S = 0.05
"""The recording is played in pieces that last about this long."""
MOST_SAMPLES = 2000
"""In one piece, so that a high speed does not hold up the event loop."""
UNPACED_SAMPLES = 20
"""In one piece, while the rate is not known."""


class ReplayFeed:
    """Plays the file once. The samples keep their spacing at any speed: only the playing is faster."""

    def __init__(self, device: Device, link: ReplayLink) -> None:
        self._device = device
        self._link = link
        self._due = 0.0
        device.standing_flags.add("replayed")

    async def run(self) -> None:
        """Run until the recording ends."""
        device = self._device
        self._due = time.monotonic()
        try:
            events = read_recording(self._link.replay, device.settings.profile)
            while (event := await asyncio.to_thread(next, events, None)) is not None:
                if isinstance(event, Samples):
                    await self._play(event)
                else:
                    device.take([event])
        except InputError as error:
            device.set_state("finished", str(error))
        finally:
            device.end_run()
        device.set_state("finished", device.problem)

    async def _play(self, samples: Samples) -> None:
        timeline = self._device.stream.timeline
        at = 0
        while at < len(samples):
            rate = timeline.measured_hz or timeline.nominal_hz
            if rate:
                samples_per_s = rate * self._link.speed
                count = min(max(round(samples_per_s * STEP_S), 1), MOST_SAMPLES)
                piece = part(samples, at, at + count)
                self._due += len(piece) / samples_per_s
            else:
                # Until a clock has shown its rate, the samples that it takes to learn it go at once.
                piece = part(samples, at, at + UNPACED_SAMPLES)
            at += len(piece)
            self._device.take([piece])
            pause = self._due - time.monotonic()
            self._device.beat(max(pause, 0))
            await asyncio.sleep(pause)
