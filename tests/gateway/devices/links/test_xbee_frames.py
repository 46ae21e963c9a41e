import random

import pytest
from digi.xbee.models.status import ModemStatus, TransmitStatus
from digi.xbee.packets.common import ATCommPacket, ModemStatusPacket, TransmitPacket
from digi.xbee.packets.raw import TX16Packet, TX64Packet, TXStatusPacket
from hypothesis import given
from hypothesis import strategies as st

from gateway.devices.links.xbee_frames import MAX_LENGTH, FrameReader, Packet, receive_frame, transmit_frame
from tests.support.chunks import cut, cuts
from tests.support.links import digi_address, digi_frame

SPECIAL = bytes([0x7E, 0x7D, 0x11, 0x13])
LONG = "0013A200407E7D11"
modes = pytest.mark.parametrize("mode", [1, 2])


def read(mode, pieces):
    reader = FrameReader(mode)
    packets = [packet for piece in pieces for packet in reader.feed(piece)] + reader.flush()
    return [packet.payload for packet in packets], reader.errors


@modes
def test_each_kind_of_receive_frame(mode):
    data = (
        digi_frame("FE31", SPECIAL, mode, -0x11)
        + digi_frame(LONG, b"b", mode, -90)
        + digi_frame(LONG, b"c", mode, short_address="12AB")
    )
    expected = [Packet("FE31", SPECIAL, -17), Packet(LONG, b"b", -90), Packet(LONG, b"c", None, "12AB")]
    assert FrameReader(mode).feed(data) == expected


@modes
@pytest.mark.parametrize("special", SPECIAL)
def test_a_special_length_or_checksum_split_at_every_offset(mode, special):
    by_length = bytes(special - 5)
    by_checksum = next(p for n in range(256) if digi_frame("FE31", p := bytes([n]), 1)[-1] == special)
    assert digi_frame("FE31", by_length, 1)[2] == special
    payloads = [by_length, by_checksum, SPECIAL, by_checksum]
    data = b"".join(digi_frame("FE31", payload, mode) for payload in payloads)
    for at in range(len(data)):
        assert read(mode, [data[:at], data[at:]]) == (payloads, 0)
    assert read(mode, [bytes([byte]) for byte in data]) == (payloads, 0)


@modes
def test_any_flipped_bit_or_dropped_byte_costs_one_frame_and_is_counted(mode):
    before, hit, after = (digi_frame("FE31", name + SPECIAL, mode) for name in (b"before", b"hit", b"after"))
    for at in range(len(hit)):
        for change in [b"", *(bytes([hit[at] ^ 1 << bit]) for bit in range(8))]:
            payloads, errors = read(mode, [before + hit[:at] + change + hit[at + 1 :] + after * 2])
            assert payloads == [b"before" + SPECIAL, b"after" + SPECIAL, b"after" + SPECIAL]
            assert errors >= 1


def test_frames_behind_a_damaged_length_come_out_in_a_pause():
    reader, good = FrameReader(1), digi_frame("FE31", b"fine", 1)
    assert reader.feed(good[:6]) + reader.recover() == []
    assert len(reader.feed(good[6:])) == 1
    assert reader.feed(b"\x7e\x00\xf0" + good) == []
    assert ([packet.payload for packet in reader.recover()], reader.errors) == ([b"fine"], 1)


@modes
def test_other_types_are_skipped_and_bad_news_is_logged(mode, caplog):
    others = [
        ATCommPacket(1, "MY"),
        TXStatusPacket(1, TransmitStatus.SUCCESS),
        TXStatusPacket(1, TransmitStatus.NO_ACK),
        ModemStatusPacket(ModemStatus.WATCHDOG_TIMER_RESET),
    ]
    assert read(mode, [bytes(packet.output(escaped=mode == 2)) for packet in others]) == ([], 0)
    assert [("deliver" in text, "reset" in text) for text in caplog.messages] == [
        (True, False),
        (False, True),
    ]


@modes
@given(st.lists(st.sampled_from([*SPECIAL, 0, 1, 5, 0x81, 0xFF, None]), max_size=80), cuts)
def test_cuts_change_nothing(mode, parts, fractions):
    data = b"".join(digi_frame("FE31", SPECIAL, mode) if part is None else bytes([part]) for part in parts)
    assert read(mode, cut(data, fractions)) == read(mode, [data]) == read(mode, [bytes([b]) for b in data])


@modes
def test_noise_is_read_in_bounded_memory(mode):
    rng, reader = random.Random(mode), FrameReader(mode)
    for _ in range(500):
        reader.feed(bytes(rng.choices([*SPECIAL, 0, 0, 1, 0x80, 0x90, rng.randrange(256)], k=200)))
        assert len(reader._held) <= 2 * (MAX_LENGTH + 4)
    assert reader.errors > 1000


@modes
def test_our_frames_are_digis(mode):
    data = bytearray(SPECIAL)
    for address, kind in (("FE31", TX16Packet), (LONG, TX64Packet)):
        assert receive_frame(address, SPECIAL, mode, -40) == digi_frame(address, SPECIAL, mode)
        assert transmit_frame(address, SPECIAL, mode) == kind(1, digi_address(address), 0, data).output(
            mode == 2
        )
    newer = TransmitPacket(1, digi_address(LONG), digi_address("FFFE"), 0, 0, data)
    assert transmit_frame(LONG, SPECIAL, mode, "FFFE") == newer.output(mode == 2)
