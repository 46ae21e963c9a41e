"""What a newcomer tries first either works, or says what was expected."""

import pandas as pd
import pytest

from pipelines import (
    Assessment,
    BandPass,
    Block,
    Butterworth,
    Calibrate,
    Hampel,
    Madgwick,
    Quality,
    RemoveGravity,
    Tremor,
    spectrum,
)
from tests.support.shaking import along_a_line

ACC = along_a_line(1.5, 5)
BLOCK = Block.of({"hand.acc": ACC}, 100)
pytestmark = pytest.mark.filterwarnings("error")


async def test_a_single_block_is_a_stream():
    expected = list(Tremor().run([BLOCK]))
    assert len(expected) == 3
    assert list(Tremor().run(BLOCK)) == expected
    assert [result async for result in BLOCK | Quality() | Tremor()] == expected
    assert Assessment("rest_tremor").assess(BLOCK) == list(Assessment("rest_tremor").run(BLOCK))


@pytest.mark.parametrize("source", [ACC, pd.DataFrame(ACC), {"hand.acc": ACC}, "walk.csv", None], ids=type)
def test_what_is_no_stream_is_told_how_to_make_one(source):
    with pytest.raises(TypeError, match=r"expected a Block or an iterable of them.*Block\.of"):
        list(Tremor().run(source))
    with pytest.raises(TypeError, match="expected a Block or an iterable of them"):
        source | Tremor()


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: list(Tremor().run([ACC])), "expected a Block, not ndarray"),
        (lambda: list((Tremor() | Quality()).run(BLOCK)), "must be the last stage"),
        (lambda: Quality() | Tremor, r"write Tremor\(\)"),
        (lambda: Quality() | BLOCK, "expected a stage after"),
        (lambda: Block.of(ACC, 100), "expected arrays by the name of their signal"),
        (lambda: Block.of({"hand.acc": ACC}, "100"), "expected the rate as a number"),
        (lambda: Block.of({"hand.acc": [["a", "b", "c"]]}, 100), "expected an array of numbers for hand.acc"),
        (lambda: Block.of(pd.DataFrame(ACC), 100), "a signal is named <site>.<kind>"),
        (lambda: Block.join([]), "expected one or more blocks"),
        (lambda: BLOCK["hand.acc"], r"a signal is block\.signals"),
        (lambda: spectrum(ACC[:, 0], 100), r"shape \(samples, axes\)"),
        (lambda: spectrum(BLOCK, 100), "not a Block"),
    ],
)
def test_a_mistake_says_what_was_expected(mistake, words):
    with pytest.raises((TypeError, ValueError), match=words):
        mistake()


@pytest.mark.parametrize(
    ("name", "hint"),
    [("hand.accel", "mean acc"), ("hand.Gyroscope", "mean gyr"), ("hand.heat", "kinds of signal are acc")],
)
def test_an_unknown_signal_gets_a_warning(name, hint):
    with pytest.warns(UserWarning, match=f"reads {name}: .*{hint}"):
        Block.of({name: ACC}, 100)


@pytest.mark.parametrize(
    ("operator", "words"),
    [
        (Butterworth(signals=["accel"]), "Butterworth does nothing, as it finds no accel"),
        (Butterworth(signals=["acc", "gyro"]), r"finds no gyro \(did you mean gyr"),
        (BandPass(), "put a fusion and the removal of gravity before it"),
        (RemoveGravity(), "put a fusion before it"),
        (Hampel(), "finds no emg; the stream has hand.acc"),
        (Calibrate(offsets={"wrist.acc": (0, 0, 1)}), "finds no wrist.acc"),
        (Quality({"accel": 20}), "has a range for accel"),
    ],
)
def test_an_operator_with_no_input_warns_once(operator, words):
    with pytest.warns(UserWarning, match=words) as caught:
        blocks = list(operator.run([BLOCK[:100], BLOCK[200:]]))
    assert len(caught) == 1
    assert sum(map(len, blocks)) == len(BLOCK) - 100


def test_a_pipeline_that_finds_its_input_is_silent():
    stage = Quality({"gyr": 4}) | Butterworth() | Madgwick() | RemoveGravity() | BandPass()
    assert "hand.band" in Block.join(stage.run(BLOCK)).signals
