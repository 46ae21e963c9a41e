"""Real people. These guard the shipped model; `python -m benchmarks.accuracy` gives out-of-sample figures."""

import numpy as np
import pytest

from benchmarks.accuracy_tremor import chosen, measured, percent
from benchmarks.recordings import index, load
from pipelines import Block, Tremor
from tests.support.shaking import fields, noise
from training.tremor_examples import examples
from training.tremor_recordings import AT_REST, Recording, motion_in

# Rated 2 or 3, with strong harmonics, waxing, and the largest size in the set.
RATED = ("0102", "0195", "0325", "0384", "0969")


def test_healthy_people_at_rest_are_worn_and_free_of_tremor(data):
    healthy = measured(chosen(index(data / "pads"), "healthy", AT_REST))
    assert percent(healthy) <= 0.5
    assert all(window["score"] is not None for _, window in healthy)


@pytest.mark.parametrize("name", RATED)
def test_rated_tremor_is_found_and_is_not_kinetic(data, name):
    found = fields(Tremor(), load(data / "phones" / f"{name}.csv.gz"))
    assert all(window["present"] and window["context"] != "kinetic" for window in found)


@pytest.mark.parametrize("name", RATED)
def test_real_tremor_that_grows_amid_real_movement_is_never_lost(data, name):
    tremor = load(data / "phones" / f"{name}.csv.gz").signals["hand.acc"][:600]
    tremor = tremor - tremor.mean(axis=0)
    eating = motion_in(data / "wisdm" / "1601_soup.csv.gz")[1].excerpt(60, 12).resampled(50).values[:, 3:]
    found = [
        [window["present"] for window in fields(Tremor(), Block.of({"hand.acc": eating + gain * tremor}, 50))]
        for gain in np.geomspace(0.01, 10, 25)
    ]
    assert not any(found[0])
    assert all(found[-1])
    assert (np.diff(np.array(found, int), axis=0) >= 0).all()


@pytest.mark.parametrize("name", RATED)
@pytest.mark.parametrize("rate", [20, 32, 1000])
def test_the_device_does_not_decide(data, name, rate):
    acc = motion_in(data / "phones" / f"{name}.csv.gz")[1].resampled(rate).values[:, 3:]
    step = 9.81 / 64
    coarse = np.round((acc + noise(len(acc), 0.05)) / step) * step
    for values in (acc, coarse, acc - acc.mean(axis=0)):
        assert all(window["present"] for window in fields(Tremor(), {"wrist.acc": values}, rate))


def test_brushing_teeth_is_seldom_tremor(data):
    assert percent(measured(chosen(index(data / "wisdm"), None, ["teeth"]))) <= 4


def test_fast_tapping_is_not_tremor(data):
    assert percent(measured([r for r in index(data / "belgrade") if r.group == "healthy"])) == 0


def test_a_patients_tiny_oscillation_is_only_faint_wherever_the_windows_start(data):
    block = load(data / "patient" / "wrist_12min.csv.gz")
    counts = []
    for dropped_s in range(4):
        windows = fields(Tremor(), block[block.times >= dropped_s])
        hertz = [window["frequency_hz"] for window in windows if "faint" in window["flags"]]
        assert np.median(hertz) == pytest.approx(5.5, abs=1)
        counts.append(sum(window["present"] for window in windows))
    assert max(counts) <= 1


def test_the_training_sees_the_features_that_the_product_does(data):
    sensors, motion = motion_in(data / "phones" / "0100.csv.gz")
    labels = {"dataset": "phones", "file": "0100", "person": "1", "fold": 0, "group": "", "activity": ""}
    table = examples([Recording(**labels, rating="0", sensors=sensors, motion=motion)])
    windows = fields(Tremor(), load(data / "phones" / "0100.csv.gz"))
    assert table.size_cm.tolist() == pytest.approx([window["amplitude_cm"] for window in windows], rel=1e-3)
