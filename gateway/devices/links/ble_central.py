"""Finding Bluetooth devices through BlueZ, which allows one scan or one connection attempt at a time."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from bleak import BleakScanner
from bleak.backends.bluezdbus.manager import get_global_bluez_manager
from bleak.backends.bluezdbus.utils import assert_reply
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakError
from dbus_fast import Message, unpack_variants
from dbus_fast.aio import MessageBus
from dbus_fast.errors import DBusFastError

from gateway.devices.links.base import LinkError
from gateway.devices.links.cleanup import finish, within
from gateway.devices.links.settings import BleLink

SCAN_S = 10.0
ANSWER_S = 5.0
"""How long BlueZ may take over a call that needs little or nothing from a device."""

# bleak asserts that it has a bus, and indexes its cache, where a vanished BlueZ has left neither.
FAULTS = (BleakError, DBusFastError, OSError, EOFError, AssertionError, AttributeError, KeyError)

_NOT_RUNNING = "the Bluetooth service is not running; run `sudo systemctl start bluetooth`"
_OFF = "the Bluetooth adapter is off; run `sudo rfkill unblock bluetooth` and `bluetoothctl power on`"
_DENIED = "no permission to use Bluetooth; run `sudo usermod -aG bluetooth $USER` and log in again"
_ADVICE = {
    "ServiceUnknown": _NOT_RUNNING,
    "NameHasNoOwner": _NOT_RUNNING,
    "NoReply": _NOT_RUNNING,
    "NoSuchUnit": _NOT_RUNNING,
    "FileNotFoundError": _NOT_RUNNING,
    "ConnectionRefusedError": _NOT_RUNNING,
    "TimeoutError": "the Bluetooth service does not answer; run `sudo systemctl restart bluetooth`",
    "NotReady": _OFF,
    "AccessDenied": _DENIED,
    "DENIED_BY_SYSTEM": _DENIED,
    "PermissionError": _DENIED,
}

AdvertisementCallback = Callable[[BLEDevice, AdvertisementData], None]


@contextmanager
def explained() -> Iterator[None]:
    """Turn the Bluetooth stack's many errors into a `LinkError` that says what to do."""
    try:
        yield
    except FAULTS as error:
        text = f"{type(error).__name__}: {error}"
        advice = next((advice for sign, advice in _ADVICE.items() if sign in text), None)
        raise LinkError(advice or f"Bluetooth failed ({text}); bring the device closer") from None


async def catch_up() -> None:
    """Wait until bleak has read every signal that BlueZ has sent. D-Bus delivers a reply after them."""
    await _ask_for_objects(await _signal_bus())


async def _signal_bus() -> MessageBus:
    """The one D-Bus connection on which bleak hears the signals of all devices."""
    bus = (await get_global_bluez_manager())._bus
    assert bus is not None
    return bus


async def _ask_for_objects(bus: MessageBus) -> Message:
    call = Message("org.bluez", "/", "org.freedesktop.DBus.ObjectManager", "GetManagedObjects")
    reply = await bus.call(call)
    assert_reply(reply)
    return reply


@dataclass(eq=False)
class _Search:
    settings: BleLink
    remaining_s: float
    device: BLEDevice | None = None
    begun: bool = False

    @property
    def urgent(self) -> bool:
        """Whether it has something other than scanning to do with its next turn."""
        return self.device is not None or not self.begun or self.remaining_s <= 0

    def matches(self, device: BLEDevice, name: str | None) -> bool:
        if self.settings.address:
            return device.address.upper() == self.settings.address
        return self.settings.ble.casefold() in {(n or "").strip().casefold() for n in (name, device.name)}


class Central:
    """Takes the devices in turn. One scan serves all that wait, so an absent device delays no other."""

    def __init__(self) -> None:
        self.in_use: set[str] = set()
        """The addresses that this gateway is connected to."""
        self._adapter_lock = asyncio.Lock()
        self._searches: set[_Search] = set()
        self._searches_changed = asyncio.Event()
        self._bluez_bus_name: str | None = None

    @asynccontextmanager
    async def find(self, settings: BleLink) -> AsyncIterator[BLEDevice]:
        """Find a device, and keep the adapter for the caller to connect to it."""
        search = _Search(settings, SCAN_S)
        self._searches.add(search)
        self._searches_changed.set()
        try:
            while True:
                async with self._adapter_lock:
                    if device := await self._take_turn(search):
                        yield device
                        return
                # The lock is free for a moment, so that a search whose device was heard can connect.
                await asyncio.sleep(0)
        finally:
            self._searches.remove(search)

    async def survey(
        self, seconds: float, heard: AdvertisementCallback, adapter: str | None = None
    ) -> list[BLEDevice]:
        """Report all that advertise for a while, and return those that are connected and so cannot."""
        async with self._adapter_lock:
            connected = await within(ANSWER_S, self._connected_devices(adapter))
            async with self._scanning(adapter, heard):
                await asyncio.sleep(seconds)
        return connected

    async def _take_turn(self, search: _Search) -> BLEDevice | None:
        if not search.begun:
            search.begun = True
            # A process that crashed leaves its link up, and a connected device does not advertise.
            for device in await within(ANSWER_S, self._connected_devices(search.settings.adapter)):
                if search.matches(device, device.details["props"].get("Name")):
                    search.device = device
        if search.device and search.device.address in self.in_use:
            search.device = None
        if not any(other.urgent for other in self._searches):
            await self._scan(search.settings.adapter)
        if search.device is None and search.remaining_s <= 0:
            raise LinkError(
                f"{search.settings.address or 'the named Bluetooth device'} was not heard; switch it on, "
                "bring it closer, and disconnect any phone from it"
            )
        return search.device

    async def _scan(self, adapter: str | None) -> None:
        """Scan until any search has something else to do."""
        searches = [search for search in self._searches if search.settings.adapter == adapter]

        def heard(device: BLEDevice, advertised: AdvertisementData) -> None:
            for search in searches:
                if device.address not in self.in_use and search.matches(device, advertised.local_name):
                    search.device = device
                    self._searches_changed.set()

        loop = asyncio.get_running_loop()
        self._searches_changed.clear()
        async with self._scanning(adapter, heard):
            began = loop.time()
            with suppress(TimeoutError):
                async with asyncio.timeout(min(search.remaining_s for search in searches)):
                    await self._searches_changed.wait()
            for search in searches:
                search.remaining_s -= loop.time() - began

    @asynccontextmanager
    async def _scanning(self, adapter: str | None, heard: AdvertisementCallback) -> AsyncIterator[None]:
        scanner = BleakScanner(heard, bluez={"adapter": adapter} if adapter else {})
        try:
            # A start that is cancelled halfway leaves BlueZ scanning, with no way to stop it.
            await finish(within(ANSWER_S, scanner.start()))
            yield
        except TimeoutError:
            self._bluez_bus_name = "unknown"  # So does one that times out, until bleak leaves the bus.
            raise
        finally:
            with suppress(*FAULTS):
                await finish(within(ANSWER_S, scanner.stop()))

    async def _connected_devices(self, adapter: str | None) -> list[BLEDevice]:
        objects = await self._objects()
        adapters = {
            path: found["org.bluez.Adapter1"]
            for path, found in objects.items()
            if "org.bluez.Adapter1" in found and adapter in (None, path.rpartition("/")[2])
        }
        if not adapters:
            raise LinkError(f"no Bluetooth adapter {adapter or 'is fitted'}; `bluetoothctl list` shows them")
        if not any(found["Powered"] for found in adapters.values()):
            raise LinkError(_OFF)
        return [
            BLEDevice(device["Address"], device["Alias"], {"path": path, "props": device})
            for path, found in objects.items()
            if (device := found.get("org.bluez.Device1", {})).get("Connected")
            and device["Adapter"] in adapters
        ]

    async def _objects(self) -> dict[str, dict[str, dict[str, Any]]]:
        """Ask BlueZ what it has, and make bleak forget what an earlier BlueZ had.

        bleak misses a restart, and would go on taking its devices for connected. It has no public way to
        clear its cache, but does so on losing its bus, and tells every client that its link is down.
        """
        bus = await _signal_bus()
        reply = await _ask_for_objects(bus)
        earlier = self._bluez_bus_name
        self._bluez_bus_name = reply.sender
        # A restarted BlueZ answers under a new unique name.
        if earlier not in (None, reply.sender):
            bus.disconnect()
            await bus.wait_for_disconnect()  # type: ignore[no-untyped-call]
            await get_global_bluez_manager()
        return {path: unpack_variants(interfaces) for path, interfaces in reply.body[0].items()}
