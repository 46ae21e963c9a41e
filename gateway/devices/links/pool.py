"""Makes links from their settings, and holds what devices share."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

from gateway.core.errors import InputError
from gateway.devices.links.base import Link
from gateway.devices.links.serial_port import SerialPort
from gateway.devices.links.settings import BleLink, SerialLink, XBeeLink
from gateway.devices.links.xbee import Radio

if TYPE_CHECKING:
    from gateway.devices.links.ble_central import Central


class LinkPool:
    """The radios and the Bluetooth adapters of one gateway."""

    def __init__(self) -> None:
        self._radios: list[Radio] = []
        self._central: Central | None = None

    def link(self, settings: SerialLink | XBeeLink | BleLink, *, baud: int, ble: str | None = None) -> Link:
        """Make a device's link. `baud` and `ble` (a module's name) are its profile's defaults."""
        if isinstance(settings, BleLink):
            return self._peripheral(settings, ble)
        if isinstance(settings, SerialLink):
            return SerialPort(settings.serial, settings.baud or baud)
        port = SerialPort(settings.xbee, settings.baud or baud)
        if settings.address is None:
            # In transparent mode the radio is no more than a serial cable.
            return port
        return self._radio(port, settings.api_mode).link(settings.address)

    def unknown_senders(self) -> Mapping[str, Mapping[str, int]]:
        """Count the frames from XBee senders that no device names, by port and address."""
        return {str(radio.port.path): dict(radio.unknown) for radio in self._radios if radio.unknown}

    def _peripheral(self, settings: BleLink, usual_module: str | None) -> Link:
        # bleak is slow to import, and a hub with no Bluetooth device need not hold it in memory.
        from gateway.devices.links.ble import BlePeripheral
        from gateway.devices.links.ble_central import Central

        self._central = self._central or Central()
        return BlePeripheral(self._central, settings, usual_module)

    def _radio(self, port: SerialPort, api_mode: int) -> Radio:
        key = os.path.realpath(port.path)
        # A symlink leads elsewhere after replugging, so the ports are compared as they are now.
        radio = next((radio for radio in self._radios if os.path.realpath(radio.port.path) == key), None)
        if radio and (radio.port.baud, radio.api_mode) == (port.baud, api_mode):
            return radio
        if radio and radio.in_use:
            raise InputError(f"{port.path}: the devices on one radio need the same baud and api_mode")
        if radio:
            self._radios.remove(radio)
        radio = Radio(port, api_mode)
        self._radios.append(radio)
        return radio
