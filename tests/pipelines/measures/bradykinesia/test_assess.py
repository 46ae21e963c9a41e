import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from pipelines.block import Block
from pipelines.measures.bradykinesia import assess_movement
from pipelines.operators.quality import Quality
from training.movement_examples import repeated, speeds, worn

BRISK = repeated(np.full(20, 65), 1 / 3)


def wearing(angle, rate=100, shares=None, arm=None, seed=0):
    bend = speeds(angle, rate)
    bends = {site: share * bend for site, share in (shares or {"index": 1}).items()}
    return worn(bends, rate, np.random.default_rng(seed), arm)


def assess(*runs, task="finger_tapping"):
    (result,) = assess_movement(task, runs, "right")
    return result


def features(*runs, **options):
    return assess(*runs, **options).fields["features"]


def waving(seconds):
    times = np.arange(seconds * 100)[:, None] / 100
    return 1.5 * np.sin(2 * np.pi * times * [0.31, 0.43, 0.23] + [0, 1, 2])


def test_brisk_taps_are_normal():
    result = assess(wearing(BRISK))
    assert (result.kind, result.flags) == ("assessment", ())
    expected = {"task": "finger_tapping", "item": "3.4", "side": "right", "guided": True, "score": 0}
    assert result.fields["method"] == "bradykinesia-2"
    assert expected.items() <= result.fields.items()
    assert result.fields["features"]["speed_deg_s"] == pytest.approx(390, rel=0.05)


@pytest.mark.parametrize("rate", [20, 28.57, 50, 100, 200, 1000])
@pytest.mark.parametrize("hertz", [0.4, 1, 3])
def test_count_rate_and_amplitude_hold_at_any_sample_rate(rate, hertz):
    found = features(wearing(repeated(np.full(10, 50), 1 / hertz, idle_s=3), rate, seed=int(rate)))
    assert (found["count"], found["hesitations"], found["freezes"]) == (10, 0, 0)
    assert found["rate_hz"] == pytest.approx(hertz, rel=0.02)
    assert found["amplitude_deg"] == pytest.approx(50, rel=0.07)
    assert found["decrement_start_cycle"] is None


@given(st.integers(0, 1000))
def test_thumb_and_index_add_up_however_they_are_mounted(seed):
    found = features(wearing(BRISK, shares={"index": 0.7, "thumb": -0.3}, seed=seed))
    assert found["amplitude_deg"] == pytest.approx(65, rel=0.04)


def test_a_hand_sensor_takes_out_the_arm():
    block = wearing(repeated(np.full(10, 30), 1.0), shares={"index": 1, "hand": 0}, arm=waving(11))
    found = features(block)
    assert (found["count"], found["rate_hz"]) == (10, pytest.approx(1, rel=0.02))
    assert found["amplitude_deg"] == pytest.approx(30, rel=0.1)


def test_with_no_hand_sensor_a_waving_arm_is_flagged():
    result = assess(wearing(repeated(np.full(20, 20), 0.5), arm=waving(11)))
    assert result.fields["features"]["rate_hz"] == pytest.approx(2, rel=0.05)
    assert "arm_moving" in result.flags


def test_clipped_peaks_are_rebuilt_from_repeated_rows():
    bend = np.repeat(speeds(repeated(np.full(12, 60), 0.4), 50), 2)
    result = assess(Block.of({"index.gyr": np.outer(bend, [0, 1, 0]).clip(-4.36, 4.36)}, 100))
    assert np.degrees(np.abs(bend.clip(-4.36, 4.36)).sum()) / 100 / 24 < 43
    assert result.fields["features"]["amplitude_deg"] == pytest.approx(60, rel=0.15)
    assert "amplitude_understated" in result.flags


def test_bounces_and_tremor_are_not_taps():
    angle = repeated(np.full(10, 50), 1.0)
    found = features(wearing(angle + 3 * np.sin(2 * np.pi * 5.5 * np.arange(len(angle)) / 1000)))
    assert (found["count"], found["rate_hz"]) == (10, pytest.approx(1, rel=0.03))


def test_fidgeting_before_and_after_is_not_counted():
    fidgets = repeated([12, 14, 11, 13, 14, 12, 13], [0.3, 0.6, 0.5, 0.25, 0.3, 0.7, 0.4])
    assert features(wearing(np.concatenate([fidgets, BRISK, fidgets])))["count"] == 20


def test_taps_that_collapse_into_small_quick_ones_are_counted():
    found = features(wearing(np.concatenate([BRISK, repeated(np.full(15, 15), 0.22, idle_s=0.05)])))
    assert found["count"] in (34, 35)  # the first small tap looks like a bounce of the last large one
    assert found["decrement_percent"] == pytest.approx(77, abs=5)


def test_getting_ready_is_neither_a_tap_nor_a_freeze():
    stray = repeated([80], 1.5, idle_s=2)
    found = features(wearing(np.concatenate([stray, BRISK, stray])))
    assert (found["count"], found["freezes"], found["hesitations"]) == (20, 0, 0)


@pytest.mark.parametrize(("pauses", "least"), [({4: 0.4}, 1), ({2: 0.4, 5: 0.4, 8: 0.5}, 2), ({5: 2.5}, 3)])
def test_stops_set_the_score_as_the_scale_says(pauses, least):
    result = assess(wearing(repeated(np.full(12, 110), 0.3, [pauses.get(n, 0) for n in range(12)])))
    found = result.fields["features"]
    assert (found["hesitations"], found["freezes"]) == ((0, 1) if least == 3 else (len(pauses), 0))
    assert found["longest_pause_s"] == pytest.approx(max(pauses.values()), abs=0.05)
    assert found["rate_hz"] == pytest.approx(1 / 0.3, rel=0.02)
    assert result.fields["score"] == least
    assert ("freeze" if least == 3 else "hesitation") in result.fields["reasons"][0]


@pytest.mark.parametrize(("start", "score"), [(2, 3), (6, 2), (9, 1)])
def test_an_earlier_decrement_scores_higher(start, score):
    sizes = np.interp(np.arange(1, 11), [start - 1, 10], [120, 70])
    result = assess(wearing(repeated(sizes, 0.28, idle_s=1)))
    found = result.fields["features"]
    assert (found["decrement_start_cycle"], result.fields["score"]) == (start, score)
    assert found["decrement_percent"] == pytest.approx(42, abs=4)


def test_taps_that_dwindle_are_still_counted():
    found = features(wearing(repeated(np.linspace(70, 10, 30), np.linspace(0.3, 0.45, 30), idle_s=1)))
    assert (found["count"], found["freezes"], found["hesitations"]) == (30, 0, 0)
    assert found["slowing_percent"] == pytest.approx(24, abs=4)


def test_slower_and_smaller_runs_through_every_score():
    steps = [(70, 3.5), (38, 2.6), (25, 2), (14, 1.3), (6, 1)]
    results = [assess(wearing(repeated(np.full(12, size), 1 / hertz))).fields for size, hertz in steps]
    assert [fields["score"] for fields in results] == [0, 1, 2, 3, 4]


def test_slow_but_wide_is_not_barely_able():
    assert assess(wearing(repeated(np.full(4, 40), 3.0))).fields["score"] == 3


def test_small_quick_and_uneven_is_not_barely_able():
    rng = np.random.default_rng(0)
    angle = repeated(10 * rng.lognormal(0, 0.3, 30), 0.3 * rng.lognormal(0, 0.3, 30))
    assert assess(wearing(angle)).fields["score"] == 3


@pytest.mark.parametrize("phase", [0, 0.7, np.pi / 2, 2.5])
def test_three_clean_cycles_give_a_rate_and_no_score(phase):
    bend = 5 * np.sin(2 * np.pi * 2 * np.arange(150) / 100 + phase)
    result = assess(Block.of({"index.gyr": np.outer(bend, [0, 1, 0])}, 100))
    assert result.fields["features"]["rate_hz"] == pytest.approx(2, rel=0.03)
    assert result.fields["score"] is None
    assert "too_few_cycles" in result.flags


@pytest.mark.parametrize("angle", [np.zeros(10_000), repeated([50, 50], 0.5, idle_s=4)])
def test_too_little_movement_gives_none(angle):
    result = assess(wearing(angle))
    assert (result.fields["score"], result.fields["estimate"]) == (None, None)
    assert set(result.fields["features"].values()) == {None}
    assert result.flags == ("too_little_movement",)


@pytest.mark.parametrize("runs", [[], [Block.of({"forearm.emg": np.ones(500)}, 100)], [wearing(BRISK)[:3]]])
def test_no_data_gives_none(runs):
    result = assess(*runs)
    assert (result.fields["estimate"], result.flags) == (None, ("no_usable_sensor",))


def test_tremor_alone_is_flagged():
    assert "may_be_tremor" in assess(wearing(4 * np.sin(np.arange(10_000) / 1000 * 2 * np.pi * 5))).flags


def test_a_gap_is_not_a_freeze():
    block = wearing(repeated(np.full(40, 65), 1 / 3))
    result = assess(block[:410], block[720:])
    found = result.fields["features"]
    assert (found["freezes"], found["hesitations"], result.fields["score"]) == (0, 0, 0)
    assert (found["rate_hz"], result.flags) == (pytest.approx(3, rel=0.01), ("gap",))


def test_a_sensor_that_sticks_is_not_a_freeze():
    gyr = wearing(repeated(np.full(45, 65), 1 / 3)).signals["index.gyr"].copy()
    gyr[510:850] = gyr[510]
    result = assess(*Quality().run([Block.of({"index.gyr": gyr}, 100)]))
    assert (result.fields["features"]["freezes"], result.fields["score"]) == (0, 0)
    assert "frozen:index.gyr" in result.flags


def test_a_dead_imu_gives_way_to_the_next_on_the_finger():
    block = wearing(BRISK, shares={"index_distal": 0, "index_middle": 1, "index_metacarpal": 0})
    result = assess(block.adding(flags={"frozen:index_distal.gyr": np.ones(len(block), bool)}))
    assert (result.fields["site"], result.fields["score"]) == ("index_middle", 0)


def test_an_unknown_site_is_taken_for_the_finger():
    result = assess(wearing(BRISK, shares={"finger": 1}))
    assert (result.fields["score"], result.flags) == (0, ("site_assumed",))


def test_a_wrist_gyroscope_gives_the_rate_of_taps_and_no_score():
    result = assess(wearing(BRISK, shares={"wrist": 0.02}))
    found = result.fields["features"]
    assert (found["rate_hz"], found["amplitude_deg"]) == (pytest.approx(3, rel=0.02), None)
    assert (result.fields["estimate"], result.flags) == (None, ("no_finger_sensor",))


def test_accelerometers_give_each_hand_its_rate():
    def turning(hertz):
        angle = repeated(np.full(int(12 * hertz), 150), 1 / hertz)[::40]
        return Rotation.from_euler("y", angle[:, None] - 60, degrees=True).apply([0, 2, 9.6])

    block = Block.of({"left_hand.acc": turning(1), "right_hand.acc": turning(2)}, 25)
    results = assess_movement("pronation_supination", [block], None)
    rates = {result.fields["side"]: result.fields["features"]["rate_hz"] for result in results}
    assert rates == pytest.approx({"left": 1, "right": 2}, rel=0.02)
    assert {result.flags for result in results} == {("no_gyroscope",)}


@pytest.mark.parametrize(
    ("task", "item", "shares"),
    [
        ("hand_movements", "3.5", {"hand": 0, "index": 1, "ring": 1}),
        ("pronation_supination", "3.6", {"hand": 1, "forearm": 0.6, "index": 1}),
    ],
)
def test_other_items_say_that_their_calibration_is_borrowed(task, item, shares):
    result = assess(wearing(repeated(np.full(10, 130), 0.5), shares=shares), task=task)
    assert (result.fields["item"], result.fields["score"]) == (item, 0)
    assert result.fields["features"]["amplitude_deg"] == pytest.approx(130, rel=0.03)
    assert result.flags == ("calibrated_on_finger_taps",)


def test_another_task_is_refused():
    with pytest.raises(ValueError, match="finger_tapping"):
        assess_movement("rigidity", [], None)


@pytest.mark.filterwarnings("error")
@given(st.integers(0, 10**6))
def test_any_signal_gives_plain_numbers_and_reasons_that_agree(seed):
    rng = np.random.default_rng(seed)
    for names in (["index.gyr"], ["index.gyr", "thumb.gyr", "hand.gyr"], ["hand.acc"]):
        size, scale = rng.integers(2, 1500), rng.choice([0, 0.1, 3, 100])
        block = Block.of({name: rng.normal(0, scale, (size, 3)) for name in names}, rng.choice([20, 100]))
        result = assess(block[: size // 2], block[size // 2 + 9 :])
        fields = json.loads(json.dumps(result.fields, allow_nan=False))
        if fields["score"] is None:
            assert result.flags and fields["reasons"]
        else:
            grades = [int(grade) for grade in re.findall(r"grade (\d)", " ".join(fields["reasons"]))]
            assert fields["score"] == grades[0] == max(grades)
            assert abs(fields["estimate"] - fields["score"]) <= 0.5
