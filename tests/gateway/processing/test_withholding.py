import numpy as np
import pytest

from gateway.devices.decoders.events import Stated
from gateway.processing.config import Processing
from gateway.processing.stream import Stream, measures_for
from tests.support.stamping import fail, is_true, shaking

TIMES = np.arange(1600) / 100


def results(times, task=None, before=()):
    settings = Processing()
    stream = Stream(settings, measures_for(settings, task), fail)
    found = stream.feed([*before, shaking(times, 5.0, times)]) + stream.flush()
    return {kind: [result for result in found if result.kind == kind] for kind in {r.kind for r in found}}


def thinned(start, stop):
    return TIMES[(start > TIMES) | (stop <= TIMES) | (np.arange(1600) % 20 < 5)]


def test_a_window_that_is_mostly_filled_in_has_no_score_and_its_neighbours_do():
    found = results(thinned(8, 12))
    sound = [found["tremor"][index].fields for index in (0, 1, 3)]
    assert all(is_true(fields, 5.0) for fields in sound)
    filled = found["tremor"][2]
    assert [filled.fields[key] for key in ("present", "score", "frequency_hz", "amplitude_cm")] == [None] * 4
    assert {"gap", "too_much_lost"} <= set(filled.flags)
    assert found["features"][2].fields["sites"]["wrist"]["acc_peak_hz"] is None


def test_a_file_that_is_mostly_missing_is_not_taken_for_packets():
    found = results(thinned(0, 16), task="rest_tremor")
    assert [result.fields["score"] for result in found["tremor"] + found["assessment"]] == [None] * 4


def test_scattered_single_losses_do_no_harm():
    found = results(TIMES[np.random.default_rng(0).random(1600) > 0.05])
    assert [is_true(result.fields, 5.0) for result in found["tremor"][:3]] == [True] * 3


def test_a_window_in_which_the_rate_wavers_has_no_score():
    steps = np.full(1600, 0.01)
    steps[900:1000] = 0.0125
    found = results(np.cumsum(steps))
    assert ["uneven_sampling" in result.flags for result in found["tremor"]] == [False, False, True, False]
    assert found["tremor"][2].fields["score"] is None


@pytest.mark.parametrize("task", ["rest_tremor", "pronation_supination", "range_of_motion"])
def test_a_rate_in_doubt_leaves_no_frequency_size_or_score(task):
    found = results(TIMES, task, before=[Stated(flags=frozenset({"rate_in_doubt"}))])
    assert all("rate_in_doubt" in result.flags for kind in found.values() for result in kind)
    assert {result.fields["present"] for result in found["tremor"]} == {None}
    assert {result.fields["rate_hz"] for result in found["features"]} == {None}
    assert set(found["features"][0].fields["sites"]["wrist"].values()) == {None}
    [assessment] = found["assessment"]
    assert {assessment.fields["score"], *assessment.fields["features"].values()} == {None}
