"""A byte stream over Bluetooth Low Energy: notifications in, writes out."""

from __future__ import annotations

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any

from bleak import BleakClient
from bleak.backends.bluezdbus.client import BleakClientBlueZDBus
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.device import BLEDevice
from bleak.backends.service import BleakGATTServiceCollection
from bleak.exc import BleakDeviceNotFoundError, BleakError
from bleak_retry_connector import establish_connection

from gateway.devices.links import ble_central
from gateway.devices.links.backlog import Backlog
from gateway.devices.links.base import Connection, LinkError
from gateway.devices.links.ble_central import FAULTS, Central, catch_up, explained
from gateway.devices.links.ble_modules import MODULES
from gateway.devices.links.cleanup import finish, within
from gateway.devices.links.settings import BleLink

CONNECT_S = 20.0
BACKLOG_BYTES = 1 << 20


@dataclass(frozen=True)
class BlePeripheral:
    """The link to one Bluetooth device."""

    central: Central
    settings: BleLink
    usual_module: str | None = None
    """The module to look for first."""

    @property
    def packets(self) -> bool:
        return False

    @property
    def readings(self) -> Mapping[str, float]:
        # BlueZ gives a signal strength only for advertisements, and a stale one would mislead.
        return {}

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[Connection]:
        stream = _Stream(self)
        try:
            with explained():
                async with self.central.find(self.settings) as device:
                    await stream.open(device)
            yield stream
        finally:
            await finish(stream.close())


class _Backend(BleakClientBlueZDBus):
    async def _get_services(self, *arguments: Any, **options: Any) -> BleakGATTServiceCollection:
        """Read the services only once bleak knows that the device is connected.

        The reply to `Connect` has a D-Bus connection of its own, while the `Connected` signal queues behind
        the notifications of other devices. If the reply came first, bleak would drop a good link.
        """
        await catch_up()
        return await super()._get_services(*arguments, **options)


class _Client(BleakClient):
    async def connect(self, **options: Any) -> None:
        try:
            await super().connect(**options)
        except BleakError as error:
            # The connector would wait half a minute for its return, while only a new scan can bring it back.
            if isinstance(error, BleakDeviceNotFoundError) or "not found" in str(error):
                raise LinkError(f"{self.address} vanished before it connected; bring it closer") from None
            raise


class _Stream:
    def __init__(self, link: BlePeripheral) -> None:
        self._link = link
        self._address = ""
        self._backlog = Backlog(BACKLOG_BYTES)
        self._client: BleakClient | None = None
        self._sink: BleakGATTCharacteristic | None = None

    async def open(self, device: BLEDevice) -> None:
        self._address = device.address
        self._link.central.in_use.add(device.address)
        try:
            await within(CONNECT_S, self._subscribe(device))
        except TimeoutError:
            raise LinkError(f"{device.address} did not accept a connection; bring it closer") from None

    async def close(self) -> None:
        # Needed after the peer has dropped too: only this closes the client's own D-Bus socket.
        if self._client:
            with suppress(*FAULTS):
                await within(ble_central.ANSWER_S, self._client.disconnect())
        self._link.central.in_use.discard(self._address)

    @property
    def arrival(self) -> float:
        return self._backlog.latest_arrival

    async def read(self) -> bytes:
        return await self._backlog.take_all()

    async def write(self, data: bytes) -> None:
        if self._backlog.lost:
            raise LinkError(self._backlog.lost)
        if self._client is None or self._sink is None:
            raise LinkError(f"{self._address}: set `write` to the UUID of the characteristic to write to")
        size = self._sink.max_write_without_response_size
        confirmed = "write" in self._sink.properties
        with explained():
            for at in range(0, len(data), size):
                writing = self._client.write_gatt_char(self._sink, data[at : at + size], confirmed)
                await within(ble_central.ANSWER_S, writing)

    async def _subscribe(self, device: BLEDevice) -> None:
        # The name may be a patient's, so the connector logs the address in its place.
        self._client = await establish_connection(
            _Client,
            device,
            device.address,
            self._dropped,
            max_attempts=1,
            use_services_cache=False,
            backend=_Backend,
        )
        self._backlog.clear_loss()  # A try that failed on the way has reported a drop.
        source, self._sink = self._choose(list(self._client.services.characteristics.values()))
        await self._client.start_notify(source, self._notified)

    def _choose(
        self, offered: list[BleakGATTCharacteristic]
    ) -> tuple[BleakGATTCharacteristic, BleakGATTCharacteristic | None]:
        """Pick the characteristics to listen to and to write to."""
        settings = self._link.settings
        sources = {c.uuid: c for c in offered if {"notify", "indicate"} & {*c.properties}}
        sinks = {c.uuid: c for c in offered if {"write", "write-without-response"} & {*c.properties}}
        if settings.module:
            names: list[str | None] = [settings.module]
        else:
            names = [self._link.usual_module, *MODULES]
        writes = {MODULES[name].notify: MODULES[name].write for name in names if name in MODULES}
        notify = settings.notify or next((uuid for uuid in writes if uuid in sources), "")
        if notify not in sources:
            wanted = settings.notify or f"{settings.module or 'known'} serial service"
            raise LinkError(f"{self._address} has no {wanted}; set `notify` to one of: {_listed(sources)}")
        if settings.write and settings.write not in sinks:
            raise LinkError(
                f"{self._address} has no {settings.write}; set `write` to one of: {_listed(sinks)}"
            )
        return sources[notify], sinks.get(settings.write or writes.get(notify, ""))

    def _notified(self, _: BleakGATTCharacteristic, data: bytearray) -> None:
        if self._backlog.full:
            # Notifications cannot be held back. Ending the stream shows the gap; dropping some would hide it.
            self._backlog.fail(f"{self._address} sends faster than the gateway can read")
        if data and not self._backlog.lost:
            self._backlog.put(bytes(data))

    def _dropped(self, _: BleakClient) -> None:
        self._backlog.fail(f"{self._address} disconnected; check its battery, and that it is in range")


def _listed(uuids: Mapping[str, object]) -> str:
    return ", ".join(sorted(uuids)) or "(it offers none)"
