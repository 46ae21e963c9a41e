import struct

import numpy as np
import pytest

from gateway.devices.decoders.events import Lost
from gateway.devices.decoders.witmotion import rate_commands
from pipelines.block import GRAVITY
from tests.support.devices import decode_any_way


def bluetooth(number, time=b""):
    return b"\x55\x61" + struct.pack("<9h", 2048 * number, 0, 2048, 16384, 0, -8192, 1, 2, 3) + time


def with_time(number):
    return bluetooth(number, bytes([25, 3, 4, 9, 30, 0, 20 * number, 0]))


def serial_frame(kind, *values):
    body = struct.pack("<2B4h", 0x55, kind, *values)
    return body + bytes([sum(body) & 0xFF])


def serial(number):
    acceleration = serial_frame(0x51, 2048 * number, 0, 2048, 2500)
    return acceleration + serial_frame(0x52, 16384, 0, -8192, 370) + serial_frame(0x53, 1, 2, 3, 4)


@pytest.mark.parametrize("sample", [bluetooth, with_time, serial])
def test_each_kind_of_frame_gives_the_same_samples(sample):
    found = decode_any_way("witmotion", b"".join(map(sample, range(6))))
    assert found.outline == [6]
    np.testing.assert_allclose(found["wrist.acc"] / GRAVITY, [[number, 0, 1] for number in range(6)])
    np.testing.assert_allclose(np.degrees(found["wrist.gyr"]), [[1000, 0, -500]] * 6)


@pytest.mark.parametrize("sample", [with_time, serial])
def test_a_late_reader_finds_the_frames_and_counts_a_damaged_one(sample):
    samples = list(map(sample, range(10)))
    samples[6] = samples[6][:3] + samples[6][4:]
    found = decode_any_way("witmotion", b"".join(samples)[5:])
    assert found.of(Lost) == [Lost(1)]
    assert (found["wrist.acc"][:, 0] / GRAVITY).round().tolist() == [1, 2, 3, 4, 5, 7, 8, 9]


def test_only_a_rate_that_the_sensor_has_is_set():
    assert rate_commands(50.0)[-1].hex(" ") == "ff aa 03 08 00"
    assert rate_commands(200)[-1].hex(" ") == "ff aa 03 0b 00"
    assert rate_commands(60) == []
