import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from importlib.metadata import version

import numpy as np
import pytest

from gateway.results.analysis.batch import LONG_FILE_BYTES
from tests.support.daemon_fixtures import analyzed, cli
from tests.support.recordings import shaking


@pytest.fixture
def short(tmp_path):
    (path := tmp_path / "short.csv").write_text(shaking(10))
    return path


@pytest.fixture
def long(tmp_path):
    """Six minutes of 2 cm, then six of 4 cm, on a clock that starts at 100 s."""
    text = shaking(360, 25, start=100) + shaking(360, 25, size_cm=4, start=460, header=False)
    (path := tmp_path / "long.csv").write_text(text)
    return path


def of(messages, kind, **fields):
    return [message for message in messages if {"kind": kind, **fields}.items() <= message.items()]


def test_a_short_recording_is_summed_up_briefly_and_with_no_database(short):
    done = cli("analyze", short, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert "found in 2 of 2 windows" in done.stdout and "diagnoses nothing" in done.stdout
    assert not any(word in done.stdout for word in ("worn", "constancy", "By hour", "Survey"))
    assert "numpy" in done.stderr and "sqlalchemy" not in done.stderr


def test_flags_reach_the_messages(short):
    flags = ["--task", "rest_tremor", "--side", "left", "--fusion", "mahony", "--no-mag", "--survey"]
    messages = analyzed(short, *flags, "--start", "2026-03-01T09:30:00+01:00")
    (assessment,) = of(messages, "assessment")
    assert (assessment["side"], assessment["score"]) == ("left", 2)
    assert (messages[0]["start"], messages[0]["source"]) == ("2026-03-01T08:30:00.000Z", str(short))
    assert of(messages, "survey")[0]["sites"]["hand"]["acc_spectrum"]["x"]["peak_hz"] == pytest.approx(
        5, 0.02
    )


@pytest.mark.parametrize(
    ("flag", "value", "said"),
    [
        ("--task", "rest_tremour", "rest_tremor"),
        ("--rate", "0", "--rate"),
        ("--start", "noon", "--start"),
        ("--profile", "upad", "upda"),
        ("--diary", "absent.csv", "absent.csv: cannot be read"),
    ],
)
def test_a_bad_flag_is_named(short, flag, value, said):
    done = cli("analyze", short, flag, value, status=2)
    assert said in done.stderr and not done.stdout


def test_too_short_is_a_warning(short):
    short.write_text(shaking(2))
    done = cli("analyze", "--json", short)
    assert "short.csv: too short" in done.stderr and not done.stdout


def test_files_keep_their_order_and_a_bad_one_stops_no_other(tmp_path, long, short):
    (bad := tmp_path / "bad.csv").write_text("not,a\nrecording,\n")
    (twin := tmp_path / "twin.csv").write_text(short.read_text())
    done = cli("analyze", "--json", long, bad, twin, short, status=2)
    messages = list(map(json.loads, done.stdout.splitlines()))
    order = [[str(long), str(twin), str(short)].index(message["source"]) for message in messages]
    assert order == sorted(order) and set(order) == {0, 1, 2}
    assert len({message["id"] for message in messages}) == len(messages)
    assert "bad.csv" in done.stderr


def test_signals_has_a_row_for_each_sample_and_overwrites_no_input(tmp_path, short):
    cli("analyze", short, "--signals", out := tmp_path / "out.csv")
    assert "hand.q_w" in out.read_text().partition("\n")[0]
    written, given = (np.loadtxt(path, delimiter=",", skiprows=1) for path in (out, short))
    np.testing.assert_allclose(written[:, 0], given[:, 0], atol=1e-6)
    assert "overwrite" in cli("analyze", short, "--signals", short, status=2).stderr


def test_a_dated_recording_gives_local_hours_and_days(long):
    done = cli("analyze", "--json", long, "--start", "2026-03-01T23:54", env=os.environ | {"TZ": "EST5"})
    summaries = of(map(json.loads, done.stdout.splitlines()), "summary")
    assert [(own["period"], own["local_start"][8:], own["wear_s"]) for own in summaries] == [
        ("recording", "01T23:54:00-05:00", 720),
        ("hour", "01T23:00:00-05:00", 360),
        ("hour", "02T00:00:00-05:00", 360),
        ("day", "01T00:00:00-05:00", 360),
        ("day", "02T00:00:00-05:00", 360),
    ]
    assert ["part_period" in own["flags"] for own in summaries] == [False, True, True, True, True]


def test_a_diary_breaks_the_results_down(tmp_path, long):
    (diary := tmp_path / "diary.csv").write_text("small,0,360\nlarge,360,600\npill,360\nlater,9000,9900\n")
    messages = analyzed(long, "--diary", diary, "--survey")
    parts = of(messages, "summary", period="activity")
    assert [(own["activity"], own["wear_s"]) for own in parts] == [
        ("small", 360),
        ("large", 240),
        (None, 120),
    ]
    assert [own["amplitude_p50_cm"] for own in parts] == pytest.approx([2, 4, 4], rel=0.05)
    doses = of(messages, "summary", event="pill")
    assert [(own["from_min"], own["to_min"], own["wear_s"]) for own in doses] == [
        (None, 0, 360),
        (0, 30, 360),
    ]
    surveyed = {own.get("activity"): own["recorded_s"] for own in of(messages, "survey")}
    assert surveyed == {None: 720, "small": 360, "large": 240}
    done = cli("analyze", long, "--diary", diary)
    for words in (
        "worn and measurable for 12 min of 12 min",
        "constancy (item 3.18)",
        "(not in the diary)",
        "pill: 0-30 min",
    ):
        assert words in done.stdout
    assert "outside the recording (for 720 s): later" in done.stderr


@pytest.mark.parametrize(("profile", "table"), [("imu23", "Joint speed"), ("dual-accel", "Asymmetry")])
def test_two_devices_are_surveyed_unasked(tmp_path, profile, table):
    cli("simulate", "--profile", profile, "--seconds", 9, "--output", path := tmp_path / "made.csv")
    assert table in cli("analyze", "--profile", profile, path).stdout


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only_and_is_wiped(tmp_path, terminal):
    (path := tmp_path / "big.csv").write_text(shaking(1000))
    at_once = "from gateway.cli import main, shared; shared.QUIET_S = -1; main()"
    reader, writer = pty.openpty() if terminal else os.pipe()
    done = subprocess.run(
        [sys.executable, "-c", at_once, "analyze", path], stdout=subprocess.PIPE, stderr=writer
    )
    os.close(writer)
    shown = b""
    with suppress(OSError):  # a terminal ends with EIO
        while data := os.read(reader, 4096):
            shown += data
    os.close(reader)
    assert done.returncode == 0 and b"\x1b" not in done.stdout
    assert (b"s to go" in shown and shown.endswith(b"\x1b[K\r")) if terminal else shown == b""


def test_a_rhythm_that_was_asked_for_is_never_called_tremor(short):
    messages = analyzed(short, "--task", "finger_tapping")
    found = [
        (one["present"], one["score"], "voluntary_rhythm" in one["flags"]) for one in of(messages, "tremor")
    ]
    assert found == [(None, None, True)] * 2
    assert {summary["tremor_s"] for summary in of(messages, "summary")} == {None}


def test_the_summary_says_when_tremor_is_faint(tmp_path):
    (path := tmp_path / "faint.csv").write_text(shaking(10, size_cm=0.04))
    assert "faint in 2 of the 2" in cli("analyze", path).stdout


def test_many_files_make_one_table_with_a_total(tmp_path, short):
    (tmp_path / "calm.csv").write_text(shaking(24, size_cm=4, hertz=1))
    (tmp_path / "bad.csv").write_text("not,a\nrecording,\n")
    files = ("short.csv", "calm.csv", "bad.csv")
    done = cli("analyze", *files, "--task", "rest_tremor", cwd=tmp_path, status=2)
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert lines[0] == "Recording recorded worn tremor median cm p90 cm Hz score flags"
    assert lines[1].startswith("short.csv 8 s 8 s 100% 2 2 5 2")
    assert lines[2].startswith("calm.csv 24 s 24 s 0% - - - 0")
    assert lines[3] == "bad.csv - - - - - - - could not be read"
    assert lines[4] == "Total of 3 files 32 s 32 s 25%"


def test_a_long_file_gives_the_same_lines_on_one_core_as_on_all(tmp_path):
    path = tmp_path / "long.csv"
    times = np.arange(200_000) / 100
    table = np.c_[times, np.sin(30 * times), np.cos(times), np.full(len(times), 9.8)]
    np.savetxt(
        path, table, "%.4f", ",", header="time [s],acc_x [m/s^2],acc_y [m/s^2],acc_z [m/s^2]", comments=""
    )
    assert path.stat().st_size > LONG_FILE_BYTES

    def printed(*launcher):
        command = [*launcher, sys.executable, "-m", "gateway", "analyze", "--json", path]
        return [json.loads(line) | {"id": None} for line in subprocess.check_output(command).splitlines()]

    messages = printed()
    assert len(of(messages, "tremor")) == 500
    assert messages == printed("taskset", "--cpu-list", str(min(os.sched_getaffinity(0))))


def test_the_version_is_printed():
    assert cli("--version").stdout == f"glove-gateway {version('glove-gateway')}\n"
