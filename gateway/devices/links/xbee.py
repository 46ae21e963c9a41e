"""An XBee radio in API mode, shared by the gloves that it hears."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import NamedTuple

from gateway.devices.links.backlog import Backlog
from gateway.devices.links.base import Connection, LinkError
from gateway.devices.links.cleanup import finish
from gateway.devices.links.serial_port import SerialPort
from gateway.devices.links.xbee_frames import MAX_PAYLOAD, FrameReader, Packet, transmit_frame

log = logging.getLogger(__name__)

KEEP_S = 10.0
"""How long packets are kept for a glove that has left. After that it is taken to have been removed."""
BACKLOG_BYTES = 1 << 17
"""For each glove: all that a radio can bring in that time at 115200 baud."""
MAX_UNKNOWN = 32
"""How many unknown senders are counted. Noise can make up any number of addresses."""
NO_SHORT_ADDRESS = "FFFE"
PAUSE_S = 0.5
"""After this much silence, an unfinished frame is suspected of having a damaged length."""


class _OpenPort(NamedTuple):
    connection: Connection
    listener: asyncio.Task[None]
    cleanup: AsyncExitStack


class Radio:
    """Sorts one radio's packets by sender. Its port is open while any glove is connected."""

    def __init__(self, port: SerialPort, api_mode: int) -> None:
        self.port = port
        self.api_mode = api_mode
        self.reader = FrameReader(api_mode)
        self.unknown: dict[str, int] = {}
        """Frames from the senders that no device names: the latest few."""
        self._gloves: dict[str, RadioLink] = {}
        self._long_addresses: dict[str, str] = {}
        """Gloves' 64-bit addresses by their 16-bit ones, for frames that give only the latter."""
        self._lock = asyncio.Lock()
        self._open: _OpenPort | None = None

    @property
    def in_use(self) -> bool:
        return any(glove.connected for glove in self._gloves.values())

    def link(self, address: str) -> RadioLink:
        """Return the link to one sender. Its packets are kept from now, ahead of its first attempt."""
        self.unknown.pop(address, None)
        self._gloves[address] = self._expected(address) or RadioLink(self, address)
        return self._gloves[address]

    async def open(self) -> None:
        async with self._lock:
            # The listener ends only when the port is lost.
            if self._open and self._open.listener.done():
                await finish(self._close())
            if not self._open:
                stack = AsyncExitStack()
                line = await stack.enter_async_context(self.port.connect())
                self._open = _OpenPort(line, asyncio.create_task(self._listen(line)), stack)

    async def close_if_unused(self) -> None:
        async with self._lock:
            if not self.in_use:
                await self._close()

    async def write(self, frames: bytes) -> None:
        if not self._open:
            raise LinkError(f"{self.port.path}: the radio is not open")
        await self._open.connection.write(frames)

    async def _close(self) -> None:
        if self._open:
            port = self._open
            self._open = None
            port.listener.cancel()
            await asyncio.wait([port.listener])
            self.reader.flush()
            await port.cleanup.aclose()

    async def _listen(self, line: Connection) -> None:
        try:
            while True:
                await self._dispatch(await self._next_packets(line))
        except LinkError as error:
            await self._dispatch(self.reader.flush())
            for glove in self._gloves.values():
                glove.backlog.fail(str(error))

    async def _next_packets(self, line: Connection) -> list[Packet]:
        with suppress(TimeoutError):
            async with asyncio.timeout(PAUSE_S if self.reader.waiting else None):
                return self.reader.feed(await line.read())
        return self.reader.recover()

    async def _dispatch(self, packets: list[Packet]) -> None:
        for packet in packets:
            if glove := self._sender_of(packet):
                await glove.deliver(packet)
            else:
                self._count_unknown(packet.address)

    def _sender_of(self, packet: Packet) -> RadioLink | None:
        short = packet.short_address
        if short is None or short == NO_SHORT_ADDRESS:
            return self._expected(packet.address)
        if packet.address != short:
            # A 16-bit address can pass to another module, so the latest frame that has both decides.
            self._long_addresses.pop(short, None)
            if packet.address in self._gloves:
                self._long_addresses = {k: v for k, v in self._long_addresses.items() if v != packet.address}
                self._long_addresses[short] = packet.address
        return self._expected(self._long_addresses.get(short, packet.address)) or self._expected(short)

    def _expected(self, address: str) -> RadioLink | None:
        glove = self._gloves.get(address)
        if glove and (glove.connected or time.monotonic() < glove.disconnected_at + KEEP_S):
            return glove
        return None

    def _count_unknown(self, address: str) -> None:
        if address not in self.unknown:
            log.warning(
                "%s: XBee sender %s is no device's address, so it is ignored", self.port.path, address
            )
        # Inserting it again moves the sender to the end, so the first is the one silent for longest.
        self.unknown[address] = self.unknown.pop(address, 0) + 1
        if len(self.unknown) > MAX_UNKNOWN:
            del self.unknown[next(iter(self.unknown))]


class RadioLink:
    """The link to one glove on a radio, and its connection."""

    def __init__(self, radio: Radio, address: str) -> None:
        self.backlog = Backlog(BACKLOG_BYTES)
        self.connected = False
        self.disconnected_at = time.monotonic()
        self._radio = radio
        self._address = address
        self._latest = Packet(address, b"", None)
        self._dropped = 0
        self._has_room = asyncio.Event()

    @property
    def packets(self) -> bool:
        return True

    @property
    def readings(self) -> Mapping[str, float]:
        # A damaged frame has no sender that can be trusted: every glove shows its radio's count.
        totals = {"frame_errors": self._radio.reader.errors, "dropped_packets": self._dropped}
        if self._latest.rssi_dbm is None:
            return totals
        return {"rssi_dbm": self._latest.rssi_dbm, **totals}

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[Connection]:
        self.connected = True
        try:
            await self._radio.open()
            self.backlog.clear_loss()
            yield self
        finally:
            self.connected = False
            self.disconnected_at = time.monotonic()
            self._has_room.set()
            await finish(self._radio.close_if_unused())

    @property
    def arrival(self) -> float:
        return time.monotonic()  # Payloads are read one at a time, and keep no time of their own.

    async def read(self) -> bytes:
        payload = await self.backlog.take_one()
        self._has_room.set()
        return payload

    async def write(self, data: bytes) -> None:
        peer = self._latest
        mode = self._radio.api_mode
        for at in range(0, len(data), MAX_PAYLOAD):
            payload = data[at : at + MAX_PAYLOAD]
            await self._radio.write(transmit_frame(peer.address, payload, mode, peer.short_address))

    async def deliver(self, packet: Packet) -> None:
        """Keep a packet. A glove that is reading makes the radio wait for room; an absent one never does."""
        self._latest = packet
        while self.backlog.full:
            if self.connected:
                self._has_room.clear()
                await self._has_room.wait()
            else:
                self.backlog.drop()
                self._dropped += 1
        if packet.payload:
            self.backlog.put(packet.payload)
