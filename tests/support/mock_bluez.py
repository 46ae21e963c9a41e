"""BlueZ and its peripherals, simulated on the far side of a real D-Bus.

It runs in a thread of its own, so it serves a test's event loop and a daemon in a subprocess alike.
"""

import asyncio
import select
import threading

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from gateway.devices.links.ble_modules import MODULES

HCI = "/org/bluez/hci0"
ADAPTER, DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
SERVICE, CHARACTERISTIC = "org.bluez.GattService1", "org.bluez.GattCharacteristic1"
MANAGER = "org.freedesktop.DBus.ObjectManager"
TYPES = {bool: "b", int: "n", str: "s", list: "as", bytes: "ay"}


def variants(properties):
    def kind(name, value):
        return (
            "o" if name in ("Adapter", "Device", "Service") else "q" if name == "MTU" else TYPES[type(value)]
        )

    return {name: Variant(kind(name, value), value) for name, value in properties.items()}


class Peripheral:
    """One device. Set `present`, `greeting` and `on_connect` ("vanish", "hang", "fail", "lag") at any time.

    With "lag", the signal that it is connected arrives as late as D-Bus allows: just before the next reply.
    """

    def __init__(self, bluez, address, name, uuids, advertises_service):
        self.bluez, self.address, self.name, self.uuids = bluez, address, name, uuids
        self.advertises_service = advertises_service
        self.path = f"{HCI}/dev_{address.replace(':', '_')}"
        self.present, self.connected, self.subscribed = True, False, False
        self.on_connect = None
        self.greeting = b""
        """Notified at each subscription."""
        self.connections = 0
        self.written = []

    def send(self, data):
        """Notify `data`, 20 bytes at a time."""
        self.bluez.run(self.notify(data))

    def drop(self):
        self.bluez.call(self.set_connected, False)

    async def notify(self, data):
        for count, at in enumerate(range(0, len(data), 20)):
            await self.bluez.room()
            if self.subscribed:
                value = {"Value": data[at : at + 20]}
                await self.bluez.changed(f"{self.path}/service000a/char000b", CHARACTERISTIC, value)
            if count % 10 == 9:
                await asyncio.sleep(0.001)

    def set_connected(self, connected):
        self.connected, self.subscribed = connected, False
        self.connections += connected
        self.bluez.changed(self.path, DEVICE, {"Connected": connected, "ServicesResolved": connected})

    def objects(self):
        service, notify, write = self.uuids
        path = f"{self.path}/service000a"
        device = {
            "Address": self.address,
            "Alias": self.name,
            "Name": self.name,
            "Adapter": HCI,
            "Connected": self.connected,
            "ServicesResolved": self.connected,
            "Paired": False,
            "UUIDs": [service] if self.advertises_service else [],
            "RSSI": -60,
        }
        found = {
            self.path: {DEVICE: device},
            path: {SERVICE: {"UUID": service, "Device": self.path, "Primary": True}},
        }
        flags = {notify: ["notify"], write: ["write"]}
        if notify == write:
            flags = {notify: ["notify", "write-without-response"]}
        for handle, (uuid, allowed) in zip("bd", flags.items(), strict=False):
            properties = {"UUID": uuid, "Service": path, "Flags": allowed, "Value": b"", "MTU": 23}
            found[f"{path}/char000{handle}"] = {CHARACTERISTIC: properties}
        return found


class MockBluez:
    """`refusals` counts the scans and connections that overlapped. While `frozen`, no call is answered."""

    def __init__(self, address):
        self.address = address
        self.powered, self.frozen, self.refusals = True, False, 0
        self.scanning = self._connecting = False
        self._peripherals, self._known = {}, set()
        self._lagging = []
        self._bus = None
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.start()

    def add(self, address, name="Glove", module="nordic", uuids=None, advertises_service=True):
        """Switch on a device with one of the usual modules, or with `uuids`: service, notify and write."""
        peripheral = Peripheral(self, address, name, uuids or MODULES[module], advertises_service)
        self.call(self._peripherals.__setitem__, peripheral.path, peripheral)
        return peripheral

    def start(self):
        self.run(self._start())

    def crash(self):
        """Leave the bus with no word of farewell."""
        self.run(self._crash())

    def close(self):
        self.crash()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(60)

    def call(self, function, *arguments):
        async def call():
            function(*arguments)

        self.run(call())

    def changed(self, path, interface, properties):
        body = [interface, variants(properties), []]
        return self._signal(path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", body)

    async def room(self):
        """Wait for the bus to catch up: dbus-fast takes a full socket for a broken one."""
        while self._bus and not select.select([], [self._bus._sock], [], 0)[1]:
            await asyncio.sleep(0.002)

    def _signal(self, *parts):
        return self._bus.send(Message.new_signal(*parts))

    async def _start(self):
        self._bus = await MessageBus(self.address).connect()
        self._bus.add_message_handler(self._handle)
        await self._bus.request_name("org.bluez")
        self._loop.create_task(self._advertise())

    async def _crash(self):
        for task in asyncio.all_tasks() - {asyncio.current_task()}:
            task.cancel()
        for peripheral in self._peripherals.values():
            peripheral.connected = peripheral.subscribed = False
        self.scanning = self._connecting = False
        if self._bus:
            self._bus.disconnect()
            await self._bus.wait_for_disconnect()
            self._bus = None

    async def _advertise(self):
        while True:
            await asyncio.sleep(0.003)
            for path, peripheral in self._peripherals.items():
                if self.scanning and peripheral.present and not peripheral.connected:
                    if path not in self._known:
                        self._known.add(path)
                        for item in self._encoded(peripheral.objects()).items():
                            self._signal("/", MANAGER, "InterfacesAdded", "oa{sa{sv}}", list(item))
                    self.changed(path, DEVICE, {"RSSI": -60})

    def _encoded(self, objects):
        return {path: {name: variants(p) for name, p in found.items()} for path, found in objects.items()}

    def _handle(self, call):
        if call.message_type != MessageType.METHOD_CALL:
            return None
        if self.frozen:
            return True
        while self._lagging:
            self._lagging.pop().set_connected(True)
        if call.member == "GetManagedObjects":
            objects = {HCI: {ADAPTER: {"Address": "00:00:00:00:00:01", "Powered": self.powered}}}
            objects[HCI][ADAPTER]["Roles"] = ["central"]
            for path, peripheral in self._peripherals.items():
                if peripheral.connected or path in self._known:
                    self._known.add(path)
                    objects |= peripheral.objects()
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [self._encoded(objects)])
        if call.member in ("StartDiscovery", "Connect") and (self.scanning or self._connecting):
            self.refusals += 1
            return Message.new_error(call, "org.bluez.Error.InProgress", "Operation already in progress")
        if call.path == HCI:
            self.scanning = {"StartDiscovery": True, "StopDiscovery": False}.get(call.member, self.scanning)
            return Message.new_method_return(call)
        return self._handle_device(call, self._peripherals[call.path.partition("/service")[0]])

    def _handle_device(self, call, peripheral):
        if call.member == "Connect":
            return self._connect(call, peripheral)
        if call.member == "Disconnect":
            self._connecting = self._connecting and self._connecting is not peripheral
            peripheral.set_connected(False)
        elif not peripheral.connected:
            return Message.new_error(call, "org.bluez.Error.Failed", "Not connected")
        elif call.member == "StartNotify":
            peripheral.subscribed = True
            self._loop.create_task(peripheral.notify(peripheral.greeting))
        elif call.member == "WriteValue":
            peripheral.written.append(bytes(call.body[0]))
        return Message.new_method_return(call)

    def _connect(self, call, peripheral):
        if peripheral.on_connect == "vanish":
            self._known.discard(peripheral.path)
            self._signal("/", MANAGER, "InterfacesRemoved", "oas", [peripheral.path, [DEVICE]])
            return Message.new_error(call, "org.freedesktop.DBus.Error.UnknownObject", "No such object")
        if peripheral.on_connect == "fail":
            return Message.new_error(call, "org.bluez.Error.Failed", "Software caused connection abort")

        def accept():
            if self._connecting is peripheral:
                self._connecting = False
                if peripheral.on_connect == "lag":
                    self._lagging.append(peripheral)
                else:
                    peripheral.set_connected(True)
                self._bus.send(Message.new_method_return(call))

        self._connecting = peripheral
        if peripheral.on_connect != "hang":
            self._loop.call_later(0.002, accept)
        return True
