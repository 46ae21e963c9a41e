"""Scanning Bluetooth Low Energy. It connects only to what is named, or looks like a serial module."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Sequence

from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData

from gateway.devices.guess import guess_profile
from gateway.devices.links.base import LinkError
from gateway.devices.links.ble import BlePeripheral
from gateway.devices.links.ble_central import Central, explained
from gateway.devices.links.ble_modules import MODULES
from gateway.devices.links.settings import BleLink
from gateway.devices.scan.findings import Finding
from gateway.devices.scan.listening import describe, listen, unstated_rate

# Not every module advertises its service, so their factory names count too.
LIKELY_NAME = re.compile(r"glove|ihandu|^RN487|^HMSoft|^WT9", re.IGNORECASE)
SERVICES = {module.service for module in MODULES.values()}


async def scan_bluetooth(named: Sequence[BleLink], seconds: float) -> list[Finding]:
    """Listen to the named devices, or with none named look for some."""
    central = Central()
    heard: dict[str, AdvertisementData] = {}

    def note(device: BLEDevice, advertised: AdvertisementData) -> None:
        heard[device.address] = advertised

    try:
        with explained():
            connected = await central.survey(0 if named else seconds, note)
    except LinkError as error:
        return [Finding(f"Bluetooth was not scanned: {error}", failed=True)]
    if named:
        return list(
            await asyncio.gather(*(_inspect_named(central, link, connected, seconds) for link in named))
        )
    findings = [_already_connected(device) for device in connected]
    nearest = sorted(heard.keys() - {device.address for device in connected}, key=lambda a: -heard[a].rssi)
    findings += await asyncio.gather(
        *(_inspect_advertiser(central, address, heard[address], seconds) for address in nearest)
    )
    # Devices that can be read come first. The sort is stable, so the nearest still lead.
    findings.sort(key=lambda finding: finding.link is None)
    return findings or [Finding("No Bluetooth device was heard.")]


def _already_connected(device: BLEDevice) -> Finding:
    # A link would take it over, and leave a running gateway with a gap.
    return Finding(f"Bluetooth {device.address} ({device.name}) is connected already, so was left alone")


async def _inspect_named(
    central: Central, link: BleLink, connected: list[BLEDevice], seconds: float
) -> Finding:
    for device in connected:
        if link.ble.casefold() in (device.address.casefold(), (device.name or "").casefold()):
            return _already_connected(device)
    return await _sample(central, link, f"Bluetooth {link.ble}", seconds)


async def _inspect_advertiser(
    central: Central, address: str, advertised: AdvertisementData, seconds: float
) -> Finding:
    title = f"Bluetooth {address} ({advertised.local_name or 'no name'}, {advertised.rssi} dBm)"
    if SERVICES & {*advertised.service_uuids} or LIKELY_NAME.search(advertised.local_name or ""):
        return await _sample(central, BleLink(ble=address), title, seconds)
    return Finding(f"{title}: if it is yours, run `scan --ble {address}`")


async def _sample(central: Central, link: BleLink, title: str, seconds: float) -> Finding:
    try:
        heard = await listen(BlePeripheral(central, link), seconds)
    except LinkError as error:
        return Finding(f"{title}: {error}", failed=True)
    profile = guess_profile(heard.data)
    return Finding(
        remark=f"{title} {describe(heard.data, profile)}",
        link=link.model_dump(exclude_none=True),
        profile=profile,
        rate_hz=unstated_rate(heard, profile),
    )
