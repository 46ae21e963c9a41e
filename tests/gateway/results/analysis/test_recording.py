import math

import pytest

from gateway.core.errors import InputError
from gateway.devices.files import source
from gateway.results.analysis.options import options_from
from gateway.results.analysis.recording import Analysis

HEADER = "time [s],hand.acc_x [m/s^2],hand.acc_y [m/s^2],hand.acc_z [m/s^2]\n"


def rows(first_s, last_s):
    times = (number / 100 for number in range(round(100 * first_s), round(100 * last_s)))
    return "".join(f"{time:.2f},{2 * math.sin(10 * math.pi * time):.4f},0.1,9.81\n" for time in times)


def without_ids(analysis):
    return [{**message, "id": None} for message in analysis]


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    """A short file then takes many steps, and the reading thread gets ahead."""
    monkeypatch.setattr(source, "PIECE_BYTES", 8192)


def test_a_second_thread_changes_no_message_and_no_warning(tmp_path):
    path = tmp_path / "wrist.csv"
    path.write_text(HEADER + rows(0, 30) + "junk\n" + rows(45, 70) + "# flags: simulated\n" + rows(0, 30))
    options = options_from(start="2026-03-01T09:59:30Z", survey=True)
    alone = Analysis(path, options)
    threaded = Analysis(path, options, threaded=True)
    messages = without_ids(threaded)
    assert messages == without_ids(alone)
    assert threaded.warnings == alone.warnings
    assert {"simulated" in message["flags"] for message in messages} == {False, True}


@pytest.mark.parametrize("threaded", [False, True])
def test_a_window_that_ended_before_a_label_is_not_flagged_by_it(tmp_path, threaded):
    path = tmp_path / "wrist.csv"
    path.write_text(
        HEADER + rows(0, 40.1) + "junk\n" + rows(40.1, 40.7) + "# flags: simulated\n" + rows(40.7, 49)
    )
    options = options_from()
    flags = [one["flags"] for one in Analysis(path, options, threaded=threaded) if one["kind"] == "tremor"]
    assert ["simulated" in own for own in flags] == [False] * 10 + [True] * 2


def test_a_refusal_on_the_second_thread_names_the_file(tmp_path):
    path = tmp_path / "wrist.csv"
    path.write_text("acc_x [g],acc_y [g],acc_z [g]\n" + "0.1,0.2,0.97\n" * 1000)
    with pytest.raises(InputError, match=r"wrist\.csv: there is no time column and no rate"):
        list(Analysis(path, options_from(), threaded=True))
