import io
import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

import gateway
from pipelines import Block, Quality, Tremor
from pipelines.block import GRAVITY
from tests.support.daemon_fixtures import analyzed
from tests.support.loggers import CWA_HEADER, START, cwa_sectors
from tests.support.recordings import shaking

TEXT = shaking(12)
FRAME = pd.read_csv(io.StringIO(TEXT))
ACC = FRAME.to_numpy()[:, 1:]
AXES = ["acc_x", "acc_y", "acc_z"]
MOMENTS = pd.Timestamp("2025-03-04 10:30") + pd.to_timedelta(np.arange(len(ACC)) * 20, "ms")
FIGURES = ("present", "frequency_hz", "amplitude_cm", "score", "context")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "rest.csv").write_text(TEXT)
    return path


def figures(rows):
    return [[row[name] for name in FIGURES] for row in rows]


def test_the_rows_are_the_command_s_messages(path):
    messages = analyzed(path, "--task", "rest_tremor", "--side", "left")
    for table in ("tremor", "assessment", "summary"):
        rows = gateway.analyze(path, table, task="rest_tremor", side="left")
        own = [message for message in messages if message["kind"] == table]
        assert len(rows) == len(own) > 0
        for row, message in zip(rows, own, strict=True):
            assert row.pop("start") == datetime.fromisoformat(message["start"])
            assert row.pop("flags").split() == message["flags"]
            plain = {name: row[name] for name in row if "." not in name and name != "reasons"}
            assert plain.items() <= message.items()


def test_pandas_and_polars_take_a_table(path):
    rows = gateway.analyze([path, str(path)], "features")
    assert pd.DataFrame(rows)["sites.hand.acc_peak_hz"].tolist() == [5.0] * 6
    assert pl.DataFrame(rows)["start"].dt.second().to_list() == [0, 4, 8] * 2


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (FRAME, {}),
        (FRAME.set_index("time [s]"), {}),
        (FRAME.to_records(index=False), {}),
        (pl.DataFrame(FRAME.to_dict("list")), {}),
        (FRAME.to_dict("list"), {}),
        ({"hand.acc": ACC}, {"rate": 50}),
        (Block.of({"hand.acc": ACC}, 50), {}),
        (ACC / GRAVITY, {"rate": 50, "columns": AXES, "units": {"acc": "g"}}),
        (pd.DataFrame(ACC), {"rate": 50, "columns": AXES, "units": "acc=m/s^2"}),
    ],
    ids=["frame", "indexed", "records", "polars", "columns", "signals", "block", "array", "unnamed"],
)
def test_data_in_memory_gives_what_its_file_does(path, source, options):
    rows = gateway.analyze(source, **options)
    assert figures(rows) == figures(gateway.analyze(path))
    assert rows[0]["amplitude_cm"] == pytest.approx(2, rel=0.02)
    assert rows[0]["source"] is None


@pytest.mark.parametrize("zoned", [True, False])
@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_the_dates_of_a_frame_date_its_results(zoned, library):
    moments = MOMENTS.tz_localize("Europe/Berlin") if zoned else MOMENTS
    frame = FRAME.iloc[:, 1:].set_index(moments)
    if library == "polars":
        frame = pl.from_pandas(frame.reset_index(names="time"))
    assert gateway.analyze(frame, timezone="Europe/Berlin")[0]["start"] == datetime.fromtimestamp(START, UTC)


def test_read_gives_dated_blocks_that_the_library_measures_alike(tmp_path):
    path = tmp_path / "wrist.cwa"
    path.write_bytes(CWA_HEADER + cwa_sectors(12) + cwa_sectors(12, first=12, start=START + 60))
    with pytest.warns(UserWarning, match="gaps: 1"):
        blocks = gateway.read(path, timezone="UTC")
        rows = gateway.analyze(path, timezone="UTC")
    assert [block.start - START for block in blocks] == pytest.approx([0, 69.6], abs=1e-3)
    assert [len(block) for block in blocks] == [960, 960]
    results = list((Quality() | Tremor()).run(blocks))
    assert figures(result.fields for result in results) == figures(rows)
    assert rows[0]["amplitude_cm"] == pytest.approx(1.5, rel=0.02)


def test_an_empty_table_of_assessments_says_that_a_task_is_needed():
    with pytest.warns(UserWarning, match="give `task`"):
        assert gateway.analyze(FRAME, "assessment") == []


def test_a_warning_points_at_the_caller():
    with pytest.warns(UserWarning, match="the data: too short") as caught:
        assert gateway.analyze(FRAME[:100]) == []
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (ACC, {}, "expected a name for each of the 3 columns"),
        (ACC.T, {"columns": AXES}, "expected an array with a row per sample"),
        ({"hand.acc": ACC}, {}, "the data: there is no time column and no rate; give `rate`"),
        ({"hand.acc": ACC, "time": [0]}, {}, "expected columns of one length"),
        (7, {}, "expected the path of a recording"),
        ([], {}, "expected one or more recordings"),
        ("absent.csv", {}, "absent.csv: cannot be read"),
        (FRAME, {"table": "tremors"}, "did you mean"),
        (FRAME, {"task": "rest"}, "`task`: 'rest' is not known"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_says_what_was_expected(source, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        gateway.analyze(source, **options)


def test_read_takes_one_recording(path):
    path.with_name("second.csv").write_text(TEXT)
    with pytest.raises(ValueError, match="expected one recording, not 2"):
        gateway.read(path.parent)


def test_each_sensor_of_a_file_is_a_device_and_can_be_read():
    still = FRAME.assign(**{"hand.acc_x [m/s^2]": FRAME["hand.acc_y [m/s^2]"]})
    both = pd.concat([FRAME.assign(sensor="left"), still.assign(sensor="right")]).sort_index(kind="stable")
    found = {(row["device"], row["present"]) for row in gateway.analyze(both)}
    assert found == {("left", True), ("right", False)}
    (block,) = gateway.read(both, sensor="left")
    np.testing.assert_array_equal(block.signals["hand.acc"], ACC)
    with pytest.raises(ValueError, match=r"one of the file's sensors: \['left', 'right'\]"):
        gateway.read(both)


def test_the_package_imports_nothing_until_it_is_used_and_never_pandas(path):
    script = (
        "import sys, gateway; assert 'numpy' not in sys.modules;"
        "assert gateway.analyze(sys.argv[1]); assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, path], check=True)
