"""A few of the benchmark's simulated fortnights, and the cases in which nothing may be claimed."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.questions import FIXED, HALVED, NO_EFFECT, USUAL, answers_of, count
from gateway.results.questions.doses import Doses
from gateway.results.questions.simulated import SimulatedTremor

ONE_HAND = {"right": SimulatedTremor(0.3, 1.6)}


def test_few_pages_claim_anything_where_there_is_no_effect():
    claimed = 0
    for place, scenario in enumerate(NO_EFFECT.values()):
        claimed += count(scenario, range(4 * place, 4 * place + 4))["any"]
    assert claimed <= 0.05 * 4 * len(NO_EFFECT)


def test_most_pages_find_tremor_that_is_halved_after_doses():
    found = 0
    for place, scenario in enumerate(HALVED.values()):
        found += count(scenario, range(3 * place, 3 * place + 3))["less after doses"]
    assert found >= 0.9 * 3 * len(HALVED)


@pytest.mark.parametrize(("scatter_h", "fixed_hours"), [(0.0, True), (2.5, False)])
def test_the_interval_holds_the_true_ratio_and_fixed_hours_are_known(scatter_h, fixed_hours):
    scenario = replace(FIXED, dose_effect=0.5, dose_scatter_h=scatter_h, hands=ONE_HAND)
    effects = [answers_of(scenario, seed).hands[0].response.effects["time"] for seed in range(12)]
    assert np.median([effect.ratio.value for effect in effects]) == pytest.approx(0.5, abs=0.05)
    assert sum(effect.ratio.low < 0.5 < effect.ratio.high for effect in effects) >= 11
    assert {effect.fixed_hours for effect in effects} == {fixed_hours}


def test_a_dip_after_the_days_one_dose_is_not_credited_to_it():
    scenario = replace(FIXED, dose_hours=(13.0,), peaks=((14.2, 0.6, 0.2),), hands=ONE_HAND)
    assert answers_of(scenario, seed=1).hands[0].response.verdict == "confounded"


def test_wear_at_other_hours_is_no_change_in_the_patient():
    scenario = replace(USUAL, peaks=((9, 1.5, 3.0),), wear_h=(7, 11), later_wear_h=(17, 22), hands=ONE_HAND)
    assert answers_of(scenario, seed=1).hands[0].change.verdict == "too_few_days"


def test_a_hand_with_no_tremor_has_no_response_and_no_change():
    (hand,) = answers_of(replace(USUAL, hands={"left": SimulatedTremor(0, 1)}), seed=1).hands
    assert (hand.response.verdict, hand.change.verdict, hand.day.peak) == ("hardly_any", "hardly_any", None)


def test_faster_tapping_after_doses_is_found():
    scenario = replace(USUAL, dose_tapping_effect=1.3, checks_a_day=5, hands=ONE_HAND)
    effect = answers_of(scenario, seed=1).tapping[0].effect
    assert effect.direction == 1
    assert effect.ratio.low < 1.3 < effect.ratio.high


def test_usual_hours_go_round_midnight_and_a_second_tap_is_no_second_dose():
    hours = [24 * day + hour for day in range(6) for hour in (8, 8.01, 23.8 + 0.08 * day)]
    doses = Doses.of(3600 * np.array([*hours, 15.0]), np.zeros(len(hours) + 1))
    assert len(doses.times) == 13
    assert sorted(hour % 23.9 for hour in doses.usual_hours()) == pytest.approx([0.05, 8], abs=0.1)
