"""bioglove and tagged-adc, from frames written out by hand."""

import numpy as np

from gateway.devices.decoders.events import Lost, Reply, Restart
from gateway.devices.decoders.factory import make_decoder
from gateway.devices.profiles import load_profile
from pipelines.block import GRAVITY
from tests.support.devices import decode, decode_any_way, own_profile

HAND = b"*0.01;-0.5;1.00;90;0;-180.0;100;200;300#"
FOREARM = b"+0;0;-1;1;2;3;40;50;60#"
PAIR = HAND + FOREARM
TILTED = b"x512y620z540i301a299"


def test_bioglove_units_and_magnetometer_axes():
    found = decode_any_way("bioglove", PAIR * 2)
    assert found.outline == [2]
    np.testing.assert_allclose(found["hand.acc"][0] / GRAVITY, [0.01, -0.5, 1])
    np.testing.assert_allclose(found["hand.gyr"][0], [np.pi / 2, 0, -np.pi])
    np.testing.assert_allclose(found["hand.mag"][0], [20, 10, -30])
    np.testing.assert_allclose(found["forearm.acc"][1] / GRAVITY, [0, 0, -1])


def test_a_saved_bioglove_file_gives_the_live_samples():
    saved = (HAND + b"10.5;-3.2;170#" + FOREARM + b"1;2;3#\r\n") * 3
    assert decode_any_way("bioglove", saved).exactly == decode("bioglove", PAIR * 3).exactly


def test_a_reply_is_given_as_soon_as_it_is_whole():
    assert make_decoder(load_profile("bioglove")).feed(b"ACK1") == [Reply("ACK1")]
    found = decode_any_way("bioglove", PAIR + b"ACK1\r\nACK2ACK3" + PAIR)
    assert found.outline == [1, Reply("ACK1"), Reply("ACK2"), Reply("ACK3"), 1]


def test_a_lost_or_damaged_frame_leaves_only_its_own_sensor_missing():
    found = decode_any_way("bioglove", PAIR + HAND + PAIR + HAND[:20] + FOREARM + HAND + FOREARM[1:] + PAIR)
    assert (found.reasons, found.lost) == (["bad_frame"] * 2, 0)
    assert np.isnan(found["hand.acc"][:, 0]).tolist() == [False, False, False, True, False, False]
    assert np.isnan(found["forearm.acc"][:, 0]).tolist() == [False, True, False, False, True, False]


def test_whole_samples_of_damage_are_counted_as_lost():
    broken = PAIR.replace(b"#", b"?")
    assert decode_any_way("bioglove", PAIR + broken * 2 + PAIR).outline == [1, "bad_frame", Lost(2), 1]


def test_a_part_frame_at_the_end_is_reported():
    assert decode_any_way("bioglove", PAIR + HAND[:9]).outline == [1, "cut"]


def test_tagged_adc_follows_the_published_conversion():
    found = decode_any_way("tagged-adc", TILTED + b"x7y1023z98i1000a5" + TILTED)
    volts = np.array([[512, 620, 540], [7, 1023, 98]]) * 3.3 / 1024
    expected = (volts - [1.7132, 1.6773, 1.6849]) / [0.3482, 0.3479, 0.3408]
    np.testing.assert_allclose(found["hand.acc"][:2] / GRAVITY, expected, atol=5e-4)
    # Nothing shows that the last number is whole.
    np.testing.assert_array_equal(found["hand.pressure"][:, 0], [2, 995, np.nan])


def test_a_banner_with_tag_letters_in_it_is_a_reboot():
    banner = b"\r\nInitializing x axis a2 z9\r\n"
    found = decode_any_way("tagged-adc", banner + TILTED * 2 + TILTED[:7] + banner + TILTED * 2)
    assert found.outline == [2, "banner", Restart(), 2]


def test_a_lost_tag_costs_one_sample():
    found = decode_any_way("tagged-adc", TILTED * 2 + TILTED.replace(b"y", b"") + TILTED * 2)
    assert found.outline == [2, "bad_frame", Lost(1), 2]


def test_offsets_are_taken_again_when_it_starts_still_and_upright():
    drifted, other = b"x540y515z632i300a300", b"x525y525z625i300a300"
    found = decode_any_way("tagged-adc", TILTED * 5 + drifted * 30 + b"\nreboot\n" + other * 30)
    np.testing.assert_allclose(found["hand.acc"][5:], [[0, 0, GRAVITY]] * 60, atol=1e-9)
    # The samples before the still ones have the same offsets.
    np.testing.assert_allclose(found["hand.acc"][0, 0] / GRAVITY, (512 - 540) / 108.05)


def test_a_tilt_or_a_later_rest_is_never_taken_for_an_offset(tmp_path):
    data = TILTED * 150 + b"x540y515z632i300a300" * 40
    fixed = own_profile(tmp_path, 'extends = "tagged-adc"\nsensors.acc.upright = false')
    assert decode("tagged-adc", data).exactly == decode(fixed, data).exactly
