"""Scanning serial ports, and the XBee radios on them."""

from __future__ import annotations

import asyncio
import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from serial.tools.list_ports import comports

from gateway.devices.guess import guess_profile
from gateway.devices.links.base import LinkError
from gateway.devices.links.serial_port import SerialPort
from gateway.devices.links.xbee_frames import FrameReader, Packet
from gateway.devices.scan.findings import Finding
from gateway.devices.scan.listening import Heard, describe, is_text, listen, unstated_rate

# The commonest speeds are tried first.
BAUDS = (115200, 38400, 9600, 57600, 460800, 230400, 19200, 921600)
BY_ID = Path("/dev/serial/by-id")


async def scan_ports(named: Sequence[Path], bauds: Sequence[int], seconds: float) -> list[Finding]:
    """Listen to the named ports, or with none named to every USB port, all at once."""
    if named:
        present = []
    else:
        present = sorted(comports())
    # Only a USB port has a vendor id.
    paths = named or [Path(port.device) for port in present if port.vid is not None]
    distinct = {os.path.realpath(path): stable_name(path) for path in paths}
    heard = await asyncio.gather(*(_scan(path, bauds, seconds) for path in distinct.values()))
    findings = [finding for findings in heard for finding in findings]
    if not paths:
        findings.append(Finding("No USB serial port was found."))
    # A built-in port may be the console, or the line to the Bluetooth chip: a new speed would break it.
    if built_in := ", ".join(port.device for port in present if port.vid is None):
        findings.append(Finding(f"Not listened to unless named, as in `scan PORT`: {built_in}"))
    return findings


def stable_name(path: Path) -> Path:
    """Prefer a name that stays when ttyUSB0 comes back as ttyUSB1. A symlink is taken to be one."""
    if os.path.islink(path):  # noqa: PTH114 (Path.is_symlink raises where the folder is forbidden)
        return path.absolute()
    same = (name for name in sorted(BY_ID.glob("*")) if os.path.realpath(name) == os.path.realpath(path))
    return next(same, path.absolute())


async def _scan(path: Path, bauds: Sequence[int], seconds: float) -> list[Finding]:
    samples: list[bytes] = []
    for baud in bauds:
        try:
            heard = await listen(SerialPort(path, baud), seconds)
        except LinkError as error:
            if not samples:
                return [Finding(str(error), failed=True)]
            continue  # It opened before, so this is a speed that the adapter lacks.
        data = heard.data
        if not data and not samples:  # Even at the wrong speed, a device that sends is heard.
            return [
                Finding(f"{path}: nothing came in {seconds:g} s; make the device send, or raise --seconds")
            ]
        if findings := _radio(path, baud, data) or _wired(path, baud, heard, certain=len(bauds) == 1):
            return findings
        samples.append(data)
    return [Finding(f"{path}: at every usual speed it {describe(samples[0], None)}; give its --baud")]


def _wired(path: Path, baud: int, heard: Heard, certain: bool) -> list[Finding]:
    data = heard.data
    profile = guess_profile(data)
    if not (profile or certain or is_text(data)):
        return []
    link: dict[str, str | int] = {"serial": str(path), "baud": baud}
    return [
        Finding(f"{path} {describe(data, profile)}", link, profile, rate_hz=unstated_rate(heard, profile))
    ]


def _radio(path: Path, baud: int, data: bytes) -> list[Finding]:
    readers = {mode: FrameReader(mode) for mode in (2, 1)}
    packets = {mode: reader.feed(data) + reader.flush() for mode, reader in readers.items()}
    mode = max(packets, key=lambda mode: len(packets[mode]))
    # The modes differ only in frames that hold a byte to escape.
    doubt = "; api_mode may be 1: see the radio's AP" if packets[1] == packets[2] else ""
    senders: dict[str, list[Packet]] = defaultdict(list)
    for packet in packets[mode]:
        senders[packet.address].append(packet)
    findings = []
    for address, heard in sorted(senders.items()):
        payloads = [packet.payload for packet in heard]
        profile = guess_profile(b"", payloads)
        if heard[-1].rssi_dbm is None:
            strength = ""
        else:
            strength = f" ({heard[-1].rssi_dbm} dBm)"
        remark = f"XBee sender {address}{strength} {describe(b''.join(payloads), profile)}{doubt}"
        link: dict[str, str | int] = {"xbee": str(path), "baud": baud, "api_mode": mode, "address": address}
        findings.append(Finding(remark, link, profile))
    return findings
