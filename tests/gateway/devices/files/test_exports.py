"""Real exports, against numpy's reading of the same files and each app's own units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gateway.devices.decoders.events import Stated
from gateway.devices.files import recordings_in
from gateway.devices.profiles import load_profile
from pipelines.block import GRAVITY
from tests.support.tables import read


def load(path, skip=1, delimiter=","):
    return np.loadtxt(path, delimiter=delimiter, skiprows=skip)


def assert_follows(found, signal, times, values):
    """Aligned values lie near a straight line between the file's own."""
    expected = np.column_stack([np.interp(found.clock, times, column) for column in values.T])
    assert np.sqrt(np.mean((found[signal] - expected) ** 2)) < 0.1 * values.std(axis=0).max()


@pytest.mark.parametrize(
    ("name", "count"),
    [
        *[(name, 1) for name in ("phyphox", "sensor_logger", "ximu3", "xio_fusion", "xsens_mt")],
        *[(name, 4) for name in ("myo_forearm_emg", "opensignals_forearm_emg")],
    ],
)
def test_recordings_in_each_folder(data, name, count):
    assert len(recordings_in(data / "exports" / name, load_profile("csv"))) == count


def test_phyphox(data):
    folder = data / "exports/phyphox"
    found, acc = read(folder), load(folder / "Accelerometer.csv")
    assert_array_equal(np.c_[found.clock, found["hand.gyr"]], load(folder / "Gyroscope.csv"))
    assert_allclose(found["hand.acc"].mean(axis=0), acc[:, 1:].mean(axis=0), atol=0.002)
    assert_array_equal(read(folder / "Accelerometer.csv")["hand.acc"], acc[:, 1:])
    assert found.others == []


def test_sensor_logger_runs_z_y_x_and_ios_is_in_g_with_the_other_sign(data):
    folder = data / "exports/sensor_logger"
    found = read(folder)
    acc, gyr, mag = (
        load(folder / f"{name}Uncalibrated.csv") for name in ("Accelerometer", "Gyroscope", "Magnetometer")
    )
    assert_allclose(found.clock - 1699734109, gyr[:, 1] + 0.726, rtol=0, atol=2e-6)
    assert_array_equal(found["hand.gyr"], gyr[:, :1:-1])
    assert_follows(found, "hand.acc", acc[:, 0] / 1e9, -GRAVITY * acc[:, :1:-1])
    assert_follows(found, "hand.mag", mag[:, 0] / 1e9, mag[:, :1:-1])
    assert found.reasons == ["assumed"]


def test_ximu3(data):
    folder = data / "exports/ximu3"
    found, rows, mag = read(folder), load(folder / "Inertial.csv"), load(folder / "Magnetometer.csv")
    assert_allclose(found.rows, np.c_[rows[:, 0] / 1e6, rows[:, 4:] * GRAVITY, np.radians(rows[:, 1:4])])
    assert_follows(found, "hand.mag", mag[:, 0] / 1e6, 50 * mag[:, 1:])
    assert found.others == []


def test_xio_fusion(data):
    found, rows = read(data / "exports/xio_fusion"), load(data / "exports/xio_fusion/sensor_data.csv")
    assert_allclose(found.rows, np.c_[rows[:, 0], rows[:, 4:7] * GRAVITY, np.radians(rows[:, 1:4])])
    assert_array_equal(found["hand.mag"], rows[:, 7:])
    assert found.others == []


def test_xsens(data):
    path = data / "exports/xsens_mt/data_xsens.txt"
    found, rows = read(path), load(path, 5, None)
    assert_array_equal(found.rows, np.c_[rows[:, 0] / 50, rows[:, 1:7]])
    assert_allclose(found["hand.mag"], 50 * rows[:, 7:10])
    assert found.others == [Stated(50)]


def test_opensignals(data):
    for path in (data / "exports/opensignals_forearm_emg").glob("*.txt"):
        found, rows = read(path), load(path, 3, None)
        assert_array_equal(np.c_[found.clock, found["forearm.emg"]], np.c_[rows[:, 0] / 1000, rows[:, 2:4]])
        assert found.others == [Stated(1000)]


def test_myo_leaves_out_the_label(data):
    for path in (data / "exports/myo_forearm_emg").glob("*.txt"):
        found = read(path)
        assert_array_equal(found["forearm.emg"], load(path, 0)[:, :8])
        assert (found.reasons, found.others[1]) == (["assumed"], Stated(200))


def test_sound_recordings_raise_no_doubt_about_units(data):
    tables = [*(data / "patient").glob("*.gz"), *sorted((data / "wisdm").glob("*.gz"))[::5]]
    found = [read(path) for path in tables] + [read(path, "upda") for path in (data / "upda").glob("*.txt")]
    assert len(found) > 5
    assert [one.details for one in found if "unit" in one.reasons] == []
