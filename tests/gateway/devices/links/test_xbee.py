import asyncio

import pytest
from digi.xbee.packets.common import ExplicitRXIndicatorPacket
from digi.xbee.packets.raw import TX16Packet

from gateway.core.errors import InputError
from gateway.devices.links import xbee
from gateway.devices.links.base import LinkError
from gateway.devices.links.pool import LinkPool
from gateway.devices.links.serial_port import SerialPort
from gateway.devices.links.settings import XBeeLink
from tests.support.links import digi_address, digi_frame, no_more_than, resources
from tests.support.waiting import until

LONG = "0013A20040A1B2C3"


def link_to(pool, pty, address, api_mode=2):
    return pool.link(XBeeLink(xbee=pty.path, address=address, api_mode=api_mode), baud=38400, ble=None)


@pytest.mark.parametrize("mode", [1, 2])
async def test_gloves_on_one_radio_are_told_apart(pty, mode, caplog):
    pool = LinkPool()
    short, long = link_to(pool, pty, "fe31", mode), link_to(pool, pty, LONG, mode)
    async with short.connect() as first, long.connect() as second:
        pty.write(
            digi_frame("0BAD", b"stranger", mode) * 2
            + b"noise"
            + digi_frame("FE31", b"a", mode, -71)
            + digi_frame(LONG, b"b", mode)
            + digi_frame(LONG, b"c", mode, short_address="FFFE")
            + digi_frame("0013A20000000001", b"d", mode, short_address="FE31")
        )
        assert [await first.read(), await first.read()] == [b"a", b"d"]
        assert [await second.read(), await second.read()] == [b"b", b"c"]
        pty.write(digi_frame("FE31", b"e", mode, -72))
        await first.read()
    assert short.packets
    assert short.readings == {"rssi_dbm": -72, "frame_errors": 1, "dropped_packets": 0}
    assert pool.unknown_senders() == {str(pty.path): {"0BAD": 2}}
    assert caplog.text.count("0BAD") == 1


async def test_unknown_senders_are_bounded(pty):
    pool = LinkPool()
    async with link_to(pool, pty, "FE31").connect() as glove:
        await pty.send(b"".join(digi_frame(f"{n:04X}", b"?") for n in range(200)) + digi_frame("FE31", b"!"))
        assert await glove.read() == b"!"
    assert len(pool.unknown_senders()[str(pty.path)]) == xbee.MAX_UNKNOWN


async def test_writes_go_out_as_transmit_frames(pty):
    data = bytearray(range(120))
    async with link_to(LinkPool(), pty, "FE31").connect() as glove:
        await glove.write(bytes(data))
    frames = [TX16Packet(1, digi_address("FE31"), 0, part).output(True) for part in (data[:95], data[95:])]
    assert await until(pty.read) == b"".join(frames)


async def test_transparent_mode_is_a_byte_stream(pty):
    link = link_to(LinkPool(), pty, None, api_mode=0)
    async with link.connect() as glove:
        pty.write(b"\x7e1,2,3\n")
        assert (await glove.read(), link.packets) == (b"\x7e1,2,3\n", False)


async def test_a_glove_that_leaves_disturbs_no_other_and_misses_nothing(pty):
    pool = LinkPool()
    stays, leaves = link_to(pool, pty, "0001"), link_to(pool, pty, "0002")
    async with stays.connect() as staying:
        frame = digi_frame("0001", b"whole")
        async with leaves.connect():
            pty.write(frame[:5])
        pty.write(frame[5:] + digi_frame("0002", b"meanwhile"))
        assert await staying.read() == b"whole"
        async with leaves.connect() as back:
            assert await back.read() == b"meanwhile"


async def test_a_removed_glove_becomes_a_stranger(pty, monkeypatch):
    pool = LinkPool()
    stays, _ = link_to(pool, pty, "0001"), link_to(pool, pty, "0002")
    monkeypatch.setattr(xbee, "KEEP_S", 0)
    async with stays.connect():
        pty.write(digi_frame("0002", b"long ago"))
        assert await until(pool.unknown_senders) == {str(pty.path): {"0002": 1}}
        async with link_to(pool, pty, "0002").connect() as added:
            pty.write(digi_frame("0002", b"now"))
            assert (await added.read(), pool.unknown_senders()) == (b"now", {})


async def test_a_flood_loses_nothing_of_a_reader_and_a_removed_glove_blocks_nobody(pty, monkeypatch):
    monkeypatch.setattr(xbee, "BACKLOG_BYTES", 900)
    monkeypatch.setattr(xbee, "KEEP_S", 3600)
    pool = LinkPool()
    reads, removed = link_to(pool, pty, "0001"), link_to(pool, pty, "0002")
    payloads = [b"%090d" % n for n in range(2000)]
    async with reads.connect() as glove:
        frames = [digi_frame(address, payload) for payload in payloads for address in ("0002", "0001")]
        sending = asyncio.create_task(pty.send(b"".join(frames)))
        assert [await glove.read() for _ in payloads] == payloads
        await sending
    assert (reads.readings["dropped_packets"], removed.readings["dropped_packets"]) == (0, 1990)


async def test_unplugged_mid_frame_and_back(pty):
    pool = LinkPool()
    links = [link_to(pool, pty, address) for address in ("0001", "0002")]
    async with links[0].connect() as first, links[1].connect() as second:
        pty.write(digi_frame("0001", b"last") + digi_frame("0002", b"cut")[:-2])
        await until(lambda: "rssi_dbm" in links[0].readings)
        pty.unplug()
        with pytest.raises(LinkError, match="was lost"):
            await second.read()
        assert await first.read() == b"last"
        with pytest.raises(LinkError, match="was lost"):
            await first.read()
    with pytest.raises(LinkError, match="no such port"):
        async with links[0].connect():
            pass
    pty.plug()
    async with links[0].connect(), links[1].connect() as second:
        pty.write(digi_frame("0002", b"back"))
        assert await second.read() == b"back"
    assert links[1].readings["frame_errors"] == 1


async def test_the_last_frame_is_not_held_by_a_damaged_length(pty):
    async with link_to(LinkPool(), pty, "0001", api_mode=1).connect() as glove:
        pty.write(b"\x7e\x00\xf0" + digi_frame("0001", b"last", 1))
        assert await glove.read() == b"last"


async def test_cancelling_at_any_moment_frees_the_radio(pty):
    async def use(link):
        async with link.connect() as glove:
            await glove.read()

    pool, before = LinkPool(), resources()
    links = [link_to(pool, pty, address) for address in ("0001", "0002")]
    for turns in range(40):
        tasks = [asyncio.create_task(use(link)) for link in links]
        for _ in range(turns):
            await asyncio.sleep(0)
        while sum(task.cancel() for task in tasks):
            await asyncio.sleep(0)
        assert all(task.cancelled() for task in tasks)
    async with SerialPort(pty.path, 9600).connect():
        pass
    assert no_more_than(before)


async def test_a_radio_changes_mode_only_when_it_is_free(pty):
    pool = LinkPool()
    async with link_to(pool, pty, "0001").connect():
        with pytest.raises(InputError, match="same baud and api_mode"):
            link_to(pool, pty, "0002", api_mode=1)
    async with link_to(pool, pty, "0001", api_mode=1).connect() as glove:
        pty.write(digi_frame("0001", b"\x7d", 1))
        assert await glove.read() == b"\x7d"


async def test_explicit_frames_are_read_and_network_upkeep_is_not(pty):
    def explicit(endpoint, payload):
        addresses = digi_address(LONG), digi_address("1234")
        packet = ExplicitRXIndicatorPacket(*addresses, 0xE8, endpoint, 0x11, 0xC105, 0, bytearray(payload))
        return bytes(packet.output(escaped=True))

    async with link_to(LinkPool(), pty, LONG).connect() as glove:
        pty.write(explicit(0x00, b"announcement") + explicit(0xE8, b"sample"))
        assert await glove.read() == b"sample"


async def test_senders_with_no_known_long_address_are_kept_apart(pty):
    pool = LinkPool()
    unknown = "F" * 16
    async with link_to(pool, pty, LONG).connect() as first, link_to(pool, pty, "0002").connect() as second:
        pty.write(
            digi_frame(LONG, b"a", short_address="0001")
            + digi_frame(unknown, b"stranger", short_address="0003")
            + digi_frame(unknown, b"b", short_address="0001")
            + digi_frame(unknown, b"c", short_address="0002")
        )
        assert [await first.read(), await first.read(), await second.read()] == [b"a", b"b", b"c"]
    assert pool.unknown_senders() == {str(pty.path): {"0003": 1}}
    with pytest.raises(ValueError, match="unknown"):
        XBeeLink(xbee=pty.path, address=unknown)
