import numpy as np
import pytest

from pipelines.block import Block
from pipelines.measures.bradykinesia import assess_movement
from pipelines.measures.bradykinesia.measurement import ITEMS
from training.movement_examples import accelerations, repeated

BRISK = repeated(np.full(30, 45), 0.28, idle_s=3)


def wearing(angle, site="index", rate=100, seed=0):
    return Block.of({f"{site}.acc": accelerations(angle, rate, 0.07, np.random.default_rng(seed))}, rate)


def assess(*runs, task="finger_tapping"):
    (result,) = assess_movement(task, runs, "right")
    return result


def estimate(angle, task="finger_tapping", **options):
    return assess(wearing(angle, **options), task=task).fields["estimate"]


@pytest.mark.parametrize("task", ITEMS)
@pytest.mark.parametrize("site", ["index", "hand", "wrist", "band"])
def test_every_item_has_an_estimate_at_every_site_and_says_that_it_rests_on_less(task, site):
    result = assess(wearing(repeated(np.full(24, 45), 0.4, idle_s=3), site), task=task)
    found = result.fields["features"]
    assert 0 < result.fields["estimate"] < 3
    assert (found["rate_hz"], found["amplitude_deg"]) == (pytest.approx(2.5, rel=0.02), None)
    assert found["count"] == pytest.approx(24, abs=1)
    assert "no_gyroscope" in result.flags
    assert ("no_finger_sensor" in result.flags) == (
        site in ("hand", "wrist") and task != "pronation_supination"
    )


@pytest.mark.parametrize("rate", [20, 25, 50, 200])
@pytest.mark.parametrize("hertz", [0.5, 1, 2, 4])
def test_the_rate_holds_at_any_pace_and_sample_rate(rate, hertz):
    result = assess(wearing(repeated(np.full(14, 50), 1 / hertz, idle_s=3), rate=rate))
    assert result.fields["features"]["rate_hz"] == pytest.approx(hertz, rel=0.03)


def test_the_mounting_changes_nothing():
    assert np.ptp([estimate(BRISK, seed=seed) for seed in range(5)]) < 0.02


def test_stillness_around_the_task_changes_nothing():
    taps = repeated(np.full(15, 40), 0.6)
    assert estimate(np.r_[np.zeros(2000), taps, np.zeros(20_000)]) == pytest.approx(estimate(taps), abs=0.1)


@pytest.mark.parametrize("task", ITEMS)
@pytest.mark.parametrize("site", ["index", "wrist"])
def test_each_sign_of_bradykinesia_raises_the_estimate(task, site):
    uneven = 0.28 * np.random.default_rng(0).lognormal(0, 0.15, 30)
    worse = [
        repeated(np.full(15, 45), 0.8, idle_s=3),
        repeated(np.full(30, 10), 0.28, idle_s=3),
        repeated(np.linspace(45, 15, 30), 0.28, idle_s=3),
        repeated(np.full(30, 45), uneven, idle_s=3),
    ]
    assert min(estimate(angle, task, site=site) for angle in worse) > estimate(BRISK, task, site=site)


def test_a_freeze_scores_3():
    result = assess(wearing(repeated(np.full(30, 45), 0.3, [3 * (n == 14) for n in range(30)], idle_s=3)))
    assert (result.fields["features"]["freezes"], result.fields["score"]) == (1, 3)


def test_a_gap_is_not_a_freeze():
    block = wearing(repeated(np.full(50, 45), 0.3))
    assert assess(block[:500], block[830:]).fields["features"]["freezes"] == 0


@pytest.mark.parametrize("noise", [0, 0.02, 0.2, 3])
@pytest.mark.parametrize("rate", [25, 100])
def test_a_still_or_noisy_sensor_gets_no_estimate(noise, rate):
    for seed in range(5):
        acc = np.random.default_rng(seed).normal([0, 0, 9.8], noise, (15 * rate, 3))
        result = assess(Block.of({"wrist.acc": acc}, rate))
        assert result.fields["estimate"] is None
        assert "too_little_movement" in result.flags


def test_tremor_alone_is_flagged():
    assert "may_be_tremor" in assess(wearing(3 * np.sin(2 * np.pi * 5 * np.arange(10_000) / 1000))).flags


def test_a_six_axis_wrist_is_scored_from_its_accelerometer():
    block = wearing(0.1 * repeated(np.full(24, 45), 0.4), "wrist")
    result = assess(block.adding({"wrist.gyr": np.zeros((len(block), 3))}))
    assert result.fields["estimate"] is not None
    assert result.flags == ("no_finger_sensor",)
