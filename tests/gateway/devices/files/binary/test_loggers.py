import gzip
import sys
import zipfile
from datetime import UTC, datetime

import actfast
import numpy as np
import pytest

from gateway.core.errors import InputError
from gateway.devices.files import ReadOptions, read_recording, recordings_in
from gateway.devices.profiles import load_profile
from pipelines.block import GRAVITY
from tests.support.loggers import (
    CWA_HEADER,
    START,
    cwa_sectors,
    geneactiv,
    gt3x_log,
    tremor_deg_s,
    tremor_g,
    write_gt3x,
    write_tsdf,
)
from tests.support.tables import Decoded, read

CSV = load_profile("csv")
COUNT_G = 1 / 256


def saved(path, content):
    path.write_bytes(content)
    return path


def assert_is_the_tremor(found, rate, start, slack_s=1e-5):
    times = np.arange(len(found.clock)) / rate
    np.testing.assert_allclose(found.clock - start, times, rtol=0, atol=slack_s)
    np.testing.assert_allclose(found["hand.acc"] / GRAVITY, tremor_g(times), atol=COUNT_G)


@pytest.mark.parametrize("true_rate", [94.0, 100.0, 105.5])
@pytest.mark.parametrize("gyroscope", [False, True])
def test_cwa_samples_are_evenly_spaced_at_the_true_rate(tmp_path, true_rate, gyroscope):
    found = read(saved(tmp_path / "a.cwa", CWA_HEADER + cwa_sectors(600, true_rate, gyroscope=gyroscope)))
    assert_is_the_tremor(found, true_rate, START, slack_s=1e-4)
    assert ("hand.gyr" in found.samples[0].signals) == gyroscope
    if gyroscope:
        expected = tremor_deg_s(np.arange(len(found.clock)) / true_rate)
        np.testing.assert_allclose(np.degrees(found["hand.gyr"]), expected, atol=0.04)
    assert found.reasons == ["assumed"]


def test_the_packed_samples_of_an_ax3_are_read(tmp_path):
    found = read(saved(tmp_path / "a.cwa", CWA_HEADER + cwa_sectors(300, 96.0, packed=True)))
    assert_is_the_tremor(found, 96.0, START, slack_s=1e-4)


def test_cwa_from_old_firmware_is_right_to_a_sample(tmp_path):
    found = read(saved(tmp_path / "a.cwa", CWA_HEADER + cwa_sectors(600, 97.3, fractional=False)))
    assert_is_the_tremor(found, 97.3, START, slack_s=0.01)
    np.testing.assert_allclose(np.diff(found.clock), 1 / 97.3, rtol=0.03)


def test_a_pause_in_a_cwa_is_not_spread_over_its_samples(tmp_path):
    sectors = cwa_sectors(10) + cwa_sectors(10, first=10, start=START + 60)
    steps = np.diff(read(saved(tmp_path / "a.cwa", CWA_HEADER + sectors)).clock)
    assert steps[799] == pytest.approx(60.01, abs=1e-3)
    np.testing.assert_allclose(np.delete(steps, 799), 0.01, rtol=0.01)


def test_damage_in_a_cwa_costs_only_its_sector(tmp_path):
    content = bytearray(CWA_HEADER + cwa_sectors(20))
    content[1024 + 5 * 512 + 100] ^= 0x10
    found = read(saved(tmp_path / "a.cwa.gz", gzip.compress(content[:-100])))
    kept = np.r_[0:400, 480:1520]
    np.testing.assert_allclose(found.clock - START, kept / 100, atol=1e-3)
    assert found.reasons == ["assumed", "bad_frame", "cut"]


def test_a_logger_keeps_the_offset_that_it_was_started_with(tmp_path):
    before_the_change = datetime(2025, 3, 30, 1, 59, 50, tzinfo=UTC).timestamp()
    path = saved(tmp_path / "a.cwa", CWA_HEADER + cwa_sectors(300, start=before_the_change))
    options = ReadOptions.from_flags(timezone="Europe/Berlin")
    found = Decoded(list(read_recording(path, CSV, options=options)))
    assert_is_the_tremor(found, 100, before_the_change - 3600, slack_s=1e-4)
    assert found.reasons == []


@pytest.mark.parametrize(
    ("zone", "rate", "hours"), [("GMT +01:00", "100.0", 1), ("GMT -04", "100,0", -4), ("GMT", "100", 0)]
)
def test_geneactiv_is_calibrated_and_in_its_stated_zone(tmp_path, zone, rate, hours):
    found = read(saved(tmp_path / "a.bin", geneactiv(120, zone, rate)))
    assert_is_the_tremor(found, 100, START - 3600 * hours)
    assert len(found.clock) == 36_000
    assert found.reasons == []


def test_damage_in_a_geneactiv_file_costs_only_its_page(tmp_path):
    content = bytearray(geneactiv(5))
    content[content.index(b"Sequence Number:2") + 1000] = 0xFF
    found = read(saved(tmp_path / "a.bin", content[: -2 - 100 * 12 - 5]))
    np.testing.assert_allclose(found.clock - START + 3600, np.r_[0:600, 900:1399] / 100, atol=1e-5)
    assert found.reasons == ["cut", "bad_frame"]


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
@pytest.mark.parametrize(("wide", "rate"), [(False, 30), (False, 25), (True, 100)])
def test_gt3x_in_both_record_widths_and_in_its_stated_zone(tmp_path, wide, rate, compression):
    found = read(write_gt3x(tmp_path / "a.gt3x", gt3x_log(range(300), wide, rate), compression=compression))
    assert_is_the_tremor(found, rate, START + 3.5 * 3600)
    assert len(found.clock) == 300 * rate
    assert found.reasons == []


def test_sleep_and_damage_in_a_gt3x_are_gaps(tmp_path):
    log = bytearray(gt3x_log([0, 1, 2, 50, 51], wide=True))
    log[300] ^= 1
    found = read(write_gt3x(tmp_path / "a.gt3x", bytes(log), info="TimeZone: 00:00:00"))
    assert (found.clock[::30] - START).tolist() == [0, 2, 50, 51]
    assert found.reasons == ["bad_frame"]


def test_a_gt3x_that_fails_its_zip_s_checksum_says_so_before_any_sample(tmp_path):
    path = write_gt3x(tmp_path / "a.gt3x", gt3x_log(range(5), wide=True), compression=zipfile.ZIP_STORED)
    content = bytearray(path.read_bytes())
    content[300] ^= 1
    content[302] ^= 1  # the two cancel in the record's own checksum
    assert read(saved(path, content)).events[0].reason == "damaged"


def test_a_gt3x_that_is_cut_short_gives_what_it_has(tmp_path):
    path = write_gt3x(tmp_path / "a.gt3x", gt3x_log(range(100), wide=True))
    found = read(saved(path, path.read_bytes()[: path.stat().st_size // 2]))
    assert_is_the_tremor(found, 30, START)
    assert len(found.clock) > 40 * 30
    assert {"assumed", "cut"} <= set(found.reasons)


STEPS = np.r_[0, np.full(1999, 10.0)]


@pytest.mark.parametrize(
    ("times", "unit", "fields"),
    [
        (STEPS, "time_delta_ms", {}),
        (STEPS, "ms", {"time_encode": "difference"}),
        (STEPS, "ms", {}),
        (STEPS.cumsum() / 1000, "s", {}),
        (STEPS.cumsum() / 1000, "relative_s", {}),
        (STEPS.cumsum() + START * 1000, "time_absolute_unix_ms", {}),
    ],
)
def test_tsdf_in_each_way_of_writing_time(tmp_path, times, unit, fields):
    write_tsdf(tmp_path, times, unit, **fields)
    assert_is_the_tremor(read(tmp_path), 100, START)


def test_tsdf_with_no_time_states_its_rate_and_start(tmp_path):
    (stated,) = read(write_tsdf(tmp_path, None, "", sampling_rate=100)).others
    assert (stated.rate_hz, stated.start) == (100, START)


def test_tsdf_that_is_cut_short_gives_what_it_has(tmp_path):
    path = write_tsdf(tmp_path, STEPS, "time_delta_ms")
    values = tmp_path / "imu_values.bin"
    saved(values, values.read_bytes()[:6001])
    assert len(read(path).clock) == 1000
    assert "after 1000 of 2000 rows" in read(path).details


def test_a_folder_gives_each_binary_recording_once(tmp_path, caplog):
    paths = [
        saved(tmp_path / "a.cwa", CWA_HEADER + cwa_sectors(5, gyroscope=True)),
        saved(tmp_path / "b.bin", geneactiv(2)),
        write_gt3x(tmp_path / "c.gt3x", gt3x_log(range(5), wide=True)),
        write_tsdf(tmp_path, STEPS, "ms", name="d1"),
        write_tsdf(tmp_path, STEPS, "ms", name="d2"),
    ]
    pulse = write_tsdf(tmp_path, STEPS, "ms", name="ppg")
    pulse.write_text(pulse.read_text().replace("accelerometer", "green"))
    assert recordings_in(tmp_path, CSV) == paths
    assert not caplog.records


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.cwa", CWA_HEADER[:500], "holds no readable samples: the file is cut short"),
        ("a.cwa", CWA_HEADER + b"AX" * 512, "2 damaged sectors"),
        ("a.bin", geneactiv(1).replace(b"y gain", b"y pain"), "it has no y gain"),
        ("a.bin", b"Device Identity\r\n", "holds no readable samples"),
        ("a.gt3x", b"PK\x03\x04" + bytes(100), "no log.bin"),
        ("a.json", b'{"metadata_version": "0.1", "ro', "JSON is damaged"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_file_with_nothing_readable_is_refused_with_the_cause(tmp_path, name, content, words):
    with pytest.raises(InputError, match=f"{name}: .*{words}"):
        next(read_recording(saved(tmp_path / name, content), CSV))


@pytest.mark.parametrize(
    ("name", "content", "module"),
    [
        ("a.cwa", b"MD\xfc\x03", "actfast"),
        ("a.bin", b"Device Identity", "actfast"),
        ("a.parquet", b"PAR1", "pyarrow"),
        ("a.xlsx", b"PK\x03\x04", "python_calamine"),
    ],
)
def test_a_missing_library_gets_the_command_that_installs_it(tmp_path, monkeypatch, name, content, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"pip install '\.\[files\]'"):
        read(saved(tmp_path / name, content))


@pytest.mark.parametrize(
    ("name", "table", "start"),
    [
        ("ax6_testfile.cwa", "high_frequency", "2019-12-23T21:04:06.7Z"),
        ("GENEActiv_testfile.bin", "high_frequency", "2013-05-30T09:12:54.5Z"),
        ("actigraph_testfile.gt3x", "acceleration", "2020-08-26T08:09:00Z"),
    ],
)
def test_real_files_give_what_actfast_reads_from_them_whole(data, name, table, start):
    found = read(data / "saved" / name)
    whole = actfast.read(data / "saved" / name)["timeseries"][table]
    np.testing.assert_allclose(found["hand.acc"] / GRAVITY, whole["acceleration"], atol=1e-6)
    assert found.clock[0] == pytest.approx(datetime.fromisoformat(start).timestamp(), abs=0.02)
