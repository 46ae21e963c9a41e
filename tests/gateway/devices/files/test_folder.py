import numpy as np
import pytest

from gateway.core.errors import InputError
from gateway.devices.files import recordings_in, source
from gateway.devices.profiles import load_profile
from pipelines.block import GRAVITY
from tests.support.tables import read, rolling, table

CSV = load_profile("csv")
TIMES = np.arange(500) / 100


def motion(times):
    return rolling(times, swing=0.05, hertz=5)


def save_sensor(path, times, unit):
    rows = motion(times)[:, [0, 4, 5, 6] if unit == "rad/s" else [0, 1, 2, 3]]
    path.write_text(table(rows, ["Time (s)", *(f"{axis} ({unit})" for axis in "XYZ")]))


def save_logger(path, values):
    rows = np.c_[1.7e18 + TIMES * 1e9, TIMES, values[:, ::-1]]
    path.write_text(table(rows, ["time", "seconds_elapsed", "z", "y", "x"]))


@pytest.mark.parametrize("piece_bytes", [700, 1 << 20])
def test_a_slower_sensor_is_aligned_without_shrinking_a_tremor(tmp_path, monkeypatch, piece_bytes):
    monkeypatch.setattr(source, "PIECE_BYTES", piece_bytes)
    save_sensor(tmp_path / "Gyroscope.csv", TIMES, "rad/s")
    save_sensor(tmp_path / "Accelerometer.csv", np.arange(-5, 260) / 50 + 0.003, "m/s^2")
    save_sensor(tmp_path / "Linear Acceleration.csv", TIMES + 50, "m/s^2")
    assert recordings_in(tmp_path, CSV) == [tmp_path]
    found = read(tmp_path)
    np.testing.assert_allclose(found.rows, motion(TIMES), rtol=0, atol=0.002)
    assert found.others == []


def test_a_sensors_gap_is_not_bridged_and_what_lies_outside_is_reported(tmp_path):
    save_sensor(tmp_path / "walk_gyro.csv", TIMES, "rad/s")
    save_sensor(tmp_path / "walk_acc.csv", np.r_[TIMES[:200], TIMES[300:], TIMES + 5], "m/s^2")
    found = read(tmp_path)
    assert np.flatnonzero(np.isnan(found["hand.acc"][:, 0])).tolist() == list(range(200, 300))
    assert found.reasons == ["unaligned"]


def test_sensors_whose_clocks_never_meet_are_refused(tmp_path):
    save_sensor(tmp_path / "gyro.csv", TIMES, "rad/s")
    save_sensor(tmp_path / "acc.csv", TIMES + 1000, "m/s^2")
    with pytest.raises(InputError, match="same clock"):
        read(tmp_path)


def test_an_unreadable_part_is_not_passed_over(tmp_path):
    save_sensor(tmp_path / "Accelerometer.csv", TIMES, "m/s^2")
    save_sensor(tmp_path / "Magnetometer.csv", TIMES, "uT")
    save_sensor(tmp_path / "Gyroscope.csv", TIMES, "?")
    with pytest.raises(InputError, match=r"Gyroscope\.csv: .* unknown unit"):
        read(tmp_path)


def test_separate_recordings_are_listed_in_natural_order(tmp_path, caplog):
    (tmp_path / "day 2").mkdir()
    names = ["anna_acc.csv", "ben_gyro.csv", "Trial2.CSV", "trial10.csv", "day 2/trial1.csv"]
    for name in names:
        save_sensor(tmp_path / name, TIMES, "rad/s" if "gyro" in name else "m/s^2")
    for name in ("index.csv", "LICENSE", "._trial10.csv"):
        (tmp_path / name).write_text("file,person\n")
    assert recordings_in(tmp_path, CSV) == [tmp_path / name for name in names]
    assert ["index.csv" in message for message in caplog.messages] == [True]
    with pytest.raises(InputError, match="separate recordings"):
        read(tmp_path)


def test_a_folder_with_no_recording(tmp_path):
    with pytest.raises(InputError, match="holds no csv recording"):
        recordings_in(tmp_path, CSV)


@pytest.mark.parametrize(("metadata", "sign"), [("ios,false", -1), ("ios,true", 1), ("android,false", 1)])
def test_sensor_logger_gets_its_gravity_back(tmp_path, metadata, sign):
    rows, gravity = motion(TIMES), np.tile([0, 0, GRAVITY], (len(TIMES), 1))
    save_logger(tmp_path / "Accelerometer.csv", sign * (rows[:, 1:4] - gravity))
    save_logger(tmp_path / "Gravity.csv", sign * gravity)
    save_logger(tmp_path / "Gyroscope.csv", rows[:, 4:])
    (tmp_path / "Metadata.csv").write_text(f"platform,standardisation\n{metadata}\n")
    found = read(tmp_path)
    np.testing.assert_allclose(found.rows[:, 1:], rows[:, 1:], atol=1e-9)
    assert (found.others, list(found.samples[0].signals)) == ([], ["hand.acc", "hand.gyr"])


def test_sensor_logger_prefers_the_total_acceleration(tmp_path):
    rows = motion(TIMES)
    save_logger(tmp_path / "Accelerometer.csv", rows[:, 1:4] - [0, 0, GRAVITY])
    save_logger(tmp_path / "TotalAcceleration.csv", rows[:, 1:4])
    assert recordings_in(tmp_path, CSV) == [tmp_path]
    np.testing.assert_allclose(read(tmp_path)["hand.acc"], rows[:, 1:4])
    assert "no gravity" in read(tmp_path / "Accelerometer.csv").details
