import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given

from gateway.devices.simulator.hand import SimulatedHand
from pipelines import Block, Butterworth, Quality, Tremor
from tests.support.chunks import cut, cuts
from tests.support.shaking import about_a_joint, along_a_line, fields, noise, times


@pytest.mark.parametrize("rate", [20, 28.57, 100, 1000])
@pytest.mark.parametrize(
    ("hertz", "size_cm", "score"), [(6.8, 0.4, 1), (5.1, 2, 2), (4.6, 5, 3), (3.6, 12, 4)]
)
def test_size_frequency_and_score_of_a_shake(rate, hertz, size_cm, score):
    found = fields(Tremor(context="rest"), {"hand.acc": along_a_line(size_cm, hertz, rate)}, rate)
    assert len(found) == 3
    for window in found:
        assert window["amplitude_cm"] == pytest.approx(size_cm, rel=0.02)
        assert window["frequency_hz"] == pytest.approx(hertz, abs=0.02)
        assert (window["present"], window["score"], window["flags"]) == (True, score, ())


@pytest.mark.parametrize("kinds", [["acc"], ["gyr"], ["acc", "gyr"]])
@pytest.mark.parametrize(("rate", "hertz"), [(20, 4.5), (20, 8), (100, 5), (100, 11)])
def test_any_sensors_find_tremor_unprompted(kinds, rate, hertz):
    signals = about_a_joint(6, hertz, rate=rate)
    found = fields(Tremor(), {f"hand.{kind}": signals[f"hand.{kind}"] for kind in kinds}, rate)
    assert [window["present"] for window in found] == [True] * 3


def test_a_swing_of_gravity_is_not_travel():
    on_the_axis = about_a_joint(20, 4, radius_m=0)
    assert fields(Tremor(), {"hand.acc": on_the_axis["hand.acc"]})[0]["amplitude_cm"] > 0.5
    assert fields(Tremor(), on_the_axis)[0]["amplitude_cm"] < 0.01
    off_the_axis = fields(Tremor(), about_a_joint(20, 4, radius_m=0.05))[0]
    assert off_the_axis["amplitude_cm"] == pytest.approx(5 * np.radians(20), rel=0.02)


def test_a_gyroscope_alone_uses_the_lever_arm_and_says_so():
    window = fields(Tremor(lever_arm_m=0.2), {"hand.gyr": about_a_joint(10, 5)["hand.gyr"]})[0]
    assert window["amplitude_cm"] == pytest.approx(20 * np.radians(10), rel=0.02)
    assert window["flags"] == ("lever_arm_assumed",)


def test_a_filters_gain_is_undone():
    block = Block.of({"hand.acc": along_a_line(1.5, 9)}, 100)
    assert next(Butterworth().run([block])).gain("hand.acc", 9) < 0.85
    assert fields(Butterworth() | Tremor(), block)[1]["amplitude_cm"] == pytest.approx(1.5, rel=0.02)


def test_a_filter_that_hides_slow_movement_is_flagged():
    block = Block.of({"hand.acc": along_a_line(2, 5)}, 100)
    hidden = block.adding(responses={"hand.acc": (lambda hertz: (hertz > 2) * 1.0,)})
    assert fields(Tremor(), hidden)[0]["flags"] == ("filtered",)


def test_the_true_rate_comes_from_the_sample_times():
    fast = Block.of({"hand.acc": along_a_line(2, 5, rate=104)}, 104)
    window = fields(Tremor(), Block(fast.times, 100.0, fast.signals))[0]
    assert (window["frequency_hz"], window["amplitude_cm"]) == pytest.approx((5, 2), rel=0.01)


def test_the_band_picks_the_tremor():
    both = {"hand.acc": along_a_line(2, 4) + along_a_line(0.5, 9)}
    assert fields(Tremor(), both)[0]["frequency_hz"] == pytest.approx(4, abs=0.02)
    high = fields(Tremor(band_hz=(7, 12)), both)[0]
    assert (high["frequency_hz"], high["amplitude_cm"]) == pytest.approx((9, 0.5), rel=0.02)


def test_a_paced_3_hz_movement_is_voluntary_unless_rest_was_asked_for():
    signals = {"hand.acc": along_a_line(6, 3)}
    window = fields(Tremor(), signals)[0]
    assert (window["present"], window["score"], window["context"]) == (False, 0, "kinetic")
    assert window["amplitude_cm"] == pytest.approx(6, rel=0.02)
    assert fields(Tremor(context="rest"), signals)[0]["present"]


@pytest.mark.parametrize("size", [0.001, 0.03, 1])
@pytest.mark.parametrize("name", ["hand.acc", "hand.gyr"])
def test_noise_is_not_tremor(name, size):
    assert not any(window["present"] for window in fields(Tremor(), {name: noise(8000, size)}, 20))


def test_a_finger_that_shakes_is_reported_and_one_that_taps_is_not():
    hand = about_a_joint(0.5, 4.5)
    shaking = fields(Tremor(), hand | about_a_joint(12, 4.5, site="index"))
    assert [(window["present"], window["site"]) for window in shaking] == [(True, "index")] * 3
    tapping = fields(Tremor(), hand | about_a_joint(50, 4.5, site="index"))
    assert [(window["present"], window["context"]) for window in tapping] == [(False, "kinetic")] * 3


def test_a_faulty_sensor_is_left_out_and_the_rest_go_on():
    block = Block.of(about_a_joint(10, 5) | about_a_joint(4, 5, site="wrist"), 100)
    second, third = (block.times >= 5), (block.times >= 9)
    faults = {
        "frozen:hand.acc": second,
        "zero:hand.gyr": second,
        "zero:wrist.acc": third,
        "zero:wrist.gyr": third,
    }
    found = fields(Tremor(), block.adding(flags=faults))
    assert [(window["site"], window["score"]) for window in found] == [
        ("hand", 2),
        ("wrist", 1),
        (None, None),
    ]
    assert {"no_usable_sensor", *faults} == set(found[2]["flags"])


@pytest.mark.parametrize(
    ("values", "rate", "flag"),
    [
        (np.full((400, 3), 5.0), 100, "no_signal_in_band"),
        (np.full((400, 3), np.nan), 100, "no_usable_sensor"),
        (noise(400, 1e200), 100, "no_usable_sensor"),
        (noise(40, 1), 10, "rate_too_low"),
        (noise(2, 1), 0.1, "rate_too_low"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_what_cannot_be_measured_is_null_with_a_flag(values, rate, flag):
    (window,) = fields(Tremor(), {"hand.acc": values}, rate)
    assert [window[key] for key in ("present", "frequency_hz", "amplitude_cm", "score")] == [None] * 4
    assert flag in window["flags"]
    json.dumps(window, allow_nan=False)


def test_a_few_missing_readings_are_tolerated():
    acc = along_a_line(2, 5, rate=22)
    acc[[20, 45]] = acc[100:112] = np.nan
    few, many, _ = fields(Quality() | Tremor(), {"hand.acc": acc}, 22)
    assert (few["amplitude_cm"], few["flags"]) == (pytest.approx(2, rel=0.05), ("missing:hand.acc",))
    assert many["amplitude_cm"] is None


def test_a_wide_swing_is_measured_along_its_arc():
    window = fields(Tremor(context="rest"), about_a_joint(30, 5))[0]
    assert window["amplitude_cm"] == pytest.approx(10 * np.radians(30), rel=0.02)


def test_a_stream_with_no_motion_sensor_gives_nothing():
    assert fields(Tremor(), {"forearm.emg": np.sin(times(100, 8))}) == []


def test_two_hands_are_measured_apart_and_compared():
    block = Block.of({"left_hand.acc": along_a_line(0.5, 5), "right_hand.acc": along_a_line(1.5, 6)}, 100)
    left, right, later, _ = fields(Tremor(), block.adding(flags={"zero:right_hand.acc": block.times > 5}))[:4]
    assert [(w["side"], w["site"], w["score"]) for w in (left, right)] == [
        ("left", "left_hand", 1),
        ("right", "right_hand", 2),
    ]
    assert left["asymmetry"] == right["asymmetry"] == pytest.approx(0.5, abs=0.01)
    assert (later["score"], later["asymmetry"], later["flags"]) == (1, None, ("limb_unmeasured",))


@pytest.fixture(scope="module")
def eventful():
    signals = ["hand.acc", "hand.gyr", "index.acc", "index.gyr", "forearm.emg"]
    block = SimulatedHand(signals, 50, tremor_cm=0.1, daily_life=True).take(6000)
    block = block.adding(flags={"frozen:hand.gyr": (block.times > 30) & (block.times < 41)})
    return block, list(Tremor().run([block]))


@given(cuts)
def test_chunking_changes_nothing(eventful, fractions):
    block, whole = eventful
    assert {result.fields["present"] for result in whole} == {True, False}
    assert list(Tremor().run(cut(block, fractions))) == whole


@pytest.mark.parametrize(
    "settings",
    [
        {"band_hz": (7, 3)},
        {"band_hz": (1, 7)},
        {"band_hz": (3, 20)},
        {"band_hz": (3, np.nan)},
        {"lever_arm_m": 0},
        {"lever_arm_m": 10},
        {"context": "asleep"},
        {"side": "both"},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        Tremor(**settings)


def test_inference_needs_numpy_only():
    code = (
        "import sys, numpy; from pipelines import Block, Tremor;"
        "assert list(Tremor().run([Block.of({'hand.acc': numpy.eye(400, 3)}, 100)]));"
        "assert not {'scipy', 'sklearn'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
