import json

import numpy as np
import pytest
from hypothesis import given

from gateway.devices.simulator.hand import SimulatedHand
from pipelines.block import GRAVITY, Block
from pipelines.measures.survey import Survey
from tests.support.chunks import cut, cuts


def sine(size, hertz, axis, rate=50, seconds=20):
    return np.outer(size * np.sin(2 * np.pi * hertz * np.arange(seconds * rate) / rate), np.eye(3)[axis])


def survey(*blocks):
    (result,) = Survey().run(blocks)
    json.dumps(result.fields, allow_nan=False)
    return result


UP = np.array([0, 0, GRAVITY])


def test_sines_give_their_own_power_peaks_and_extremes():
    linear = sine(1, 2, 0) + sine(2, 5.1, 2) + sine(0.5, 11, 1)
    result = survey(Block.of({"hand.acc": linear + UP, "hand.lin": linear, "hand.gyr": sine(3, 9, 0)}, 50))
    hand = result.fields["sites"]["hand"]
    assert hand["acc_power_m2_s4"] == pytest.approx(
        {"voluntary": 0.5, "low_tremor": 2, "high_tremor": 0.125}, rel=0.01
    )
    assert hand["gyr_power_rad2_s2"]["high_tremor"] == pytest.approx(4.5, rel=0.01)
    assert hand["acc_spectrum"]["x"] == pytest.approx({"peak_hz": 2, "area_m2_s4": 0.5}, rel=0.01)
    assert hand["acc_spectrum"]["y"]["area_m2_s4"] < 1e-6
    assert hand["acc_spectrum"]["magnitude"] == pytest.approx({"peak_hz": 5.1, "area_m2_s4": 2}, rel=0.02)
    size = np.linalg.norm(linear, axis=1)
    assert hand["linear_acc_m_s2"] == pytest.approx(
        {"min": 0, "max": size.max(), "mean": size.mean()}, rel=1e-3
    )
    assert (hand["rest_acc_g"], hand["acc_spectrum"]["y"]["peak_hz"]) == (None, None)
    assert result.flags == ("never_still:hand.acc", "never_still:hand.gyr", "no_peak:hand.acc")


@pytest.mark.parametrize(("g", "deg_s", "failed"), [(1.0, 0.5, False), (1.1, 5, True)])
def test_the_rest_check_reads_only_the_still_windows(g, deg_s, failed):
    moving = (np.arange(1000) >= 400)[:, None]
    signals = {
        "hand.acc": g * UP + moving * (sine(3, 2, 0) + 4),
        "hand.gyr": np.radians([0, deg_s, 0]) + moving,
    }
    result = survey(Block.of(signals, 50))
    hand = result.fields["sites"]["hand"]
    assert (hand["rest_acc_g"], hand["rest_gyr_deg_s"]) == (g, deg_s)
    assert [f"rest_check_failed:{name}" in result.flags for name in signals] == [failed, failed]


def test_joint_speeds_are_the_joint_angles_derivatives():
    sites = (
        "upper_arm",
        "upper_forearm",
        "forearm",
        "hand",
        "index_metacarpal",
        "index_proximal",
        "index_middle",
    )
    hand = SimulatedHand([f"{site}.gyr" for site in sites], 200, tremor_cm=1, noise=0, bias=0)
    hand.perform("finger_tapping")
    block, truth = hand.take_with_truth(600)
    found = survey(block).fields["joint_speed_deg_s"]
    assert list(found) == ["elbow", "wrist", "index_mcp", "index_pip"]
    for name, figures in found.items():
        speed = np.gradient(truth.angles_deg["right"]["flexion" if name == "wrist" else name], block.times)
        assert figures == pytest.approx(
            {"min": speed.min(), "max": speed.max(), "mean": abs(speed).mean()}, rel=0.01
        )


def test_asymmetry_is_right_less_left():
    signals = {"left_hand.acc": sine(1, 4, 0, 25) + UP, "right_hand.acc": sine(3, 6, 1, 25) + UP}
    result = survey(Block.of(signals, 25))
    assert result.fields["asymmetry"] == {"hand": {"power_index": 0.8, "frequency_difference_hz": 2}}
    assert "band_limited" in result.flags


def test_faulty_samples_are_left_out_and_clipped_ones_counted():
    late, dead = np.arange(1000) >= 600, np.ones(1000, bool)
    shaking = sine(1, 5, 0) + 99 * late[:, None]
    block = Block.of(
        {f"{side}_hand.{kind}": shaking for side in ("left", "right") for kind in ("acc", "lin")}, 50
    )
    flags = {"implausible:left_hand.acc": late, "clipping:left_hand.acc": np.arange(1000) < 50}
    result = survey(block.adding(flags={**flags, "zero:right_hand.acc": dead}))
    left, right = result.fields["sites"].values()
    assert (left["acc_usable_percent"], left["acc_clipped_percent"]) == (60, 5)
    assert left["linear_acc_m_s2"]["max"] < 1
    assert left["acc_power_m2_s4"]["low_tremor"] == 0.5
    assert (right["linear_acc_m_s2"], right["acc_power_m2_s4"], right["acc_spectrum"]["x"]) == (None,) * 3
    assert result.fields["asymmetry"] == {"hand": None}


def test_runs_of_different_rates_add_up_and_the_gap_is_not_counted():
    first, second = (
        Block.of({"hand.acc": sine(1, 5, 0)}, 50),
        Block.of({"hand.acc": sine(3, 5, 0, 25)}, 25, 100),
    )
    result = survey(first, second)
    assert (result.duration_s, result.fields["recorded_s"]) == (120, 40)
    assert result.fields["sites"]["hand"]["acc_spectrum"]["x"] == {"peak_hz": 5, "area_m2_s4": 2.5}


@given(cuts)
def test_the_survey_does_not_depend_on_how_the_stream_is_cut(fractions):
    signals = [f"{site}.{kind}" for site in ("hand", "forearm") for kind in ("acc", "gyr")]
    block = SimulatedHand(signals, 28, tremor_cm=1).take(400)
    assert survey(*cut(block, fractions)) == survey(block)


def test_a_flush_starts_afresh_and_less_than_a_window_gives_no_spectrum():
    stage = Survey()
    (result,) = stage.run([Block.of({"hand.acc": sine(1, 5, 0, seconds=2)}, 50)])
    assert result.fields["sites"]["hand"]["acc_power_m2_s4"] is None
    assert "too_short:hand.acc" in result.flags
    assert stage.flush() == []


@pytest.mark.parametrize(("hertz", "flagged"), [(0.3, True), (0.5, False), (5, False), (10.3, True)])
def test_the_flank_of_a_peak_outside_the_band_is_flagged(hertz, flagged):
    result = survey(Block.of({"hand.acc": sine(1, hertz, 2) + UP}, 50))
    assert ("peak_at_edge:hand.acc" in result.flags) == flagged
