import math
from dataclasses import dataclass, replace

import pytest

from gateway.core.errors import InputError
from gateway.devices.files import source
from gateway.processing.config import Processing
from gateway.results.analysis.options import options_from
from gateway.results.analysis.recording import Analysis
from pipelines import Operator

HEADER = "time [s],hand.acc_x [m/s^2],hand.acc_y [m/s^2],hand.acc_z [m/s^2]\n"


def rows(first_s, last_s):
    times = (number / 100 for number in range(round(100 * first_s), round(100 * last_s)))
    return "".join(f"{time:.2f},{2 * math.sin(10 * math.pi * time):.4f},0.1,9.81\n" for time in times)


def without_ids(analysis):
    return [{**message, "id": None} for message in analysis]


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    """A short file then takes many steps, and the reading process gets ahead."""
    monkeypatch.setattr(source, "PIECE_BYTES", 8192)


def test_a_second_process_changes_no_message_and_no_warning(tmp_path):
    path = tmp_path / "wrist.csv"
    path.write_text(HEADER + rows(0, 30) + "junk\n" + rows(45, 70) + "# flags: simulated\n" + rows(0, 30))
    options = options_from(start="2026-03-01T09:59:30Z", survey=True)
    alone = Analysis(path, options)
    ahead = Analysis(path, options, reads_ahead=True)
    messages = without_ids(ahead)
    assert messages == without_ids(alone)
    assert ahead.warnings == alone.warnings
    assert {"simulated" in message["flags"] for message in messages} == {False, True}


@pytest.mark.parametrize("reads_ahead", [False, True])
def test_a_window_that_ended_before_a_label_is_not_flagged_by_it(tmp_path, reads_ahead):
    path = tmp_path / "wrist.csv"
    path.write_text(
        HEADER + rows(0, 40.1) + "junk\n" + rows(40.1, 40.7) + "# flags: simulated\n" + rows(40.7, 49)
    )
    options = options_from()
    flags = [
        one["flags"] for one in Analysis(path, options, reads_ahead=reads_ahead) if one["kind"] == "tremor"
    ]
    assert ["simulated" in own for own in flags] == [False] * 10 + [True] * 2


def test_a_refusal_on_the_second_process_names_the_file(tmp_path):
    path = tmp_path / "wrist.csv"
    path.write_text("acc_x [g],acc_y [g],acc_z [g]\n" + "0.1,0.2,0.97\n" * 1000)
    with pytest.raises(InputError, match=r"wrist\.csv: there is no time column and no rate"):
        list(Analysis(path, options_from(), reads_ahead=True))


def test_the_warnings_before_a_refusal_are_kept(tmp_path):
    path = tmp_path / "wrist.csv"
    path.write_text(HEADER + rows(0, 30) + "junk\n" * 40_000)
    analysis = Analysis(path, options_from(), reads_ahead=True)
    with pytest.raises(InputError, match="held no sample"):
        list(analysis)
    assert analysis.warnings[0].startswith("line 3002")


@dataclass
class Halving(Operator):
    def process(self, block):
        halved = {"hand.acc": block.signals["hand.acc"] / 2}
        return [block.adding(halved, responses={"hand.acc": (lambda hertz: 0 * hertz + 0.5,)})]


@pytest.mark.parametrize(
    "operator",
    [
        "butterworth",
        {"op": "resample", "rate_hz": 50},
        {"op": "low_pass", "high_hz": 20, "transition_hz": 5, "signals": ["acc"], "output": ""},
        Halving(),
    ],
    ids=str,
)
def test_a_filters_gain_is_undone_when_a_second_process_is_allowed(tmp_path, operator):
    path = tmp_path / "wrist.csv"
    path.write_text(HEADER + rows(0, 20))
    if isinstance(operator, Operator):
        settings = Processing().model_copy(update={"pipeline": (operator,)})
    else:
        settings = Processing(pipeline=[operator])
    options = replace(options_from(), base=settings)
    messages = without_ids(Analysis(path, options, reads_ahead=True))
    assert messages == without_ids(Analysis(path, options))
    sizes_cm = [message["amplitude_cm"] for message in messages if message["kind"] == "tremor"]
    assert sizes_cm[1:-1] == pytest.approx([0.405] * 3, rel=0.01)
