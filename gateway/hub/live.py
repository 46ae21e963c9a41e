"""Following a live link for ever: connecting, watching for silence, and trying again."""

from __future__ import annotations

import asyncio
import logging
import random
import time

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Decoder
from gateway.devices.decoders.factory import make_decoder
from gateway.devices.decoders.label import Labelled
from gateway.devices.decoders.witmotion import is_witmotion, rate_commands
from gateway.devices.links.base import Connection, Link, LinkError
from gateway.devices.links.cleanup import finish
from gateway.devices.links.settings import BleLink, XBeeLink
from gateway.hub.device import Device
from gateway.hub.header import KeptHeader
from gateway.hub.uploads import KeptUploads

log = logging.getLogger(__name__)

FIRST_RETRY_S = 0.05
LAST_RETRY_S = 2.0
LAST_BLE_RETRY_S = 15.0
LONGEST_NAP_S = 0.25
"""The longest that a link is left to gather input between two reads."""
LAST_SAMPLE_S = 0.012
"""A nap ends this long after the slack, by when a 100 Hz glove has sent the sample that was lacking."""
COMMAND_PAUSE_S = 0.1
"""WitMotion's own programs leave this long between commands."""
CONNECT_S = 300.0
"""Bluetooth devices take turns at the adapter, so an attempt can wait for several others."""


class LiveFeed:
    """Feeds one device from a serial port, a radio or Bluetooth."""

    def __init__(
        self, device: Device, link: Link, header: KeptHeader | None = None, uploads: KeptUploads | None = None
    ) -> None:
        profile = device.settings.profile
        self._device = device
        self._link = link
        self._read_at = 0.0
        self._uploads = uploads
        self._samples_kept = 0
        self._header = header
        self._decoder: Decoder
        if header:
            self._decoder = Labelled(header.decoder)
        else:
            resends = None
            if uploads:
                resends = uploads.resends
            self._decoder = make_decoder(profile, link.packets, resends)
        # BlueZ can vanish with no word. A silent port stays open: opening one reboots some boards.
        self._bluetooth = isinstance(device.settings.link, BleLink)
        device.attach(link)
        if profile.is_upload(isinstance(device.settings.link, XBeeLink)):
            device.standing_flags.add("start_estimated")
        else:
            device.stream.timeline.trust_arrivals()

    async def run(self) -> None:
        """Run until cancelled."""
        device = self._device
        pause = FIRST_RETRY_S
        while True:
            before = device.stream.samples
            await self._attempt()
            device.note_reconnect()
            longest = LAST_BLE_RETRY_S if self._bluetooth else LAST_RETRY_S
            if device.stream.samples > before:
                pause = FIRST_RETRY_S
            else:
                pause = min(pause * 2, longest)
            device.beat(pause)
            # The random part keeps devices that failed together from all trying again together.
            await asyncio.sleep(pause * random.uniform(0.75, 1))

    async def _attempt(self) -> None:
        device = self._device
        device.beat(CONNECT_S)
        try:
            async with self._link.connect() as connection:
                try:
                    await self._set_rate(connection)
                    await self._read(connection)
                finally:
                    device.take(self._decoder.flush())
                    device.end_run()
                    await finish(self._keep_uploads())
        except (LinkError, InputError) as error:
            device.set_state("offline", str(error))
        except Exception as error:
            device.note_failure("link", error)
            device.set_state("offline", f"an unexpected {type(error).__name__}; see the log")

    async def _set_rate(self, connection: Connection) -> None:
        """Tell a sensor that takes commands which rate is expected of it."""
        settings = self._device.settings
        if not is_witmotion(settings.profile):
            return
        try:
            for number, command in enumerate(rate_commands(settings.rate_hz or settings.profile.rate_hz)):
                if number:
                    await asyncio.sleep(COMMAND_PAUSE_S)
                await connection.write(command)
        except LinkError as error:  # Its samples may still come, and their rate is judged in any case.
            log.warning("%s: its rate could not be set: %s", settings.id, error)

    async def _keep_uploads(self) -> None:
        samples = self._device.stream.samples
        if self._uploads and samples > self._samples_kept:
            self._samples_kept = samples
            await self._uploads.keep()

    async def _read(self, connection: Connection) -> None:
        device = self._device
        timeout = self._device.settings.timeout_s
        since = time.monotonic()
        heard = False
        while True:
            device.beat(timeout)
            try:
                async with asyncio.timeout(timeout):
                    data = await connection.read()
            except TimeoutError:
                pass
            else:
                heard = True
                arrival = connection.arrival
                try:
                    if device.scheduler:
                        await device.scheduler.admit()
                finally:  # What has been read must be taken, even if the feed is being stopped.
                    nap_s = self._take(data, arrival)
                await asyncio.sleep(nap_s)
            if time.monotonic() - max(since, device.last_sample or since) >= timeout:
                gave_samples = device.last_sample is not None and device.last_sample > since
                self._went_silent(garbled=heard and not gave_samples)
                await self._keep_uploads()
                since = time.monotonic()
                heard = False

    def _take(self, data: bytes, arrival: float) -> float:
        """Return how long to leave the link to gather more: calls cost far more than bytes do."""
        stream = self._device.stream
        before = stream.seconds
        elapsed = arrival - self._read_at
        self._read_at = arrival
        try:
            self._device.take(self._decoder.feed(data), arrival)
        except InputError as error:  # the link is sound, and opening it again would reboot some boards
            self._device.set_state("offline", str(error))
        if self._header:
            self._header.keep()
        # Signal that comes much faster than it was taken is a backlog, and is read with no pause.
        real_time = 0 < stream.seconds - before <= 2 * elapsed
        if self._link.packets or not real_time:
            return 0.0  # which still lets the other devices run
        slack_s = stream.slack_s - (time.monotonic() - arrival)
        return min(max(slack_s + LAST_SAMPLE_S, 0.0), LONGEST_NAP_S)

    def _went_silent(self, garbled: bool) -> None:
        device = self._device
        problem = "connected, but no data comes; check that the glove is on, charged and in range"
        if garbled:
            problem = (
                f"data comes, but none fits the profile {device.settings.profile.name}; "
                "check the profile and the baud rate with `glove-gateway scan`"
            )
        if self._bluetooth:
            raise LinkError(problem)
        device.end_run()
        device.set_state("offline", problem)
