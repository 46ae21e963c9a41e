import numpy as np
import pytest

from gateway.devices.simulator.hand import SimulatedHand
from pipelines.block import Block
from pipelines.measures.rigidity import assess_rigidity, improvement_percent


def wrist(flexion_deg_s, rate=22, arm_deg_s=0.0):
    """Flexion is a negative turn about x when the sensors are on the back."""
    about_x = {
        "hand.gyr": arm_deg_s - np.asarray(flexion_deg_s),
        "forearm.gyr": arm_deg_s + 0 * flexion_deg_s,
    }
    return Block.of({name: np.outer(np.radians(x), [1, 0, 0]) for name, x in about_x.items()}, rate)


def features(*runs, **options):
    return assess_rigidity(runs, "left", **options)[0].fields["features"]


# Ten cycles of 20 samples: flexion sums to 90 a cycle, so the mean is 4.5 and the peak 32, and phi is 12.
CYCLES = np.tile([0, 9, 20, 32, 20, 9, 0, 0, 0, 0] + [-9.0] * 10, 10)


def test_phi_and_improvement_match_values_worked_out_by_the_formula():
    found = features(wrist(CYCLES, arm_deg_s=40 * np.sin(np.arange(200))))
    assert found["phi_deg_s"] == 12
    assert found["improvement_percent"] == pytest.approx(-65.16 + 192.5796 - 56.8166, abs=0.01)


@pytest.mark.parametrize(
    ("phi", "percent"),
    [
        (0, 0),
        (7.1, 0),
        (7.2, 35.2736),
        (10, 58.4164),
        (14, 79.1696),
        (15, 80),
        (17.7, 80),
        (17.8, None),
        (40, None),
    ],
)
def test_the_curve_is_floored_capped_and_cut_at_its_turn(phi, percent):
    assert improvement_percent(phi) == pytest.approx(percent, abs=1e-3)


@pytest.mark.parametrize(("ripple", "peak"), [(0.1, 30), (0.3, (30 + 10.3) / 2)])
def test_a_peak_must_stand_over_its_valley(ripple, peak):
    cycle = np.array([0, 30, 10, 10 + ripple, 0] + [-10.0] * 5)
    expected = np.sqrt((50 + ripple) / 10 * peak)
    assert features(wrist(np.tile(cycle, 20)))["phi_deg_s"] == pytest.approx(expected, rel=1e-3)


def test_sensors_on_the_palm_see_flexion_the_other_way():
    assert features(wrist(-CYCLES), placement="palm")["phi_deg_s"] == 12


@pytest.mark.parametrize("rate", [22, 100])
def test_a_sine_gives_its_peak_over_root_pi_at_any_rate(rate):
    swinging = 20 * np.sin(2 * np.pi * 0.55 * np.arange(10 * rate) / rate)
    assert features(wrist(swinging, rate))["phi_deg_s"] == pytest.approx(20 / np.sqrt(np.pi), rel=0.005)


def test_each_window_is_given_and_the_result_is_their_median():
    (result,) = assess_rigidity(
        [wrist(np.concatenate([CYCLES, 2 * CYCLES, CYCLES / 2, CYCLES[:50]]))], "left"
    )
    found = result.fields["features"]
    assert [(w["phi_deg_s"], w["improvement_percent"]) for w in found["windows"]] == [
        (12, 70.6),
        (24, None),
        (6, 0),
    ]
    assert (found["phi_deg_s"], result.flags) == (12, ("beyond_curve",))


def test_the_simulated_examiner_lands_on_the_curve():
    hand = SimulatedHand(["hand.gyr", "forearm.gyr"], 22)
    hand.perform("rigidity")
    assert 60 < features(hand.take(440))["improvement_percent"] < 80


@pytest.mark.parametrize(
    ("flag", "runs"),
    [
        ("too_short", []),
        ("too_short", [wrist(CYCLES[:199])]),
        ("zero:hand.gyr", [wrist(CYCLES).adding(flags={"zero:hand.gyr": np.arange(200) > 150})]),
        ("no_movement", [wrist(2 + np.random.default_rng(0).normal(0, 0.3, 400))]),
        ("no_wrist_pair", [Block.of({"hand.gyr": np.ones((400, 3)), "forearm.emg": np.ones(400)}, 22)]),
    ],
)
def test_what_cannot_be_measured_is_none_with_a_flag(flag, runs):
    (result,) = assess_rigidity(runs, None)
    assert result.fields["features"] == {"phi_deg_s": None, "improvement_percent": None, "windows": []}
    assert flag in result.flags


def test_the_result_names_its_method():
    assert assess_rigidity([wrist(CYCLES)], "left")[0].fields["method"] == "rigidity-1"
