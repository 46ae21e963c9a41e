import json

import numpy as np
import pytest

from pipelines import Block, Tremor
from pipelines.measures.tremor.assessment import assess_tremor
from pipelines.measures.tremor.scale import amplitude_estimate, amplitude_score, constancy_score
from tests.support.shaking import about_a_joint, along_a_line, resting


def hand(*parts):
    return Block.of({"hand.acc": np.vstack(parts)}, 100)


@pytest.mark.parametrize(
    ("task", "item", "pattern"),
    [
        ("rest_tremor", "3.17", "rest"),
        ("postural_tremor", "3.15", "action"),
        ("kinetic_tremor", "3.16", "action"),
    ],
)
def test_the_largest_amplitude_sets_the_score(task, item, pattern):
    block = hand(resting(seconds=10), along_a_line(0.5, 5, seconds=4), along_a_line(4, 5, seconds=4))
    (result,) = assess_tremor(task, [block], Tremor(side="left"))
    found, features = result.fields, result.fields["features"]
    assert (found["item"], found["side"], found["score"], round(found["estimate"])) == (item, "left", 3, 3)
    assert (features["amplitude_cm"], features["frequency_hz"]) == pytest.approx((4, 5), rel=0.02)
    assert (features["pattern"], features["band"], found["method"]) == (pattern, "low", "tremor-2")
    assert features["tremor_share"] == pytest.approx(8 / 18, abs=0.03)
    assert features.get("constancy_score") == (2 if task == "rest_tremor" else None)
    assert "from 3 to under 10 cm" in found["reasons"][0]
    assert (result.duration_s, result.flags) == (18, ())
    json.dumps(found, allow_nan=False)


def test_the_end_of_a_task_counts():
    block = hand(resting(seconds=8), along_a_line(2, 5, seconds=3))
    assert assess_tremor("rest_tremor", [block], Tremor())[0].fields["score"] == 2


def at_rest(block):
    (result,) = assess_tremor("rest_tremor", [block], Tremor())
    return result


def test_no_tremor_scores_0():
    result = at_rest(hand(resting()))
    assert (result.fields["score"], result.fields["estimate"]) == (0, 0)
    assert result.fields["features"]["frequency_hz"] is None
    assert result.flags == ("no_tremor",)


@pytest.mark.parametrize("names", [["hand.acc"], ["hand.gyr"], ["hand.acc", "hand.gyr"]])
def test_a_glove_on_a_table_gets_no_score(names):
    table = about_a_joint(0, 5, seconds=30)
    result = at_rest(Block.of({name: table[name] for name in names}, 100))
    assert (result.fields["score"], result.fields["estimate"]) == (None, None)
    assert set(result.fields["features"].values()) == {None}
    assert "not_worn" in result.flags


def test_a_glove_that_is_put_down_as_the_task_starts_gets_no_score():
    handled = about_a_joint(20, 1, seconds=3)["hand.gyr"]
    table = about_a_joint(0, 1, seconds=20)["hand.gyr"]
    assert at_rest(Block.of({"hand.gyr": np.vstack([handled, table])}, 100)).fields["score"] is None


def test_a_still_wrist_under_a_coarse_sensor_scores_0_with_a_doubt():
    step = 9.81 / 64
    result = at_rest(hand(np.round(along_a_line(0, 5) / step) * step))
    assert result.fields["score"] == 0
    assert result.flags == ("coarse_sensor", "no_tremor", "wear_unknown")


def test_a_twitch_that_only_one_cut_takes_for_tremor_scores_0():
    block = hand(resting(seconds=11), along_a_line(1, 5, seconds=1))
    assert next(Tremor(context="rest").run([block[-400:]])).fields["present"]
    result = at_rest(block)
    assert (result.fields["score"], result.fields["features"]["constancy_score"]) == (0, 0)


def test_a_faint_oscillation_never_counts_towards_constancy():
    result = at_rest(hand(along_a_line(0.03, 5)))
    features = result.fields["features"]
    assert (result.fields["score"], features["tremor_share"], features["constancy_score"]) == (0, 0, 0)
    assert result.flags == ("faint", "no_tremor")
    assert "5.0 Hz was too small to see" in result.fields["reasons"][1]


@pytest.mark.parametrize("start_s", [6, 6.5, 7, 8, 9, 10])
def test_where_a_burst_falls_among_the_windows_changes_nothing(start_s):
    burst = along_a_line(1.2, 5, seconds=4)
    result = at_rest(hand(resting(seconds=start_s), burst, resting(seconds=20 - start_s)))
    assert (result.fields["score"], result.fields["features"]["constancy_score"]) == (2, 1)
    assert result.fields["features"]["amplitude_cm"] == pytest.approx(1.2, rel=0.02)


@pytest.mark.parametrize(
    ("runs", "flag"),
    [
        ([], "too_short"),
        ([hand(along_a_line(2, 5, seconds=3))], "too_short"),
        ([Block.of({"forearm.emg": np.ones(900)}, 100)], "no_usable_sensor"),
        ([hand(np.full((900, 3), np.nan))], "no_usable_sensor"),
    ],
)
def test_too_little_data_gives_null_and_a_flag(runs, flag):
    (result,) = assess_tremor("rest_tremor", runs, Tremor())
    assert (result.fields["score"], result.fields["estimate"], result.flags) == (None, None, (flag,))


def test_two_hands_are_compared():
    block = Block.of({"left_hand.acc": along_a_line(2, 9), "right_hand.acc": resting()}, 100)
    left, right = (result.fields for result in assess_tremor("postural_tremor", [block], Tremor()))
    assert (left["score"], left["features"]["band"], right["score"]) == (2, "high", 0)
    assert left["features"]["asymmetry"] == right["features"]["asymmetry"] == -1
    assert "left limb" in right["reasons"][-1]


def test_the_steps_of_the_scale():
    sizes = (0.001, 0.99, 1, 2.99, 3, 9.99, 10, 50)
    assert [amplitude_score(size) for size in sizes] == [1, 1, 2, 2, 3, 3, 4, 4]
    assert [int(amplitude_estimate(size) + 0.5) for size in sizes] == [1, 1, 2, 2, 3, 3, 4, 4]
    assert [constancy_score(share) for share in (0, 0.01, 0.25, 0.26, 0.5, 0.75, 0.76)] == [
        0,
        1,
        1,
        2,
        2,
        3,
        4,
    ]
