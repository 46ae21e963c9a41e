import numpy as np
import pytest
from numpy.testing import assert_allclose

from gateway.core.errors import InputError
from gateway.devices.files import recordings_in
from gateway.devices.profiles import load_profile
from pipelines.block import GRAVITY
from tests.support.saved import (
    TIMES,
    UNIX,
    acc_g,
    assert_is_the_tremor,
    cells,
    gyr_dps,
    lines,
    read,
    save,
    stamp,
    stated,
)

POLAR_NS = int(UNIX - 946_684_800) * 10**9


def actilife(date_format, day, epoch="00:00:00"):
    return (
        "------------ Data File Created By ActiGraph wGT3XBT ActiLife v6.13.4 Firmware v1.9.2 "
        f"date format {date_format} at 50 Hz  Filter Normal -----------\n"
        f"Serial Number: MOS0\nStart Time 09:30:00\nStart Date {day}\nEpoch Period (hh:mm:ss) {epoch}\n"
        f"Download Time 10:00:00\nDownload Date {day}\nCurrent Memory Address: 0\n"
        "Current Battery Voltage: 4.10     Mode = 12\n" + "-" * 50 + "\n"
    )


def geneactiv(zone):
    return (
        f"Device Type,GENEActiv\nDevice Model,1.2\n\nMeasurement Frequency,50.0 Hz\nTime Zone,{zone}\n"
        "Device Location Code,left wrist\nSubject Notes,1 2 3 4\nHeight,170\n\n"
        "Sensor type,MEMS accelerometer x-axis\nRange,-8 to 8\nResolution,0.0039\nUnits,g\n"
    )


@pytest.mark.parametrize(
    ("date_format", "day"),
    [
        ("M/d/yyyy", "3/4/2025"),
        ("dd/MM/yyyy", "04/03/2025"),
        ("d.M.yyyy", "4.3.2025"),
        ("yyyy-MM-dd", "2025-03-04"),
    ],
)
@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("stamped", [True, False])
def test_actilife(tmp_path, date_format, day, named, stamped):
    names = "Timestamp," * stamped + "Accelerometer X,Accelerometer Y,Accelerometer Z\n"
    rows = lines(lambda t, acc, gyr: f"{day} {stamp(t, '%H:%M:%S.%f')}," * stamped + cells(acc))
    found = read(save(tmp_path, actilife(date_format, day) + names * named + rows), timezone="Europe/Berlin")
    assert_is_the_tremor(found, UNIX - 3600, timed=stamped)
    assert (stated(found, "rate_hz"), found.reasons) == (50, [])


def test_actilife_with_decimal_commas(tmp_path):
    rows = lines(lambda t, acc, gyr: ",".join(f'"{value:.5f}"'.replace(".", ",") for value in acc))
    assert_is_the_tremor(read(save(tmp_path, actilife("dd.MM.yyyy", "04.03.2025") + rows)), UNIX, timed=False)


def test_counts_and_means_of_epochs_are_not_taken_for_samples(tmp_path):
    with pytest.raises(InputError, match="export the raw data"):
        read(save(tmp_path, actilife("M/d/yyyy", "3/4/2025", "00:01:00") + "10,22,3\n" * 50))
    with pytest.raises(InputError, match="export the raw data"):
        read(save(tmp_path, geneactiv("GMT +01") + "2025-03-04 09:30:00:000,0,0,1,0,0,24,1,0,0,0,0\n" * 50))


@pytest.mark.parametrize(
    ("zone", "offset_s"), [("GMT +01", 3600), ("GMT -05:00", -18_000), ("GMT +05:30", 19_800)]
)
def test_geneactiv_states_its_zone_and_its_wrist(tmp_path, zone, offset_s):
    rows = lines(lambda t, acc, gyr: f"{stamp(t, '%Y-%m-%d %H:%M:%S:%f')},{cells(acc)},48,0,24.5")
    found = read(save(tmp_path, geneactiv(zone).replace("1 2 3 4", "") + rows), timezone="Asia/Tokyo")
    assert_is_the_tremor(found, UNIX - offset_s, "left_wrist")
    assert found.events[0].ranges == {"acc": 8 * GRAVITY}
    assert_allclose(read(save(tmp_path, geneactiv(zone) + rows)).clock, found.clock)


@pytest.mark.parametrize("start", [f"{UNIX:.6f}", "2025-03-04 09:30:00"])
def test_empatica(tmp_path, start):
    counts = np.round(64 * acc_g(np.arange(300) / 32)).astype(int)
    rows = "".join(f"{x},{y},{z}\n" for x, y, z in counts)
    save(tmp_path, f"{start}, {start}, {start}\n32.000000, 32.000000, 32.000000\n{rows}", "ACC.csv")
    save(tmp_path, f"{start}\n64.000000\n" + "0.5\n" * 99, "BVP.csv")
    assert recordings_in(tmp_path, load_profile("csv")) == [tmp_path]
    found = read(tmp_path, timezone="Asia/Tokyo")
    assert_allclose(found["wrist.acc"], counts / 64 * GRAVITY)
    assert (stated(found, "start"), stated(found, "rate_hz"), found.reasons) == (UNIX, 32, [])


@pytest.mark.parametrize(
    ("clock", "unit", "spell"),
    [
        ("Timestamp_Unix", "ms", lambda t: f"{(UNIX + t) * 1000:.15E}"),
        (
            "TimestampSync_FormattedUnix",
            "yyyy/mm/dd hh:mm:ss.000",
            lambda t: stamp(t, "%Y/%m/%d %H:%M:%S.%f"),
        ),
    ],
)
def test_shimmer_takes_the_accelerometer_that_does_not_clip(tmp_path, clock, unit, spell):
    names = [clock, *(f"{sensor}_{axis}" for sensor in ("Accel_LN", "Accel_WR", "Gyro") for axis in "XYZ")]
    head = '"sep=\t"\n' + "".join(f"Left_0A1B_{name}_CAL\t" for name in names) + "\n"
    head += f"{unit}\t" + "m/(s^2)\t" * 6 + "deg/s\t" * 3 + "\n"
    rows = lines(
        lambda t, acc, gyr: f"{spell(t)}\t" + cells([*acc.clip(0, 1), *acc * GRAVITY, *gyr], "\t") + "\t"
    )
    assert_is_the_tremor(read(save(tmp_path, head + rows)), UNIX, gyr=True)


@pytest.mark.parametrize(
    ("metadata", "start"),
    [
        ("sep=,\nDeviceTag:,wrist\nStartTime: ,2025-03-04_17:30:00_000 GMT+8\n© Xsens 2005-2021\n\n", UNIX),
        ("DeviceTag: wrist\nOutputRate: 50Hz\nStartTime: 2025-03-04 09:30:00.000 CET\n\n", UNIX),
        ("", None),
    ],
)
def test_movella_dot_whose_clock_wraps(tmp_path, metadata, start):
    names = "PacketCounter,SampleTimeFine,Euler_X,Euler_Y,Euler_Z,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z\n"
    rows = lines(
        lambda t, acc, gyr: (
            f"{t * 50:.0f}, {round((t - 3) * 1e6) % 2**32}, 0, 0, 0, " + cells([*acc * GRAVITY, *gyr], ", ")
        )
    )
    assert_is_the_tremor(read(save(tmp_path, metadata + names + rows)), start, gyr=True)


def test_xsens_names_with_another_clock_are_not_taken_for_a_dot(tmp_path):
    names = "PacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z\n"
    rows = lines(lambda t, acc, gyr: f"{t * 50:.0f},{t * 1e4:.0f},{cells([*acc, *gyr])}")
    with pytest.raises(InputError, match="--units gyr="):
        read(save(tmp_path, names + rows))


@pytest.mark.parametrize("first_ns", [POLAR_NS, 599_616_000 * 10**9], ids=["set", "never set"])
def test_polar_is_dated_by_the_phone_and_spaced_by_the_sensor(tmp_path, first_ns):
    def clocks(t):
        return f"{stamp(t // 1, '%Y-%m-%dT%H:%M:%S.%f')};{first_ns + round(t * 1e9)};"

    head = "Phone timestamp;sensor timestamp [ns];X [{0}];Y [{0}];Z [{0}]\n".format
    save(
        tmp_path,
        head("mg") + lines(lambda t, acc, gyr: clocks(t) + cells(acc * 1000, ";")),
        "Polar_1_ACC.txt",
    )
    save(tmp_path, head("dps") + lines(lambda t, acc, gyr: clocks(t) + cells(gyr, ";")), "Polar_1_GYRO.txt")
    assert_is_the_tremor(read(tmp_path), UNIX, gyr=True)


def test_polars_clock_alone_counts_from_2000(tmp_path):
    rows = lines(lambda t, acc, gyr: f"{POLAR_NS + round(t * 1e9)};{cells(acc * 1000, ';')}")
    assert_is_the_tremor(read(save(tmp_path, "sensor timestamp [ns];X [mg];Y [mg];Z [mg]\n" + rows)), UNIX)


@pytest.mark.parametrize(
    ("name", "clock", "start"),
    [
        ("TIMESTAMP", lambda t: POLAR_NS + round(t * 1e9), UNIX),
        ("seconds_since_2000", lambda t: POLAR_NS / 1e9 + t, UNIX),
        ("time_since_2001 [s]", lambda t: UNIX - 978_307_200 + t, UNIX),
        ("time [s]", lambda t: POLAR_NS / 1e9 + t, None),
        ("time [ns]", lambda t: 599_616_000 * 10**9 + round(t * 1e9), None),
        ("time", lambda t: f"{stamp(t + 3600)}+0100 [Europe/Paris]", UNIX),
        ("ms", lambda t: round(t * 1000), None),
    ],
)
def test_a_clock_is_dated_only_where_its_origin_shows(tmp_path, name, clock, start):
    rows = lines(lambda t, acc, gyr: f"{clock(t)},{cells(acc)}")
    assert_is_the_tremor(read(save(tmp_path, f"{name},AcX,AcY,AcZ\n{rows}")), start)


def test_unix_time_needs_no_unit_though_the_first_rows_came_in_one_packet(tmp_path):
    rows = lines(lambda t, acc, gyr: f"{UNIX + t // 3 * 3 + t % 3 / 1000},{cells(acc)}")
    assert read(save(tmp_path, f"time,ax,ay,az\n{rows}")).clock[0] == UNIX


@pytest.mark.parametrize("raw", [True, False])
def test_sensorlog_is_not_timed_by_its_gps(tmp_path, raw):
    def named(sensor, unit):
        return ",".join(f"{sensor}{axis}({unit})" for axis in "XYZ")

    head = "loggingTime(txt),locationTimestamp_since1970(s),motionTimestamp_sinceReboot(s),"
    head += f"{named('motionUserAcceleration', 'G')},{named('motionGravity', 'G')},"
    head += named("motionRotationRate", "rad/s")
    head += f",accelerometerTimestamp_sinceReboot(s),{named('accelerometerAcceleration', 'G')}" * raw
    rows = lines(
        lambda t, acc, gyr: (
            f"{stamp(t + 3600)} +0100,{UNIX - 900},{5000 + t:.3f},"
            + cells([*([0, 0, 1] - acc), 0, 0, -1, *np.radians(gyr)])
            + f",{5000 + t:.3f},{cells(-acc)}" * raw
        )
    )
    assert_is_the_tremor(read(save(tmp_path, f"{head}\n{rows}")), UNIX, gyr=True)


@pytest.mark.parametrize(
    ("spell", "start"),
    [
        (lambda t: f"{t:.4f}", None),
        (lambda t: stamp(t, "%H:%M:%S:%f"), None),
        (lambda t: stamp(t, "%Y-%m-%dT%H:%M:%S.%f") + "Z", UNIX),
    ],
)
def test_physics_toolbox_passes_over_the_linear_acceleration(tmp_path, spell, start):
    rows = lines(
        lambda t, acc, gyr: f"{spell(t)};" + cells([*acc, *acc - [0, 0, 1], *np.radians(gyr)], ";") + ";"
    )
    text = "time;gFx;gFy;gFz;ax;ay;az;wx;wy;wz;\n" + rows
    if not start:
        text = text.replace(".", ",")
    assert_is_the_tremor(read(save(tmp_path, text)), start, gyr=True)


def test_witmotion_is_spaced_by_a_chip_whose_date_was_never_set(tmp_path):
    head = "Time,Device name,Chip Time(),Acceleration X(g),Acceleration Y(g),Acceleration Z(g)\n"
    rows = lines(
        lambda t, acc, gyr: (
            f" {stamp(t // 1, '%H:%M:%S.%f')},COM3, 2015-1-1 0:7:{t // 1:.0f}:{t % 1 * 1000:.0f},"
            + cells(acc)
        )
    )
    assert_is_the_tremor(read(save(tmp_path, head + rows)))


def test_witmotions_older_program_gives_the_date_above(tmp_path):
    head = "StartTime: 2025-03-04 09:30:00.000\naddress\tTime(s)\tax(g)\tay(g)\taz(g)\tT(°)\n"
    rows = lines(lambda t, acc, gyr: f"0x50\t {stamp(t, '%H:%M:%S.%f')}\t" + cells([*acc, 30], "\t"))
    assert_is_the_tremor(read(save(tmp_path, head + rows)), UNIX)


def test_omgui_with_its_header(tmp_path):
    head = "Time,Accel-X (g), Accel-Y (g), Accel-Z (g), Gyro-X (d/s), Gyro-Y (d/s), Gyro-Z (d/s)\n"
    rows = lines(lambda t, acc, gyr: f"{stamp(t)},{cells([*acc, *gyr])}")
    assert_is_the_tremor(read(save(tmp_path, head + rows)), UNIX, gyr=True)


def test_pads_is_known_by_its_name(tmp_path):
    rows = lines(lambda t, acc, gyr: cells([t, *acc - [0, 0, 1], *np.radians(gyr)]))
    found = read(save(tmp_path, rows, "001_Relaxed_RightWrist.txt"))
    assert list(found.samples[0].signals) == ["right_wrist.gyr"]
    assert_allclose(found["right_wrist.gyr"], np.radians(gyr_dps(TIMES)), atol=1e-5)


def test_metawear_at_two_rates_is_one_recording(tmp_path):
    def write(sensor, unit, times, pick):
        head = f"epoch (ms),time (01:00),elapsed (s),x-axis ({unit}),y-axis ({unit}),z-axis ({unit})\n"
        rows = lines(
            lambda t, *both: f"{(UNIX + t) * 1000:.0f},{stamp(t + 3600)},{t:.3f},{cells(both[pick])}", times
        )
        save(tmp_path, head + rows, f"rest_MetaWear_C1_{sensor}_{1 / times[1]:.3f}Hz_1.4.4.csv")

    write("Accelerometer", "g", TIMES, 0)
    write("Gyroscope", "deg/s", np.arange(226) / 25, 1)
    found = read(tmp_path)
    assert_allclose(found.clock, UNIX + TIMES, rtol=0, atol=1e-5)
    assert_allclose(found["hand.gyr"], np.radians(gyr_dps(TIMES)), atol=1e-3)
