"""What `present`, `faint` and `probability` mean, and that a bigger tremor is never harder to find."""

import json
from importlib.resources import files

import numpy as np
import pytest

from pipelines import Tremor
from pipelines.measures.tremor.model import Model, shipped
from tests.support.shaking import about_a_joint, along_a_line, fields, noise, resting, times

SENSORS = [["hand.acc"], ["hand.gyr"], ["hand.acc", "hand.gyr"]]
PARAMETERS = json.loads(files("pipelines.measures.tremor").joinpath("model.json").read_text())


def ragged(seed, harmonic=0.7, hertz=4.7, rate=50):
    """Return a tremor of unit size that wanders and waxes, with a second harmonic."""
    rng = np.random.default_rng(seed)
    t = times(rate, 12)
    phase = 2 * np.pi * hertz * t + 0.5 * np.sin(2 * np.pi * 0.3 * t + rng.uniform(0, 6))
    size = 1 + 0.4 * np.sin(2 * np.pi * 0.2 * t + rng.uniform(0, 6))
    first = np.outer(size * np.sin(phase), [0.6, 0.48, 0.64])
    return first + np.outer(size * harmonic * np.sin(2 * phase), [0.8, -0.6, 0])


def fidgeting(seed, rate=50):
    """Return broad movement of about unit size, most of it slow."""
    lines = np.fft.rfft(noise(12 * rate, 1, seed), axis=0)
    hertz = np.fft.rfftfreq(12 * rate, 1 / rate)
    return 5 * np.fft.irfft(lines / (1 + hertz[:, None]), axis=0)


def windows_of(motion, names, rate=50, **settings):
    signals = {"hand.acc": 3 * motion + [0, 0, 9.81], "hand.gyr": motion}
    return fields(Tremor(**settings), {name: signals[name] for name in names}, rate)


@pytest.mark.parametrize("card", ["tremor", "faint"])
def test_only_frequency_can_lose_points(card):
    for points in PARAMETERS[card]["points"].values():
        for name in points.keys() - {"frequency_hz"}:
            assert points[name] == sorted(points[name])


@pytest.mark.parametrize("names", SENSORS)
@pytest.mark.parametrize("seed", range(3))
def test_scaling_a_whole_motion_up_never_lowers_the_probability(names, seed):
    motion = ragged(seed) + 0.15 * seed * fidgeting(seed)
    found = [windows_of(gain * motion, names) for gain in np.geomspace(0.003, 3, 16)]
    probabilities = np.array([[window["probability"] or 0 for window in windows] for windows in found])
    assert probabilities[0].max() < 0.01
    # With both sensors the travel is corrected for tilt, which is in proportion only for small angles.
    assert np.diff(probabilities, axis=0).min() >= -0.005


@pytest.mark.parametrize("names", SENSORS)
@pytest.mark.parametrize("context", [None, "rest", "kinetic"])
def test_a_tremor_that_grows_amid_movement_is_never_lost(names, context):
    found = [
        windows_of(gain * ragged(1) + 0.05 * fidgeting(2), names, context=context)
        for gain in np.geomspace(0.01, 10, 16)
    ]
    present = np.array([[window["present"] for window in windows] for windows in found], int)
    assert not present[0].any()
    assert present[-1].all()
    assert np.diff(present, axis=0).min() >= 0
    for window in (window for windows in found for window in windows):
        assert window["present"] == (window["probability"] >= 0.5)


@pytest.mark.parametrize("rate", [20, 32, 100, 1000])
@pytest.mark.parametrize("harmonic", [0, 1, 3])
def test_a_harmonic_neither_hides_a_tremor_nor_takes_its_place(rate, harmonic):
    acc = 8 * ragged(0, harmonic, rate=rate) + resting(rate)
    for window in fields(Tremor(), {"hand.acc": acc}, rate):
        assert (window["present"], window["score"]) == (True, 2)
        assert window["frequency_hz"] == pytest.approx(4.7, abs=0.2)


@pytest.mark.parametrize("hertz", [3.6, 4.2, 5, 7])
@pytest.mark.parametrize("up", [[0, 0, 9.81], [9.81, 0, 0], [0, 0, 0]])
def test_a_hand_that_shakes_without_turning_is_found_by_six_axes(hertz, up):
    omega = 2 * np.pi * hertz
    acc = np.outer(0.005 * omega**2 * np.sin(omega * times(100, 12)), [1, 0, 0]) + up + noise(1200, 0.03)
    found = fields(Tremor(), {"hand.acc": acc, "hand.gyr": noise(1200, 0.003, 1)})
    assert [window["present"] for window in found] == [True] * 3


@pytest.mark.parametrize("up", [[9.81, 0, 0], [0, 9.81, 0], [0, 0, 9.81]])
@pytest.mark.parametrize("radius_m", [0.05, 0.15, 0.35])
@pytest.mark.parametrize("hertz", [4.2, 5, 7])
def test_a_clean_tremor_about_a_joint_is_found_in_any_posture(up, radius_m, hertz):
    omega = 2 * np.pi * hertz
    phase = omega * times(100, 12)
    angle = 0.02 * np.sin(phase)
    gyr = np.outer(0.02 * omega * np.cos(phase), [1, 0, 0]) + noise(1200, 0.003, 1)
    acc = up + np.outer(angle, np.cross(up, [1, 0, 0]) - [0, 0, radius_m * omega**2]) + noise(1200, 0.03)
    found = fields(Tremor(), {"hand.acc": acc, "hand.gyr": gyr})
    assert [window["present"] for window in found] == [True] * 3


def test_a_sensor_on_the_axis_still_finds_a_tremor_that_the_hand_shows():
    window = fields(Tremor(), about_a_joint(5, 5, radius_m=0))[0]
    assert window["amplitude_cm"] < shipped().visible_cm
    assert (window["present"], window["score"]) == (True, 1)


@pytest.mark.parametrize("names", SENSORS)
@pytest.mark.parametrize("hertz", [4, 6, 8])
def test_a_steady_oscillation_too_small_to_see_is_faint(names, hertz):
    signals = about_a_joint(np.degrees(0.03 / 10), hertz)
    for window in fields(Tremor(), {name: signals[name] for name in names}):
        assert (window["present"], window["score"], window["method"]) == (False, 0, "tremor-2")
        assert "faint" in window["flags"]
        assert window["probability"] < 0.1


@pytest.mark.parametrize("size", [0.003, 0.01, 0.03, 0.1])
@pytest.mark.parametrize("names", SENSORS)
def test_noise_is_not_faint(names, size):
    found = windows_of(noise(8000, size), names, rate=20)
    assert sum("faint" in window["flags"] for window in found) <= 1


def test_a_tremor_ends_with_its_last_window():
    acc = np.vstack([resting(seconds=4), along_a_line(2, 5, seconds=4), resting(seconds=8)])
    found = fields(Tremor(), {"hand.acc": acc})
    assert [window["present"] for window in found] == [False, True, False, False]
    assert {window["flags"] for window in found} == {()}


def test_parameters_of_another_version_are_refused():
    with pytest.raises(ValueError, match="version 1"):
        Model({"version": 1})
