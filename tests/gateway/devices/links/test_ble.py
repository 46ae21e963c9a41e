import asyncio
import random
from contextlib import AsyncExitStack

import pytest

from gateway.devices.links import ble, ble_central, cleanup
from gateway.devices.links.base import LinkError
from gateway.devices.links.ble_modules import MODULES, full_uuid
from gateway.devices.links.pool import LinkPool
from gateway.devices.links.settings import BleLink
from tests.support.links import no_more_than, read_exactly, resources
from tests.support.waiting import until

ADDRESS = "AA:BB:CC:DD:EE:01"
CUSTOM = [full_uuid(short) for short in ("abc0", "abc1", "abc2")]


def link_to(target=ADDRESS, pool=None, usual=None, **keys):
    return (pool or LinkPool()).link(BleLink(ble=target, **keys), baud=9600, ble=usual)


async def streams(link, glove):
    async with link.connect() as stream:
        glove.send(b"data")
        return await stream.read() == b"data"


async def refusal(link):
    with pytest.raises(LinkError) as caught:
        async with link.connect():
            pass
    return str(caught.value)


@pytest.mark.parametrize("module", MODULES)
async def test_each_module_is_found_from_its_services_and_goes_both_ways(bluez, module):
    glove, data = bluez.add(ADDRESS, module=module), random.Random(0).randbytes(10_000)
    async with link_to(usual="hm10").connect() as stream:
        await asyncio.to_thread(glove.send, data)
        assert await read_exactly(stream, len(data)) == data
        await stream.write(data[:45])
    assert glove.written == [data[:20], data[20:40], data[40:45]]
    assert not glove.connected


async def test_by_name_with_any_uuids(bluez):
    other, glove = bluez.add("AA:BB:CC:DD:EE:02", "Other"), bluez.add(ADDRESS, "Left glove", uuids=CUSTOM)
    assert await streams(link_to("left glove", notify="ABC1"), glove)
    async with link_to(notify="abc1", write="abc2").connect() as stream:
        await stream.write(b"cal")
    assert (glove.written, other.connections) == ([b"cal"], 0)


async def test_wrong_uuids_are_answered_with_the_right_ones(bluez):
    glove = bluez.add(ADDRESS, uuids=CUSTOM)
    for keys in ({}, {"module": "hm10"}, {"notify": "abc2"}):
        assert f"set `notify` to one of: {CUSTOM[1]}" in await refusal(link_to(**keys))
    assert f"set `write` to one of: {CUSTOM[2]}" in await refusal(link_to(notify="abc1", write="abc9"))
    async with link_to(notify="abc1").connect() as stream:
        with pytest.raises(LinkError, match="set `write`"):
            await stream.write(b"cal")
    assert not glove.connected


async def test_refusals_say_what_to_do(bluez, monkeypatch):
    monkeypatch.setattr(ble_central, "SCAN_S", 0.05)
    assert "switch it on" in await refusal(link_to())
    assert "Jane" not in await refusal(link_to("Jane's glove"))
    assert "no Bluetooth adapter hci3" in await refusal(link_to(adapter="hci3"))
    bluez.powered = False
    assert "power on" in await refusal(link_to())
    bluez.crash()
    assert "systemctl start bluetooth" in await refusal(link_to())


async def test_no_bus_at_all(monkeypatch, tmp_path):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", "unix:path=/nonexistent/bus")
    assert "systemctl start bluetooth" in await refusal(link_to())


async def test_300_drops_lose_nothing_received_and_leak_nothing(bluez):
    glove, link = bluez.add(ADDRESS), link_to()
    assert await streams(link, glove)
    before = resources()
    for count in range(300):
        async with link.connect() as stream:
            glove.send(b"%d" % count)
            glove.drop()
            assert await stream.read() == b"%d" % count
            with pytest.raises(LinkError, match="disconnected"):
                await stream.read()
    await until(lambda: no_more_than(before), timeout=5)


@pytest.mark.parametrize(
    ("fault", "words"), [("vanish", "vanished"), ("hang", "did not accept"), ("fail", "connection abort")]
)
async def test_a_peer_that_goes_between_scan_and_connect(bluez, monkeypatch, fault, words):
    glove, link = bluez.add(ADDRESS), link_to()
    assert await streams(link, glove)
    before, glove.on_connect = resources(), fault
    with monkeypatch.context() as patch:
        patch.setattr(ble, "CONNECT_S", 0.2 if fault == "hang" else 20)
        for _ in range(3):
            assert words in await refusal(link)
    glove.on_connect = None
    assert await streams(link, glove)
    await until(lambda: no_more_than(before), timeout=5)


async def test_a_connection_is_kept_when_its_signal_arrives_after_the_reply(bluez):
    glove = bluez.add(ADDRESS)
    glove.on_connect = "lag"
    assert await streams(link_to(), glove)
    assert glove.connections == 1


async def test_an_absent_glove_holds_up_no_other(bluez, monkeypatch):
    monkeypatch.setattr(ble_central, "SCAN_S", 3600)
    pool, gloves = LinkPool(), [bluez.add(f"AA:BB:CC:DD:EE:0{n}") for n in range(3)]
    absent = asyncio.create_task(refusal(link_to("AA:BB:CC:DD:EE:FF", pool)))
    await until(lambda: bluez.scanning)
    async with AsyncExitStack() as stack:
        opening = [stack.enter_async_context(link_to(glove.address, pool).connect()) for glove in gloves]
        for glove, stream in zip(gloves, await asyncio.gather(*opening), strict=True):
            glove.send(glove.address.encode())
            assert await stream.read() == glove.address.encode()
    absent.cancel()
    await asyncio.wait([absent])
    assert (bluez.refusals, bluez.scanning, absent.cancelled()) == (0, False, True)


async def test_a_link_left_up_by_a_crash_is_taken_over(bluez):
    glove = bluez.add(ADDRESS)
    bluez.call(glove.set_connected, True)
    assert await streams(link_to("Glove"), glove)


async def test_a_name_never_takes_the_device_of_another_link(bluez, monkeypatch):
    pool, glove = LinkPool(), bluez.add(ADDRESS)
    async with link_to(pool=pool).connect():
        monkeypatch.setattr(ble_central, "SCAN_S", 0.05)
        assert "not heard" in await refusal(link_to("Glove", pool))
        assert glove.subscribed


async def test_bluez_restarts_under_two_gloves(bluez):
    pool, first, second = LinkPool(), bluez.add(ADDRESS), bluez.add("AA:BB:CC:DD:EE:02")
    link, other = link_to(pool=pool), link_to(second.address, pool)
    assert await streams(link, first)
    before = resources()
    async with other.connect() as bystander:
        async with link.connect():
            bluez.crash()
        assert "not running" in await refusal(link)
        bluez.start()
        assert await streams(link, first)
        with pytest.raises(LinkError, match="disconnected"):
            await bystander.read()
    assert await streams(other, second)
    await until(lambda: no_more_than(before), timeout=5)


async def test_a_frozen_bluez_cannot_hold_the_link(bluez, monkeypatch):
    glove, link = bluez.add(ADDRESS), link_to()
    assert await streams(link, glove)
    before = resources()
    with monkeypatch.context() as patch:
        async with link.connect():
            patch.setattr(ble_central, "ANSWER_S", 0.1)
            patch.setattr(cleanup, "GRACE_S", 0.1)
            bluez.frozen = True
        assert "does not answer" in await refusal(link)
    await until(lambda: no_more_than(before), timeout=5)
    bluez.frozen = False
    assert await streams(link, glove)


async def test_a_reader_that_falls_behind_gets_an_unbroken_start_and_an_error(bluez, monkeypatch):
    monkeypatch.setattr(ble, "BACKLOG_BYTES", 100)
    glove = bluez.add(ADDRESS)
    async with link_to().connect() as stream:
        glove.send(bytes(range(200)))
        await until(lambda: stream._backlog.lost)
        assert await stream.read() == bytes(range(100))
        with pytest.raises(LinkError, match="faster"):
            await stream.read()


async def test_cancelling_at_any_moment_frees_everything(bluez):
    async def use():
        async with link.connect() as stream:
            await stream.read()

    glove, link = bluez.add(ADDRESS), link_to()
    assert await streams(link, glove)
    before = resources()
    for step in range(40):
        task = asyncio.create_task(use())
        await asyncio.sleep(step / 1500)
        while task.cancel():
            await asyncio.sleep(0)
        assert task.cancelled()
        await until(lambda: not (glove.connected or bluez.scanning) and no_more_than(before), timeout=5)
    assert await streams(link, glove)
