"""Context and wear."""

import numpy as np
import pytest

from pipelines import Block, Tremor
from tests.support.shaking import about_a_joint, along_a_line, fields, noise, times


def swaying(degrees=0.6, seconds=48, tremor_degrees=0, tremor_hz=5):
    """A hand that sways slowly, as a held or a resting one may."""
    slow = about_a_joint(degrees, 1, seconds=seconds)
    fast = about_a_joint(tremor_degrees, tremor_hz, seconds=seconds)
    return {name: slow[name] + fast[name] - fast[name].mean(axis=0) for name in slow}


def column(key, signals, **settings):
    return [window[key] for window in fields(Tremor(**settings), signals)]


def test_movement_is_kinetic_with_or_without_tremor():
    assert set(column("context", swaying(40))) == {"kinetic"}
    shaking = fields(Tremor(), swaying(40, tremor_degrees=10))
    assert {(window["context"], window["present"]) for window in shaking} == {("kinetic", True)}


@pytest.mark.parametrize("tremor_degrees", [0, 15])
def test_a_still_limb_is_unknown_until_it_has_settled(tremor_degrees):
    assert column("context", swaying(tremor_degrees=tremor_degrees)) == ["unknown"] * 8 + ["rest"] * 4


def test_a_limb_stiller_than_a_held_arm_is_at_rest_at_once():
    assert set(column("context", swaying(0.15, tremor_degrees=3))) == {"rest"}


def test_a_new_orientation_unsettles_the_limb():
    signals = swaying()
    signals["hand.acc"][4000:] = signals["hand.acc"][4000:, [1, 2, 0]]
    assert column("context", signals)[8:] == ["rest", "rest", "unknown", "unknown"]


def test_muscles_tell_posture_from_rest_once_both_have_been_seen():
    t = times(100, 16)
    tone = np.select([t < 4, t < 8, t < 12], [3, 40, 3], 3 + 60 * (np.sin(2 * np.pi * 5 * t) > 0.5))
    signals = swaying(seconds=16) | {"forearm.emg": 512 + tone * noise(len(t), 1)[:, 0]}
    assert column("context", signals) == ["unknown", "postural", "rest", "rest"]


def test_a_given_context_is_kept():
    assert set(column("context", swaying(40), context="postural")) == {"postural"}


def test_a_glove_put_on_a_table_is_neither_worn_nor_at_rest():
    worn, table = swaying(seconds=8), about_a_joint(0, 1, seconds=8)
    signals = {name: np.vstack([worn[name], table[name]]) for name in worn}
    assert column("worn", signals) == [True, True, False, False]
    assert column("context", signals)[2:] == ["unknown"] * 2
    for window in fields(Tremor(), signals)[2:]:
        assert (window["present"], window["score"], window["probability"]) == (None, None, None)
        assert window["flags"] == ("not_worn",)


def test_a_coarse_sensor_on_a_still_wrist_is_not_taken_for_a_table():
    step = 9.81 / 64
    acc = np.tile([0, 40 * step, 50 * step], (32 * 300, 1))
    acc[50::100, 0] = step
    found = fields(Tremor(), {"wrist.acc": acc}, 32)
    assert {window["present"] for window in found} == {False}


@pytest.mark.parametrize("hertz", [3.4, 4.7, 8])
@pytest.mark.parametrize("name", ["hand.acc", "hand.gyr"])
def test_a_hand_that_only_trembles_is_never_kinetic(name, hertz):
    signals = swaying(tremor_degrees=25, tremor_hz=hertz, seconds=12)
    assert "kinetic" not in column("context", {name: signals[name]})


def test_a_noisy_sensor_leaves_wear_open_for_two_minutes():
    acc = np.vstack([along_a_line(1, 5, 25, 4), along_a_line(0, 5, 25, 140)])
    found = fields(Tremor(), Block.of({"hand.acc": acc}, 25))
    assert [window["worn"] for window in found] == [True] * 16 + [None] * 14 + [False] * 6
    assert found[20]["flags"] == ("wear_unknown",)
