import pytest

from gateway.results import words
from gateway.results.flag_words import explained, in_words
from gateway.results.report.monitoring import MOST_CELLS, Watch
from tests.support.history import NINE, windows


@pytest.mark.parametrize(
    ("spell", "value", "text"),
    [
        (words.percent, 0.001, "under 1%"),
        (words.percent, 0.999, "over 99%"),
        (words.percent, None, "not measured"),
        (words.centimetres, 0.998, "0.99 cm"),
        (words.centimetres, 2.97, "2.9 cm"),
        (words.centimetres, 3.01, "3 cm"),
    ],
)
def test_rounding_crosses_no_step(spell, value, text):
    assert spell(value) == text


def test_sensors_share_a_sentence_and_a_later_flag_gets_one():
    assert "some new doubt" in in_words("some_new_doubt")
    (shared,) = explained(["zero:hand.gyr", "zero:index_distal.acc"]).values()
    assert shared.startswith("Hand gyroscope and index distal accelerometer: each read zero")


def test_a_long_timeline_stays_short_and_keeps_a_brief_tremor():
    watch = Watch(None)
    for window in windows(NINE, 300) + windows(NINE + 18_000, 1 / 15, cm=5) + windows(NINE + 18_004, 300):
        watch.add(window)
    cells = watch.finish("").cells
    assert len(cells) <= MOST_CELLS
    assert sum(cell.figures.wear_s for cell in cells) == 36_004
    assert [cell.figures.largest_cm for cell in cells if cell.figures.tremor_s] == [5]
