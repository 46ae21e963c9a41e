import json
import random

import pytest
from numpy.testing import assert_allclose

from gateway.core.errors import InputError
from gateway.devices.guess import guess_profile
from pipelines.block import GRAVITY
from tests.support.saved import TIMES, acc_g, assert_is_the_tremor, cells, lines, read, save, stamp
from tests.support.tables import decode


def pairs(names, values, form="{}:{:.5f}", between=","):
    return between.join(form.format(*pair) for pair in zip(names.split(), values, strict=True))


def monitor(t):
    return stamp(t, "%H:%M:%S.%f")


def ms(t):
    return round(t * 1000)


# Each is a row's writer, whether it gives a gyroscope, and whether it gives times.
PRINTED = {
    "plotter": (lambda t, a, g: pairs("AccX AccY AccZ", a), False, False),
    "tabs": (lambda t, a, g: pairs("ax ay az", a, "{}: {:.5f}", "\t"), False, False),
    "equals": (lambda t, a, g: f"t={ms(t)} " + pairs("ax ay az", a, "{}={:.5f}", " "), False, True),
    "units": (
        lambda t, a, g: (
            f"time: {ms(t)} ms | "
            + pairs("aX aY aZ", a, "{} = {:.5f} g", " | ")
            + " | "
            + pairs("gX gY gZ", g, "{} = {:.5f}dps", " | ")
        ),
        True,
        True,
    ),
    "several lines": (
        lambda t, a, g: (
            f"Acceleration {pairs('X Y Z', a * GRAVITY, '{}: {:.5f}', ', ')} m/s^2\n"
            f"Rotation {pairs('X Y Z', g, '{}: {:.5f}', ', ')} deg/s\nTemperature: 25.1 degC\n"
        ),
        True,
        False,
    ),
    "headings": (
        lambda t, a, g: f"Accel: {pairs('x y z', a, '{}={:.5f}', ' ')} Gyro (dps): {cells(g)}",
        True,
        False,
    ),
    "teleplot": (lambda t, a, g: pairs("ax ay az", a, ">{}:{:.5f}", "\n"), False, False),
    "json": (
        lambda t, a, g: json.dumps({"t": ms(t), "ax": a[0], "ay": a[1], "az": a[2], "ok": True}),
        False,
        True,
    ),
    "nested json": (
        lambda t, a, g: json.dumps(
            {"millis": ms(t), "acc": dict(zip("xyz", a, strict=True)), "gyro (dps)": list(g)}
        ),
        True,
        True,
    ),
    "stamped pairs": (lambda t, a, g: f"{monitor(t)} -> " + pairs("ax ay az", a), False, True),
    "stamped json": (
        lambda t, a, g: f"[{monitor(t // 1)}] " + json.dumps({"t_ms": ms(t), "accel": list(a)}),
        False,
        True,
    ),
}


@pytest.mark.parametrize(("row", "gyr", "timed"), PRINTED.values(), ids=PRINTED)
def test_labelled_values_in_a_file_and_live(tmp_path, row, gyr, timed):
    text = "MPU6050 found\nRange: 8 g\n" + lines(row)
    assert_is_the_tremor(read(save(tmp_path, text)), gyr=gyr, timed=timed)
    live = decode(*(text[at : at + 97] for at in range(0, len(text), 97)))
    assert_is_the_tremor(live, gyr=gyr, timed=timed)
    assert guess_profile(text[50:3000].encode()) == "csv"


@pytest.mark.parametrize("delimiter", [",", "\t", " "])
@pytest.mark.parametrize("own_clock", [True, False])
def test_the_monitors_stamp_is_the_clock_only_if_there_is_no_other(tmp_path, delimiter, own_clock):
    names = delimiter.join(["time_ms"] * own_clock + ["ax", "ay", "az"])
    rows = lines(
        lambda t, a, g: (
            f"{monitor(t // 1 if own_clock else t)} -> "
            + f"{ms(t)}{delimiter}" * own_clock
            + cells(a, delimiter)
        )
    )
    assert_is_the_tremor(read(save(tmp_path, f"{monitor(0)} -> Ready\n{monitor(0)} -> {names}\n{rows}")))
    columns = "time," * own_clock + "acc_x,acc_y,acc_z"
    assert_is_the_tremor(read(save(tmp_path, rows), columns=columns))


@pytest.mark.parametrize("lost", range(1, 30, 4))
def test_joining_in_the_middle_of_a_line_loses_only_that_line(lost):
    found = decode(lines(PRINTED["equals"][0])[lost:])
    assert_allclose(found.clock[-449:], TIMES[1:])
    assert_allclose(found["hand.acc"][-449:], acc_g(TIMES[1:]) * GRAVITY, atol=2e-4)
    assert len(found.clock) == 449


def test_a_damaged_value_is_reported_with_its_line():
    rows = lines(PRINTED["equals"][0]).splitlines(keepends=True)
    rows[200] = rows[200].replace("ay=", "ay=1.2.")
    found = decode("".join(rows))
    assert len(found.clock) == 449
    assert "line 201 has no valid number" in found.details


def test_a_gyroscope_with_no_unit_is_never_guessed(tmp_path):
    text = lines(lambda t, a, g: pairs("ax ay az gx gy gz", [*a, *g]))
    with pytest.raises(InputError, match="--units gyr="):
        read(save(tmp_path, text))
    assert_is_the_tremor(read(save(tmp_path, text), units="gyr=deg/s"), gyr=True, timed=False)
    live = decode(text)
    assert (list(live.samples[0].signals), live.reasons[0]) == (["hand.acc"], "bad_column")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_damage_never_raises_and_cuts_change_nothing(seed):
    rng = random.Random(seed)
    rows = [row for row, _, _ in PRINTED.values()]
    rows.append(lambda t, a, g: f"{monitor(t)} -> {cells(a)}" if t else f"{monitor(t)} -> ax,ay,az")
    rows.append(
        lambda t, a, g: f"{stamp(t)},{'AB'[ms(t) // 20 % 2]},{cells(a)}" if t else "time,device,ax,ay,az"
    )
    data = bytearray("".join(lines(row, TIMES[:60]) for row in rng.sample(rows, 2)).encode())
    for _ in range(rng.randrange(30)):
        at = rng.randrange(len(data))
        data[at : at + rng.choice([0, 1, 20])] = rng.choice(
            [*(bytes([b]) for b in b'\0\n":=>{[x9\xff'), b"1e999"]
        )
    size = rng.randrange(1, 200)
    pieces = [bytes(data[at : at + size]) for at in range(0, len(data), size)]
    assert decode(*pieces).one_by_one() == decode(bytes(data)).one_by_one()


@pytest.mark.parametrize("between", ["\n", " | "])
@pytest.mark.parametrize(
    ("first", "second", "sites"),
    [("left:", "right:", ("left_hand", "right_hand")), ("IMU1", "IMU2", ("imu_1", "imu_2"))],
)
def test_a_word_ahead_of_the_labels_tells_sensors_apart(between, first, second, sites):
    found = decode(
        lines(
            lambda t, a, g: f"{first} {pairs('ax ay az', a)}{between}{second} {pairs('ax ay az', [0, 1, 0])}"
        )
    )
    assert_is_the_tremor(found, site=sites[0], timed=False)
    assert_allclose(found[f"{sites[1]}.acc"], [[0, GRAVITY, 0]] * len(TIMES))
