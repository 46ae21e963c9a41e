"""What the tests of links share. XBee frames come from Digi's own encoder."""

import asyncio
from pathlib import Path

from digi.xbee.models.address import XBee16BitAddress, XBee64BitAddress
from digi.xbee.packets.common import ReceivePacket
from digi.xbee.packets.raw import RX16Packet, RX64Packet

from gateway.devices.profiles import load_profile
from gateway.devices.simulator.hand import SimulatedHand
from gateway.devices.simulator.wire import make_encoder


def digi_frame(address, payload, api_mode=2, rssi_dbm=-40, short_address=None):
    """A receive frame: type 0x90 if a `short_address` is given, else 0x81 or 0x80."""
    payload = bytearray(payload)
    if short_address:
        packet = ReceivePacket(digi_address(address), digi_address(short_address), 0, payload)
    else:
        packet = (RX16Packet if len(address) == 4 else RX64Packet)(
            digi_address(address), -rssi_dbm, 0, payload
        )
    return bytes(packet.output(escaped=api_mode == 2))


def digi_address(address):
    return (XBee16BitAddress if len(address) == 4 else XBee64BitAddress).from_hex_string(address)


async def read_exactly(connection, size):
    data = bytearray()
    while len(data) < size:
        data += await connection.read()
    return bytes(data)


def resources():
    """Count this process's open descriptors and running tasks."""
    return len(list(Path("/proc/self/fd").iterdir())), len(asyncio.all_tasks())


def no_more_than(before):
    return all(now <= then for now, then in zip(resources(), before, strict=True))


def wire(name, seconds, packets=False, **hand):
    """The frames or radio payloads that a device with this profile sends in that time."""
    profile = load_profile(name)
    rate = profile.rate_hz or 50
    block = SimulatedHand(profile.signals or ["hand.acc", "hand.gyr"], rate, **hand).take(
        round(seconds * rate)
    )
    return make_encoder(profile, packets).encode(block)
