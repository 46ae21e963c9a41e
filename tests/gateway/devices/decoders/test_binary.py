"""witmotion, and users' binary frames."""

import struct

import numpy as np
import pytest

from gateway.devices.decoders.events import Lost
from pipelines.block import GRAVITY
from tests.support.devices import decode_any_way, own_profile

WIT = b"\x55\x61" + struct.pack("<9h", 2048, -1024, 16384, 16384, 0, -8192, 1, 2, 3)


def test_witmotion_scales():
    found = decode_any_way("witmotion", WIT * 2)
    assert found.outline == [2]
    np.testing.assert_allclose(found["wrist.acc"][1] / GRAVITY, [1, -0.5, 8])
    np.testing.assert_allclose(np.degrees(found["wrist.gyr"][1]), [1000, 0, -500])


def test_a_frame_that_lost_a_byte_is_never_read_shifted():
    found = decode_any_way("witmotion", WIT * 2 + WIT[:5] + WIT[6:] + WIT * 2 + WIT[:7])
    assert found.outline == [2, "bad_frame", Lost(1), 2, "cut"]
    assert (found["wrist.acc"] == found["wrist.acc"][0]).all()


def test_sync_bytes_among_the_values_do_not_mislead_a_late_reader():
    frames = [b"\x55\x61" + struct.pack("<9h", 2048, 0x6155 + n, 0, 0, 0, 0, 0, 0, 0) for n in range(4)]
    found = decode_any_way("witmotion", b"".join(frames)[3:])
    assert found.outline == ["bad_frame", 3]
    assert (found["wrist.acc"][:, 0] == GRAVITY).all()


@pytest.mark.parametrize(
    ("keys", "check"),
    [
        ('checksum = "sum8"', b"\xdd"),
        ('checksum = "sum8"\nchecksum_from = 1', b"\xac"),
        ('checksum = "xor8"', b"\x31"),
        ('checksum = "crc16"', b"\xb1\x29"),
        ('checksum = "crc16"\nbyte_order = "big"', b"\x29\xb1"),
    ],
)
def test_checksums_match_their_standard_check_values(tmp_path, keys, check):
    text = (
        f'rate_hz = 50\n[frame]\nformat = "binary"\nsync = "31"\nfields = ["arm.emg:uint8", "skip:7"]\n{keys}'
    )
    good, bad = b"123456789" + check, b"123456789" + bytes(len(check))
    found = decode_any_way(own_profile(tmp_path, text), good * 2 + bad + good * 2)
    assert found.outline == [2, "bad_frame", Lost(1), 2]
    assert found["arm.emg"].tolist() == [[ord("2")]] * 4
