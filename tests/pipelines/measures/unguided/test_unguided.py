import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from benchmarks.movement_recordings import glove
from pipelines.block import Block
from pipelines.measures.unguided import Unguided
from tests.support.chunks import cut, cuts
from training.movement_examples import handling, paced, repeated, speeds, trembling, worn

TAPS = {"hand": 0, "thumb": -0.3, "index": 1, "ring": 0.2}
GRASPS = {"hand": 0, "thumb": -0.3, "index": 1, "ring": 1}
BOUT = repeated(np.full(30, 50), 0.5, idle_s=9)


def wearing(angle, shares=TAPS, rate=100):
    bend = speeds(angle, rate)
    return worn({site: share * bend for site, share in shares.items()}, rate, np.random.default_rng(0))


def bouts(*blocks):
    return list(Unguided("left").run(blocks))


@pytest.mark.parametrize("rate", [20, 28.57, 100, 500])
@pytest.mark.parametrize(("task", "shares"), [("finger_tapping", TAPS), ("hand_movements", GRASPS)])
def test_a_bout_is_found_named_and_marked(task, shares, rate):
    (result,) = bouts(wearing(BOUT, shares, rate))
    assert {"task": task, "guided": False, "side": "left"}.items() <= result.fields.items()
    assert (result.kind, result.fields["features"]["count"]) == ("assessment", 30)
    assert "unguided" in result.flags and "task_assumed" not in result.flags
    assert result.fields["score"] is not None
    assert (result.start, result.duration_s) == pytest.approx((9, 15), abs=0.3)


@pytest.mark.parametrize("hertz", [0.33, 1, 3])
def test_every_pace_of_upda_is_found(hertz):
    (result,) = bouts(wearing(repeated(np.full(14, 45), 1 / hertz, idle_s=5)))
    assert result.fields["features"]["rate_hz"] == pytest.approx(hertz, rel=0.03)


def test_interruptions_stay_inside_their_bout():
    pauses = [{8: 0.6, 17: 2.5}.get(n, 0) for n in range(30)]
    (result,) = bouts(wearing(repeated(np.full(30, 50), 0.5, pauses, idle_s=9)))
    found = result.fields["features"]
    assert (found["count"], found["hesitations"], found["freezes"]) == (30, 1, 1)


def test_an_easy_pace_is_not_held_against_the_wearer():
    (easy,) = bouts(wearing(repeated(np.full(15, 25), 1.2, idle_s=5)))
    (fading,) = bouts(wearing(repeated(np.linspace(70, 20, 15), 1.2, idle_s=5)))
    assert (easy.fields["score"], fading.fields["score"]) == (0, 3)


def test_a_rest_parts_two_bouts():
    assert [result.fields["features"]["freezes"] for result in bouts(wearing(np.tile(BOUT, 2)))] == [0, 0]


def test_a_short_bout_is_not_scored():
    assert bouts(wearing(repeated(np.full(5, 50), 0.5, idle_s=9))) == []


@pytest.mark.parametrize("fingers", [trembling, handling])
def test_tremor_and_handling_are_not_bouts(fingers):
    rng = np.random.default_rng(3)
    assert [found for _ in range(8) for found in bouts(wearing(fingers(rng, 24)))] == []


def test_a_whole_hand_that_waves_is_not_a_bout():
    assert bouts(wearing(BOUT, dict.fromkeys(TAPS, 1))) == []


def test_with_no_further_finger_the_task_is_assumed():
    (result,) = bouts(wearing(BOUT, {"thumb": -0.3, "index": 1}))
    assert (result.fields["task"], result.flags) == ("finger_tapping", ("task_assumed", "unguided"))


def test_a_ring_finger_that_half_follows_leaves_the_task_assumed():
    (result,) = bouts(wearing(BOUT, TAPS | {"ring": 0.45}))
    assert (result.fields["task"], result.flags) == ("finger_tapping", ("task_assumed", "unguided"))


@pytest.mark.parametrize("hertz", [0.33, 1, 2, 3])
@pytest.mark.parametrize("missed", [0, 1, 2])
def test_ten_beats_are_one_bout_even_with_some_missed(hertz, missed):
    (result,) = bouts(wearing(paced(np.random.default_rng(1), hertz, missed)))
    found = result.fields["features"]
    assert (found["count"], found["rate_hz"]) == (10 - missed, pytest.approx(hertz, rel=0.05))


@pytest.mark.parametrize("idle_s", [4, 5, 6, 7, 7.5])
def test_where_the_windows_start_changes_no_count(idle_s):
    (result,) = bouts(wearing(repeated(np.full(10, 50), 0.5, idle_s=idle_s)))
    assert result.fields["features"]["count"] == 10


def test_a_pace_that_was_not_judged_is_not_given_as_a_reason():
    periods = np.random.default_rng(0).lognormal(np.log(0.6), 0.22, 30)
    (result,) = bouts(wearing(repeated(np.full(30, 30), periods, idle_s=5)))
    assert result.fields["reasons"][0] == "The movement is slightly impaired: uneven in rhythm (grade 1)."


def test_a_faulty_finger_gives_no_bout():
    block = wearing(BOUT)
    assert bouts(block.adding(flags={"implausible:index.gyr": np.ones(len(block), bool)})) == []


@pytest.mark.parametrize("sites", [["wrist"], ["hand", "forearm"], ["index"]])
def test_it_needs_a_finger_and_its_hand(sites):
    assert bouts(wearing(BOUT, dict.fromkeys(sites, 1))) == []


def test_each_hand_has_its_own_bouts():
    shares = {"left_hand": 0, "left_index": 0, "right_hand": 0, "right_index": 1}
    assert [result.fields["side"] for result in bouts(wearing(BOUT, shares))] == ["right"]


TWO = wearing(np.concatenate([BOUT, repeated(np.full(20, 30), 0.9)]))


@given(cuts)
def test_chunking_changes_nothing(fractions):
    whole = bouts(TWO)
    assert len(whole) == 2
    assert bouts(*cut(TWO, fractions)) == whole


def test_nothing_comes_within_its_patience():
    operator, at, found = Unguided(), 0, []
    while at < len(TWO):
        quiet = round(operator.patience * 100)
        assert operator.push(TWO[at : at + quiet]) == []
        found += operator.push(TWO[at + quiet : at + quiet + 1])
        at += quiet + 1
    assert len(found) == 1


def test_endless_tapping_is_scored_in_parts_in_bounded_memory():
    minute, operator, scored = wearing(np.r_[repeated(np.full(120, 50), 0.5), 0]), Unguided(), 0
    tracemalloc.start()
    for start in range(0, 1200, 60):
        signals = {name: values.copy() for name, values in minute.signals.items()}
        scored += len(operator.push(replace(minute, times=minute.times + start, signals=signals)))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert scored == 10
    assert held < 3e6


def test_a_still_or_silent_glove_gives_nothing():
    assert bouts(Block.of({f"{site}.gyr": np.zeros((3000, 3)) for site in TAPS}, 100)) == []


def test_scipy_is_not_imported():
    script = (
        "import sys, numpy as np; from pipelines.block import Block;"
        "from pipelines.measures.unguided import Unguided;"
        "bend = np.outer(4 * np.sin(np.arange(1000) / 4), [0, 1, 0]);"
        "found = list(Unguided().run([Block.of({'index.gyr': bend, 'hand.gyr': 0 * bend}, 50)]));"
        "print(len(found), 'scipy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["1", "False"]


@pytest.mark.parametrize(
    ("name", "hertz"), [("glove_05", 1), ("glove_07", 1), ("glove_13", 3), ("glove_14", 3)]
)
def test_the_real_glove_s_bouts_are_found(data, name, hertz):
    (result,) = bouts(glove(data / "upda" / f"{name}.txt"))
    assert result.fields["features"]["rate_hz"] == pytest.approx(hertz, rel=0.1)
    assert result.fields["score"] <= 1
    assert "task_assumed" in result.flags


def test_the_real_glove_s_shaking_is_not_a_bout(data):
    found = bouts(glove(data / "upda" / "sd_card_damaged.txt"))
    assert [result for result in found if result.fields["features"]["rate_hz"] > 3] == []
