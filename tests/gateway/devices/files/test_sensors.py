import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gateway.core.errors import InputError
from gateway.devices.files import sensors_in
from gateway.devices.profiles import load_profile
from pipelines.block import GRAVITY
from tests.support.saved import TIMES, acc_g, assert_is_the_tremor, cells, gyr_dps, lines, read, save, tremors
from tests.support.tables import decode

CSV = load_profile("csv")
ACC = "ax [g],ay [g],az [g]"
GYR = "gx [dps],gy [dps],gz [dps]"
FAST = np.arange(900) / 100


def two(name, shaking, still, together=1):
    """Two sensors' rows, so many of each in turn."""
    rows = [
        [f"{t:.3f},{value},{cells(acc)}\n" for t, acc in zip(TIMES, acc_g(TIMES, size), strict=True)]
        for value, size in ((shaking, 1.5), (still, 0))
    ]
    turns = (own[at : at + together] for at in range(0, len(TIMES), together) for own in rows)
    return f"time [s],{name},{ACC}\n" + "".join("".join(turn) for turn in turns)


@pytest.mark.parametrize(
    ("name", "shaking", "still", "together", "devices"),
    [
        ("DeviceName", "WT(00:01)", "WT(00:02)", 1, ["wt-00-01", "wt-00-02"]),
        ("sensor_id", "1", "2", 10, ["1", "2"]),
        ("id", "7", "3", 1, ["7", "3"]),
        ("Messstelle", "A", "B", 1, ["a", "b"]),
        ("wer", "P", "Q", 20, ["p", "q"]),
        ("location", "left wrist", "ankle", 300, ["left", "ankle"]),
        ("subject", '"a, b"', "c", 450, ["a-b", "c"]),
        ("hand", "L", "R", 1, ["l", "r"]),
        ("index", "0", "1", 1, ["0", "1"]),
        ("imu", "1", "2", 150, ["1", "2"]),
        ("imu", "1", "2", 225, ["1", "2"]),
        ("wer", "P", "Q", 100, ["p", "q"]),
    ],
)
def test_each_sensor_is_a_recording_with_its_own_tremor(tmp_path, name, shaking, still, together, devices):
    found = tremors(save(tmp_path, two(name, shaking, still, together)))
    assert list(found) == devices
    first, second = found.values()
    assert [window["amplitude_cm"] for window in first] == pytest.approx([1.5, 1.5], rel=0.03)
    assert [window["present"] for window in second] == [False, False]
    if name == "hand":
        assert (first[0]["side"], second[0]["side"]) == ("left", "right")


def test_decimal_commas_and_a_sensor_that_begins_late(tmp_path):
    text = two("device", "A", "B", 450).replace(",", ";").replace(".", ",")
    assert [len(windows) for windows in tremors(save(tmp_path, text)).values()] == [2, 2]


def test_where_none_is_chosen_the_first_is_read_and_that_is_said(tmp_path):
    text = two("device", "A", "B")
    for found in (decode(text), read(save(tmp_path, text))):
        assert_allclose(found["hand.acc"], acc_g(TIMES) * GRAVITY, atol=2e-4)
        assert found.reasons == ["other_sensor"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("id", lambda n: n),
        ("id", lambda n: n % 10),
        ("slot", lambda n: n % 5),
        ("sample_in_packet", lambda n: n % 10),
        ("label", lambda n: "ab"[n // 100 % 2]),
        ("temperature", lambda n: 30 + n * n % 7 // 4),
        ("finger", lambda n: 0 if n < 420 else n),
        ("device", lambda n: "only"),
        ("rising", lambda n: "yes" if n % 10 < 5 else "no"),
        ("flag", lambda n: int(n % 10 < 3)),
        ("level", lambda n: round(3 * np.sin(np.pi * n / 5))),
    ],
)
def test_other_columns_split_nothing(tmp_path, name, value):
    rows = lines(lambda t, acc, gyr: f"{t},{value(round(t * 50))},{cells(acc)}")
    path = save(tmp_path, f"time [s],{name},{ACC}\n{rows}")
    assert sensors_in(path, CSV) == []
    assert_is_the_tremor(read(path))


def test_a_garbled_first_name_is_not_the_sensor_to_follow():
    found = decode(two("device", "A", "B").replace(",A,", ",?,", 1))
    assert len(found.clock) == len(TIMES)


def test_two_sensors_with_no_column_are_warned_of(tmp_path):
    assert "two sensors take turns" in read(save(tmp_path, two("note", "", ""))).details


@pytest.mark.parametrize(
    ("sensors", "rate_hz", "together", "apart_s"),
    [(2, 50, 1, 0.004), (2, 50, 1, 0), (2, 25, 1, 0), (3, 50, 1, 0.004), (2, 50, 10, 0.004)],
)
def test_sensors_with_no_column_get_no_tremor(tmp_path, sensors, rate_hz, together, apart_s):
    times = np.arange(9 * rate_hz) / rate_hz
    sizes = (1.5, 0, 0)
    rows = [
        (index // together, sensor, f"{t + sensor * apart_s:.3f},{cells(acc)}\n")
        for sensor in range(sensors)
        for index, (t, acc) in enumerate(zip(times, acc_g(times, sizes[sensor]), strict=True))
    ]
    text = "".join(row[2] for row in sorted(rows, key=lambda row: row[:2]))
    (windows,) = tremors(save(tmp_path, f"time [s],{ACC}\n{text}")).values()
    assert [(window["present"], window["amplitude_cm"]) for window in windows] == [(None, None)] * 2
    assert "rate_in_doubt" in windows[0]["flags"]


@pytest.mark.parametrize("rate_hz", [15, 20, 25])
def test_a_tremor_that_repeats_every_few_rows_is_one_sensor(tmp_path, rate_hz):
    rows = lines(lambda t, acc, gyr: f"{t},{cells(acc)}", np.arange(9 * rate_hz) / rate_hz)
    assert read(save(tmp_path, f"time [s],{ACC}\n{rows}")).reasons == []


@pytest.mark.parametrize("form", [r"(\1)", r"\1-"])
def test_a_file_that_would_lose_its_negative_rows_is_refused(tmp_path, form):
    rows = re.sub(r"-([\d.]+)", form, lines(lambda t, acc, gyr: f"{t},{cells(acc)}"))
    with pytest.raises(InputError, match="minus sign in front: save the file"):
        read(save(tmp_path, f"time [s],{ACC}\n{rows}"))


def test_sites_on_one_hand_make_one_recording(tmp_path):
    path = save(tmp_path, two("sensor", "index", "thumb"))
    assert sensors_in(path, CSV) == []
    found = read(path)
    assert_is_the_tremor(found, site="index")
    assert_allclose(found["thumb.acc"], acc_g(TIMES, 0) * GRAVITY, atol=2e-4)


@pytest.mark.parametrize(
    ("names", "units"),
    [(("accel_g", "gyro_dps"), None), (("TYPE_ACCELEROMETER", "TYPE_GYROSCOPE"), "gyr=dps")],
)
def test_kinds_of_sensor_in_one_column_make_one_recording(tmp_path, names, units):
    rows = lines(
        lambda t, acc, gyr: (
            f"{t},light,5,0,0\n{t},{names[1]},{cells(gyr)}\n{t},{names[0]},{cells(acc)}\n"
            f"{t},linear_acc,{cells(acc - [0, 0, 1])}"
        )
    )
    assert_is_the_tremor(read(save(tmp_path, "time [s],type,x,y,z\n" + rows), units=units), gyr=True)


def assert_keeps_both_rates(found):
    inner = slice(10, -10)
    assert_allclose(np.diff(found.clock), 0.01, atol=1e-6)
    assert_allclose(found["hand.gyr"], np.radians(gyr_dps(found.clock)), atol=1e-5)
    assert_allclose(found["hand.acc"][inner], acc_g(found.clock)[inner] * GRAVITY, atol=0.15)
    assert len(found.clock) == len(FAST)


def test_a_slower_sensor_that_leaves_its_cells_empty(tmp_path):
    rows = lines(lambda t, acc, gyr: f"{t},{',,' if round(t * 100) % 2 else cells(acc)},{cells(gyr)}", FAST)
    assert_keeps_both_rates(read(save(tmp_path, f"time [s],{ACC},{GYR}\n{rows}")))


def test_sensors_that_each_have_rows_of_their_own(tmp_path):
    rows = [(t, f"{cells(acc)},,,") for t, acc in zip(TIMES + 0.003, acc_g(TIMES + 0.003), strict=True)]
    rows += [(t, f",,,{cells(gyr)}") for t, gyr in zip(FAST, gyr_dps(FAST), strict=True)]
    text = f"time [s],{ACC},{GYR}\n" + "".join(f"{t:.3f},{row}\n" for t, row in sorted(rows))
    assert_keeps_both_rates(read(save(tmp_path, text)))


def test_a_slower_sensor_that_repeats_its_last_reading(tmp_path):
    held = np.repeat(acc_g(FAST[::3]), 3, axis=0)
    rows = "".join(cells(row) + "\n" for row in np.c_[FAST, held, gyr_dps(FAST)])
    assert_keeps_both_rates(read(save(tmp_path, f"time [s],{ACC},{GYR}\n{rows}")))


def test_sensors_side_by_side_with_a_clock_each(tmp_path):
    slow = [cells(row) for row in np.c_[TIMES, acc_g(TIMES)]] + [",,,"] * 450
    rows = "".join(
        f"{left},{cells(row)}\n" for left, row in zip(slow, np.c_[FAST, gyr_dps(FAST)], strict=True)
    )
    assert_keeps_both_rates(read(save(tmp_path, f"time acc [s],{ACC},time gyro [s],{GYR}\n{rows}")))


def test_files_that_were_stamped_on_arrival_are_aligned_at_their_true_times(tmp_path):
    def arrival(t, per_s):
        packet = np.floor(t * per_s + 1e-6)
        return (packet + 1) / per_s + (t - packet / per_s) / 1000

    save(tmp_path, f"t [s],{ACC}\n" + lines(lambda t, acc, gyr: f"{arrival(t, 5)},{cells(acc)}"), "acc.csv")
    rows = lines(lambda t, acc, gyr: f"{arrival(t, 10)},{cells(gyr)}", FAST)
    save(tmp_path, f"t [s],{GYR}\n{rows}", "gyro.csv")
    (windows,) = tremors(tmp_path).values()
    assert [window["amplitude_cm"] for window in windows] == pytest.approx([1.5, 1.5], rel=0.05)
    assert [window["frequency_hz"] for window in windows] == pytest.approx([5, 5], abs=0.1)


@pytest.mark.parametrize("noise_s", [0.0006, 0.001, 0.004])
def test_noisy_arrival_stamps_do_not_shuffle_a_packets_rows(tmp_path, noise_s):
    random = np.random.default_rng(1)

    def row(t, acc, gyr):
        arrival = np.floor(t * 5 + 1e-6) / 5 + random.uniform(0, noise_s)
        return f"{arrival:.3f},{cells(acc)}"

    (windows,) = tremors(save(tmp_path, f"t [s],{ACC}\n" + lines(row))).values()
    assert [window["amplitude_cm"] for window in windows] == pytest.approx([1.5, 1.5], rel=0.05)


def test_a_file_whose_rate_is_in_doubt_is_refused_for_that_cause(tmp_path):
    packets = np.floor(TIMES * 5 + 1e-6).astype(int)
    stamps = (packets + 1) / 5 + (TIMES - packets / 5) / 1000
    # Two packets in five are lost.
    kept = np.isin(packets % 5, (0, 1, 3))
    rows = [f"{stamp},{cells(acc)}\n" for stamp, acc in zip(stamps, acc_g(TIMES, 1.5), strict=True)]
    save(tmp_path, f"t [s],{ACC}\n" + "".join(np.array(rows)[kept]), "acc.csv")
    save(tmp_path, f"t [s],{GYR}\n" + lines(lambda t, acc, gyr: f"{t},{cells(gyr)}", FAST), "gyro.csv")
    with pytest.raises(InputError, match=r"acc\.csv: its times show no steady rate"):
        tremors(tmp_path)


def test_a_simulated_file_says_so(tmp_path):
    found = tremors(save(tmp_path, "# flags: simulated\n" + two("sensor", "index", "thumb")))
    assert all("simulated" in window["flags"] for window in found["recording"])
