"""Following a live link for ever: connecting, watching for silence, and trying again."""

from __future__ import annotations

import asyncio
import random
import time

from gateway.core.errors import InputError
from gateway.devices.decoders.factory import make_decoder
from gateway.devices.links.base import Connection, Link, LinkError
from gateway.devices.links.settings import BleLink, XBeeLink
from gateway.hub.device import Device
from gateway.hub.header import KeptHeader

FIRST_RETRY_S, LAST_RETRY_S, LAST_BLE_RETRY_S = 0.05, 2.0, 15.0
LONGEST_NAP_S, MARGIN_S = 0.25, 0.06
CONNECT_S = 300.0
"""Bluetooth devices take turns at the adapter, so an attempt can wait for several others."""


class LiveFeed:
    """Feeds one device from a serial port, a radio or Bluetooth."""

    def __init__(self, device: Device, link: Link, header: KeptHeader | None = None) -> None:
        profile = device.settings.profile
        self._device, self._link, self._read_at = device, link, 0.0
        self._header = header
        self._decoder = header.decoder if header else make_decoder(profile, link.packets)
        # BlueZ can vanish with no word. A silent port stays open: opening one reboots some boards.
        self._bluetooth = isinstance(device.settings.link, BleLink)
        device.attach(link)
        if profile.is_upload(isinstance(device.settings.link, XBeeLink)):
            device.standing_flags.add("start_estimated")
        else:
            device.stream.timeline.paced = True

    async def run(self) -> None:
        """Run until cancelled."""
        device, pause = self._device, FIRST_RETRY_S
        while True:
            before = device.stream.samples
            await self._attempt()
            device.note_reconnect()
            longest = LAST_BLE_RETRY_S if self._bluetooth else LAST_RETRY_S
            pause = FIRST_RETRY_S if device.stream.samples > before else min(pause * 2, longest)
            device.beat(pause)
            await asyncio.sleep(pause * random.uniform(0.75, 1))

    async def _attempt(self) -> None:
        device = self._device
        device.beat(CONNECT_S)
        try:
            async with self._link.connect() as connection:
                try:
                    await self._read(connection)
                finally:
                    device.take(self._decoder.flush())
                    device.end_run()
        except (LinkError, InputError) as error:
            device.set_state("offline", str(error))
        except Exception as error:
            device.note_failure("link", error)
            device.set_state("offline", f"an unexpected {type(error).__name__}; see the log")

    async def _read(self, connection: Connection) -> None:
        device, timeout = self._device, self._device.settings.timeout_s
        since, heard = time.monotonic(), False
        while True:
            device.beat(timeout)
            try:
                async with asyncio.timeout(timeout):
                    data = await connection.read()
            except TimeoutError:
                pass
            else:
                heard = True
                await asyncio.sleep(self._take(data))
            if time.monotonic() - max(since, device.last_sample or since) >= timeout:
                self._went_silent(heard and (device.last_sample or since) <= since)
                since, heard = time.monotonic(), False

    def _take(self, data: bytes) -> float:
        """Return how long to leave the link to gather more: calls cost far more than bytes do."""
        stream, now = self._device.stream, time.monotonic()
        before, elapsed, self._read_at = stream.seconds, now - self._read_at, now
        try:
            self._device.take(self._decoder.feed(data))
        except InputError as error:  # the link is sound, and opening it again would reboot some boards
            self._device.set_state("offline", str(error))
        if self._header:
            self._header.keep()
        real_time = 0 < stream.seconds - before <= 2 * elapsed
        if self._link.packets or not real_time:
            return 0.0  # which still lets the other devices run
        return min(max(stream.slack_s - MARGIN_S, 0.0), LONGEST_NAP_S)

    def _went_silent(self, garbled: bool) -> None:
        device = self._device
        problem = (
            f"data comes, but none fits the profile {device.settings.profile.name}; "
            "check the profile and the baud rate with `glove-gateway scan`"
            if garbled
            else "connected, but no data comes; check that the glove is on, charged and in range"
        )
        if self._bluetooth:
            raise LinkError(problem)
        device.end_run()
        device.set_state("offline", problem)
