import asyncio
import os
import re
import time
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

from gateway.devices.links.ble_modules import full_uuid
from gateway.devices.links.serial_port import SerialPort
from gateway.devices.links.settings import BleLink
from gateway.devices.profiles import builtin_names
from gateway.devices.scan import ports
from gateway.devices.scan.bluetooth import scan_bluetooth
from gateway.devices.scan.findings import Finding, as_toml
from gateway.processing.config import Config
from tests.support.daemon_fixtures import cli
from tests.support.links import digi_frame, wire

LONG = "0013A20040A1B2C3"


def devices(text):
    """The blocks of an output, which must pass as a configuration."""
    table = tomllib.loads(text)
    Config.model_validate(table)
    return [(device["profile"], device["link"]) for device in table.get("device", [])]


async def scan(*named, bauds=(38400,)):
    return as_toml(await ports.scan_ports([pty.path for pty in named], bauds, 0.3))


def sample(name):
    return b"".join(wire(name, 0.5))[:4000]


def test_the_command_names_each_serial_profile(make_pty):
    ptys = {name: make_pty() for name in builtin_names()}
    for name, pty in ptys.items():
        pty.write(sample(name))
    output = cli("scan", *(pty.path for pty in ptys.values()), "--seconds", 0.5, "--baud", 9600).stdout
    assert devices(output) == [(name, {"serial": str(pty.path), "baud": 9600}) for name, pty in ptys.items()]
    assert not any(pty.read() for pty in ptys.values())


def test_a_named_port_that_fails_is_an_error_and_the_rest_are_shown(pty, tmp_path):
    pty.write(sample("upda"))
    done = cli("scan", pty.path, tmp_path / "absent", "--seconds", 0.5, status=2)
    assert "absent: no such port" in done.stderr
    assert [profile for profile, _ in devices(done.stdout)] == ["upda"]


@pytest.mark.parametrize("mode", [1, 2])
async def test_each_sender_on_a_radio_gets_a_block(pty, mode):
    senders = {LONG: wire("packet", 0.5, packets=True), "FE31": wire("upda", 0.05, packets=True)}
    pty.write(b"".join(digi_frame(address, p, mode) for address in senders for p in senders[address]))
    radio = {"xbee": str(pty.path), "baud": 38400, "api_mode": mode}
    assert devices(await scan(pty)) == [
        ("packet", radio | {"address": LONG}),
        ("upda", radio | {"address": "FE31"}),
    ]


async def test_the_speed_is_found(pty):
    async def board():
        while True:
            if pty.drained():
                pty.write(sample("dual-accel") if pty.is_set_to(9600) else b"\x00\x80\xf8" * 20)
            await asyncio.sleep(0.05)

    sending = asyncio.create_task(board())
    found = devices(await scan(pty, bauds=(115200, 9600, 57600)))
    sending.cancel()
    assert found == [("dual-accel", {"serial": str(pty.path), "baud": 9600})]


async def test_silent_busy_noisy_and_unknown_ports_are_described(make_pty):
    silent, busy, noisy, unknown = (make_pty() for _ in range(4))
    noisy.write(b"\x00\x80\xf8" * 20)
    unknown.write(b"T=21.5 H=40\n" * 5)
    async with SerialPort(busy.path, 9600).connect():
        output = await scan(silent, busy, noisy, unknown, bauds=(115200, 9600))
    for words in ("nothing came", "busy", "at every usual speed", "such as: T=21.5 H=40", "not recognised"):
        assert words in output
    assert len(devices(output)) == 1


async def test_usb_ports_get_stable_names_and_built_in_ones_are_not_opened(make_pty, tmp_path, monkeypatch):
    class Port(SimpleNamespace):
        def __lt__(self, other):
            return self.device < other.device

    usb, console = make_pty(), make_pty()
    listed = [Port(device=os.path.realpath(pty.path), vid=vid) for pty, vid in ((usb, 1), (console, None))]
    (tmp_path / "by-id").mkdir()
    (tmp_path / "by-id" / "usb-Glove-if00").symlink_to(usb.path.resolve())
    monkeypatch.setattr(ports, "comports", lambda: listed)
    monkeypatch.setattr(ports, "BY_ID", tmp_path / "by-id")
    for pty in (usb, console):
        pty.write(sample("upda"))
    output = await scan()
    assert devices(output) == [
        ("upda", {"serial": str(tmp_path / "by-id" / "usb-Glove-if00"), "baud": 38400})
    ]
    assert listed[1].device in output
    assert not console.drained()


async def test_bluetooth_gloves_are_sampled_and_other_devices_left_alone(bluez):
    glove = bluez.add("AA:BB:CC:DD:EE:01", 'RN4871"\n[[device]]\x1b', "rn4871", advertises_service=False)
    wrist = bluez.add("AA:BB:CC:DD:EE:02", "x", "witmotion")
    lamp = bluez.add("AA:BB:CC:DD:EE:03", "Lamp", uuids=[full_uuid(f"abc{n}") for n in range(3)])
    taken = bluez.add("AA:BB:CC:DD:EE:04")
    bluez.call(taken.set_connected, True)
    glove.greeting, wrist.greeting = sample("bioglove"), sample("witmotion")
    output = as_toml(await scan_bluetooth([], 1))
    assert sorted(devices(output)) == [
        ("bioglove", {"ble": glove.address}),
        ("witmotion", {"ble": wrist.address}),
    ]
    assert f"scan --ble {lamp.address}" in output
    assert "left alone" in as_toml(await scan_bluetooth([BleLink(ble=taken.address)], 1))
    assert (lamp.connections, taken.connected, glove.connected, bluez.refusals) == (0, True, False, 0)


def test_the_command_takes_a_bluetooth_name(bluez):
    bluez.add("AA:BB:CC:DD:EE:01", "Mine", "hm10").greeting = sample("dual-accel")
    assert devices(cli("scan", "--ble", "Mine", "--seconds", 1).stdout) == [("dual-accel", {"ble": "Mine"})]


async def test_no_bluetooth_is_a_remark(system_bus):
    assert as_toml(await scan_bluetooth([], 1)).startswith(
        "# Bluetooth was not scanned: the Bluetooth service"
    )


@pytest.mark.parametrize(
    "name", ['"\\\n[x]', "".join(map(chr, range(256))), "手套 \u2028\u202e\U0001f9e4"], ids=range(3)
)
def test_any_name_gives_valid_toml(name):
    table = tomllib.loads(as_toml([Finding(name, {"ble": name})] * 2))
    assert [(d["id"], d["link"]["ble"]) for d in table["device"]] == [(f"device-{n}", name) for n in (1, 2)]


def test_the_manual_has_a_valid_block_for_each_profile():
    page = (Path(__file__).parents[4] / "docs" / "devices.md").read_text()
    [block] = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert sorted(profile for profile, _ in devices(block)) == sorted(builtin_names())


async def test_a_sketch_with_no_clock_is_given_the_rate_that_was_heard(pty):
    async def board():
        began = time.monotonic()
        sent = 0
        while True:
            due = int((time.monotonic() - began) * 100)
            pty.write(b"AccX:0.01,AccY:0.02,AccZ:1.00\r\n" * (due - sent))
            sent = due
            await asyncio.sleep(0.02)

    sending = asyncio.create_task(board())
    text = as_toml(await ports.scan_ports([pty.path], (9600,), 2.0))
    sending.cancel()
    assert [profile for profile, _ in devices(text)] == ["csv"]
    assert tomllib.loads(text)["device"][0]["rate_hz"] == pytest.approx(100, rel=0.25)


async def test_a_sketch_that_cannot_be_read_is_told_why(pty):
    pty.write(b"gx:0.01,gy:0.02,gz:1.00\r\n" * 50)
    assert "(gyr) has no unit" in await scan(pty)
