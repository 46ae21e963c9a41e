import random

import pytest

from gateway.devices.guess import guess_profile
from gateway.devices.profiles import builtin_names, load_profile
from gateway.devices.simulator.player import Player
from gateway.devices.simulator.wire import make_encoder
from tests.support.devices import moving_block


@pytest.mark.parametrize("name", builtin_names())
def test_a_second_of_bytes_joined_midway_is_recognised(name):
    data = Player(load_profile(name), corruption=0.02).take(1.0)
    for start in [0] if name == "csv" else [0, 7, 33]:
        assert guess_profile(data[start:-5]) == name


@pytest.mark.parametrize("name", ["upda", "packet", "bioglove"])
def test_payloads_are_recognised_framed_or_run_together(name):
    profile = load_profile(name)
    payloads = make_encoder(profile, packets=True).encode(moving_block(profile, 8))[3:]
    assert guess_profile(b"", payloads) == guess_profile(b"".join(payloads)[11:]) == name


def test_one_half_of_a_slow_upda_upload_is_enough():
    profile = load_profile("upda")
    hello, new, first, second = make_encoder(profile, packets=True).encode(moving_block(profile, 1))
    assert guess_profile(b"", [first]) == guess_profile(b"", [second]) == "upda"
    assert guess_profile(b"", [hello, new]) is None


@pytest.mark.parametrize(
    "data",
    [
        b"",
        random.Random(0).randbytes(20_000),
        b"$GPGGA,123519,4807.038,N,01131.000,E,1,08\r\n" * 20,
        b"0.1,0.2,9.8,0.01,0.02,0.03\n" * 50,
        b"".join(b"%d,3,0.1,0.2,9.8,0.01,0.02,0.03\n" % (10 * n) for n in range(50)),
    ],
    ids=["nothing", "noise", "gps", "one imu", "eight columns"],
)
def test_other_devices_are_not_guessed_at(data):
    assert guess_profile(data) is None
