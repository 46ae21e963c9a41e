import numpy as np
import pytest
from hypothesis import given

from pipelines.block import GRAVITY
from tests.support.chunks import cut, cuts
from tests.support.tables import NAMES, decode, rolling, table

TIMES = np.arange(2200) / 100
NOISE = np.random.default_rng(0).normal(0, 0.01, (len(TIMES), 7)) * [0, 1, 1, 1, 0.3, 0.3, 0.3]
MOVING = (rolling(TIMES) + NOISE).round(4)
STILL = rolling(TIMES, swing=0) + NOISE


def scaled(rows, time=1.0, acc=1.0, gyr=1.0):
    return table(rows * [time, *[acc] * 3, *[gyr] * 3], cell=lambda value: f"{value:.7g}")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (scaled(MOVING, acc=1 / GRAVITY), "probably in g"),
        (scaled(MOVING, acc=GRAVITY), "probably in m/s^2"),
        (scaled(MOVING, acc=16384), "raw counts"),
        (scaled(STILL - [0, 0, 0, GRAVITY, 0, 0, 0]), "no gravity"),
        (scaled(MOVING, gyr=57.3), "probably in deg/s"),
        (scaled(rolling(TIMES, swing=0.05) + NOISE, gyr=57.3), "probably in deg/s"),
        (scaled(MOVING, gyr=1 / 57.3), "probably in rad/s"),
        (scaled(MOVING, time=1000), "ms, not s"),
        (scaled(MOVING, time=0.001), "s, not ms"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_a_contradicted_unit_is_reported_once(text, words):
    found = decode(text)
    assert found.reasons == ["unit"]
    assert words in found.details


@pytest.mark.parametrize(
    "rows", [MOVING, STILL, rolling(TIMES, swing=2.4, hertz=2), STILL * [1, 0, 0, 0, 0, 0, 0]]
)
def test_sound_units_and_dead_sensors_are_not(rows):
    assert decode(scaled(rows)).reasons == []


@pytest.mark.parametrize("rate", [25, 200, 1000])
def test_a_tremor_of_several_g_is_no_wrong_unit_and_hides_none(rate):
    times = np.arange(2100) / rate
    shake = 0.06 * (2 * np.pi * 3.6) ** 2 * np.sin(2 * np.pi * 3.6 * times)
    rows = np.c_[times, shake, 0 * times, GRAVITY + shake / 2]
    assert decode(table(rows, NAMES[:4])).reasons == []
    assert decode(table(rows / [1, GRAVITY, GRAVITY, GRAVITY], NAMES[:4])).reasons == ["unit"]


WRONG = scaled(MOVING, acc=GRAVITY).encode()


@given(cuts)
def test_the_report_comes_at_the_same_sample_however_input_is_cut(fractions):
    assert decode(*cut(WRONG, fractions)).one_by_one() == decode(WRONG).one_by_one()
