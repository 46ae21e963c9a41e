"""Faults that end in reconnecting, met by the real links under the daemon's own supervisor."""

import asyncio

import pytest

from gateway.core.clock import Clock
from gateway.core.messages import Envelopes
from gateway.devices.links.pool import LinkPool
from gateway.hub.device import Device
from gateway.hub.live import LiveFeed
from gateway.processing.config import DeviceSettings
from tests.support.links import digi_frame, no_more_than, resources
from tests.support.waiting import until

LINE = b"0.10,0.20,9.80,0.30,0.40,9.70\n"
ADDRESS = "AA:BB:CC:DD:EE:01"


@pytest.fixture
async def follow():
    """`follow(link)` supervises a dual-accel device, and gives it with a list of its `states`."""
    pool, tasks = LinkPool(), []

    def start(link, timeout_s=600):
        table = {"id": "glove", "profile": "dual-accel", "link": link, "timeout_s": timeout_s}
        settings, states = DeviceSettings.model_validate(table), []
        device = Device(settings, Envelopes("hub"), Clock(), [].append, lambda it: states.append(it.state))
        device.states = states
        tasks.append(asyncio.create_task(LiveFeed(device, pool.link(settings.link, baud=9600)).run()))
        return device

    yield start
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)
    assert all(task.cancelled() for task in tasks)


async def test_serial_unplugged_mid_frame_and_back_as_another_tty(pty, make_pty, follow):
    device, spare = follow({"serial": pty.path}), make_pty()
    pty.write(LINE * 10 + LINE[:-3])
    await until(lambda: device.stream.samples == 10 and pty.drained())
    pty.unplug()
    await until(lambda: "no such port" in (device.problem or ""))
    assert device.stream.problems == {"cut": 1}
    pty.path.symlink_to(spare.path.resolve())
    spare.write(LINE * 10)
    await until(lambda: device.stream.samples >= 20)
    assert (device.state, device.stream.samples, device.stream.problems) == ("online", 20, {"cut": 1})


async def test_a_board_that_reboots_and_prints_a_banner(pty, follow):
    device = follow({"serial": pty.path})
    pty.write(LINE * 10 + LINE[:9] + b"\x00\xff\xfe\r\nGlove v1.2 (2 sensors)\r\nready\r\n" + LINE * 10)
    await until(lambda: device.stream.samples >= 20)
    assert (device.stream.samples, device.states, device.reconnects) == (20, ["online"], 0)


async def test_a_silent_xbee_glove_leaves_the_other_alone_and_loses_nothing(pty, follow):
    quiet = follow({"xbee": pty.path, "address": "0001"}, timeout_s=0.1)
    busy = follow({"xbee": pty.path, "address": "0002"})
    for turn in range(1, 4):
        pty.write((digi_frame("0001", LINE) + digi_frame("0002", LINE)) * 5)
        await until(lambda n=5 * turn: quiet.stream.samples == busy.stream.samples == n)
        await until(lambda: quiet.state == "offline")
    assert busy.states == ["online"]


async def test_a_radio_unplugged_under_two_gloves(pty, follow):
    gloves = [follow({"xbee": pty.path, "address": address}) for address in ("0001", "0002")]
    for turn in range(1, 4):
        pty.write((digi_frame("0001", LINE) + digi_frame("0002", LINE)) * 5)
        await until(lambda n=5 * turn: all(glove.stream.samples == n for glove in gloves))
        pty.unplug()
        await until(lambda: all(glove.state == "offline" for glove in gloves))
        pty.plug()
    assert [glove.states.count("online") for glove in gloves] == [3, 3]


async def test_ble_drops_and_vanishes_and_data_resumes(bluez, follow):
    glove = bluez.add(ADDRESS)
    glove.greeting = LINE * 5
    device = follow({"ble": ADDRESS})
    await until(lambda: device.stream.samples == 5)
    before = resources()
    for turn in range(2, 12):
        glove.drop()
        await until(lambda n=5 * turn: device.stream.samples == n)
    glove.on_connect = "vanish"
    glove.drop()
    await until(lambda: "vanished" in (device.problem or ""))
    glove.on_connect = None
    await until(lambda: device.stream.samples == 60)
    await until(lambda: no_more_than(before), timeout=5)
    assert (device.state, device.failures) == ("online", {})


async def test_three_ble_gloves_and_an_absent_fourth(bluez, follow):
    absent = follow({"ble": "AA:BB:CC:DD:EE:FF"})
    gloves = [bluez.add(f"AA:BB:CC:DD:EE:0{n}") for n in range(3)]
    devices = [follow({"ble": glove.address}) for glove in gloves]
    for glove in gloves:
        await until(lambda glove=glove: glove.subscribed)
        glove.send(LINE * 5)
    await until(lambda: all(device.stream.samples == 5 for device in devices))
    assert (absent.stream.samples, bluez.refusals) == (0, 0)
    assert [device.reconnects for device in devices] == [0, 0, 0]


async def test_ble_connected_but_silent_then_bluez_restarts(bluez, follow):
    glove = bluez.add(ADDRESS)
    device = follow({"ble": ADDRESS}, timeout_s=0.3)
    await until(lambda: "no data comes" in (device.problem or ""))
    glove.greeting = LINE * 5
    await until(lambda: device.stream.samples)
    assert glove.connections > 1

    bluez.crash()
    await until(lambda: "not running" in (device.problem or ""))
    before = device.stream.samples
    bluez.start()
    await until(lambda: device.stream.samples > before)
    assert (device.states[-1], device.failures) == ("online", {})
