"""The project's packet format, from bytes written out as docs/packet.md gives them."""

import re
import struct
from binascii import crc_hqx
from pathlib import Path

import numpy as np
import pytest

from gateway.devices.decoders.events import Lost, Restart, Stated
from gateway.devices.links.xbee_frames import receive_frame
from gateway.devices.profiles import load_profile
from gateway.devices.simulator.wire import make_encoder
from pipelines.block import GRAVITY
from tests.support.devices import decode, decode_any_way, moving_block

EMG = b"\x82\x00\x02"
STATED = Stated()


def packet(sequence, micros, sensors=EMG, version=1):
    body = b"\xa7\x47" + struct.pack("<BBBI", version, len(sensors) + 11, sequence, micros) + sensors
    return body + struct.pack("<H", crc_hqx(body, 0xFFFF))


def test_the_documented_version_1_packet_decodes():
    page = (Path(__file__).parents[4] / "docs" / "packet.md").read_text()
    found = decode_any_way("packet", bytes.fromhex(re.search(r"```text\n(.*?)```", page, re.DOTALL)[1]))
    assert found.of(Stated)[0].ranges == pytest.approx(
        {"hand.acc": 8 * GRAVITY, "hand.gyr": np.radians(2000)}
    )
    assert found.clock.tolist() == [1.5]
    np.testing.assert_allclose(found["hand.acc"] / GRAVITY, [[0, 0, 1]])
    np.testing.assert_allclose(np.degrees(found["hand.gyr"]), [[125, 0, -1000]])
    assert found["forearm.emg"].tolist() == [[512]]


def test_four_imus_and_semg_fit_a_payload_and_57600_baud_at_50_hz():
    profile = load_profile("packet")
    second = make_encoder(profile, packets=True).encode(moving_block(profile, 50))
    assert {len(payload) for payload in second} == {94}
    assert 10 * sum(len(receive_frame("FE31", payload, 2)) for payload in second) < 57_600


def test_time_and_sequence_wrap_and_losses_and_repeats_are_told():
    sent = [packet(n % 256, (2**32 + 20_000 * (n - 256)) % 2**32) for n in (254, 255, 255, 256, 259)]
    found = decode_any_way("packet", b"".join(sent))
    assert found.outline == [STATED, 3, Lost(2), 1]
    np.testing.assert_allclose(np.diff(found.clock), [0.02, 0.02, 0.06])


@pytest.mark.parametrize("uptime", [9_000_000, 3_000_000_000])
def test_a_reboot_restarts_and_its_banner_is_no_error(uptime):
    found = decode_any_way("packet", packet(9, uptime) + b"rst: booting\r\n" + packet(0, 1000))
    assert found.outline == [STATED, 1, Restart(), STATED, 1]


def test_other_sensors_start_a_new_run():
    assert decode("packet", packet(0, 0), packet(1, 9, b"\xa0\x01\x00")).outline[2:] == [Restart(), STATED, 1]


def test_every_flipped_bit_costs_just_its_packet():
    for bit in range(8 * len(packet(0, 0))):
        hurt = bytearray(packet(1, 20_000))
        hurt[bit // 8] ^= 1 << bit % 8
        found = decode("packet", packet(0, 0) + hurt + packet(2, 40_000) + packet(3, 60_000))
        assert (found.clock.tolist(), found.lost, len(found.reasons)) == ([0, 0.04, 0.06], 1, 1)


@pytest.mark.parametrize("sensors", [b"", b"\x82\x00", b"\x9f\x00\x00", b"\xe0\x00\x00", EMG * 2, b"\x00"])
def test_a_bad_list_of_sensors_is_refused(sensors):
    assert decode("packet", packet(0, 0, sensors)).outline == ["bad_frame"]


def test_a_later_version_is_named():
    assert decode("packet", packet(0, 0, version=2)).outline == ["unknown_version"]
