import re
import shlex

import pytest

from gateway.core.errors import InputError
from gateway.devices.files import ReadOptions
from tests.support.saved import UNIX, assert_is_the_tremor, cells, lines, read, save, stamp

ROWS = lines(lambda t, acc, gyr: f"{stamp(t)},{cells([*acc, *gyr])}")
COLUMNS = "time,acc_x,acc_y,acc_z,gyr_x,gyr_y,gyr_z"
METADATA = "Logger,7\nSensor,accelerometer x-axis\nAxes,X,Y,Z\nUnits,g\n"


@pytest.mark.parametrize(
    "above",
    ["", "a,b,c,d,e,f,g\n", "0,1,2,3,4,5,6\n", "t,gx,gy,gz,ax,ay,az\n", METADATA, "Rate,50\n" + METADATA],
)
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_columns_name_a_table_whatever_is_above_it(tmp_path, above, delimiter):
    path = save(tmp_path, (above + ROWS).replace(",", delimiter))
    found = read(path, columns=COLUMNS, units="acc=g,gyr=deg/s")
    found.events = [event for event in found.events if getattr(event, "reason", "") != "no_header"]
    assert_is_the_tremor(found, UNIX, gyr=True)


def test_columns_keep_the_files_units_and_may_be_skipped(tmp_path):
    path = save(tmp_path, "time,x [g],y [g],z [g],p,q,r\n" + ROWS)
    found = read(path, columns=["time", "thumb.acc_x", "thumb.acc_y", "thumb.acc_z", "-", "", "other"])
    assert_is_the_tremor(found, UNIX, "thumb")
    assert "gravity" not in found.details


def test_units_override_the_header(tmp_path):
    names = "time," + ",".join(f"{name} [m/s^2]" for name in ("ax", "ay", "az")) + ",gx [rad/s],gy,gz\n"
    found = read(save(tmp_path, names + ROWS), units={"acc": "g", "gyro": "dps"})
    assert_is_the_tremor(found, UNIX, gyr=True)


@pytest.mark.parametrize("wanted", ["tick", "Tick (ms)", "2"])
def test_the_time_column_is_the_one_asked_for(tmp_path, wanted):
    rows = lines(lambda t, acc, gyr: f"{t * 2:.2f},{t * 1000:.0f},{cells(acc)}")
    path = save(tmp_path, "time [s],Tick (ms),ax,ay,az\n" + rows)
    assert_is_the_tremor(read(path, time_column=wanted))
    assert_is_the_tremor(read(path, time_column="none"), timed=False)
    with pytest.raises(InputError, match="--time-column: no column has that name"):
        read(path, time_column="clock")


@pytest.mark.parametrize(
    "text",
    [ROWS, METADATA + ROWS, "Acc X offset,0.1\n" + ROWS, "time,x,y,z,p,q,r\n" + ROWS],
    ids=["bare", "metadata", "a sensor's name", "bare axes"],
)
def test_a_refusal_shows_flags_that_mend_it_and_calls_no_metadata_the_header(tmp_path, text):
    path = save(tmp_path, text)
    with pytest.raises(InputError) as refusal:
        read(path)
    advice = str(refusal.value).removeprefix(str(path))
    assert "header" not in advice
    words = shlex.split(re.search(r"--columns [^;]*", advice)[0])
    flags = {flag[2:]: value for flag, value in zip(words[::2], words[1::2], strict=True)}
    assert_is_the_tremor(read(path, **flags), UNIX, gyr="units" in flags)


def test_too_few_names_are_refused(tmp_path):
    with pytest.raises(InputError, match="line 1 has 7 columns, but --columns names 4"):
        read(save(tmp_path, ROWS), columns="time,acc_x,acc_y,acc_z")


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ({"columns": "a,b"}, "--columns: names no sensor"),
        ({"columns": "acc_x,acc_y,acc_z,gry_x"}, "'gry_x' is not a name"),
        ({"units": "g"}, "--units: write KIND=UNIT"),
        ({"units": "acc=furlongs"}, "not a unit of acc: use one of m/s"),
        *(
            ({"timezone": zone}, "--timezone: .* such as")
            for zone in ("Mars/Base", "Europe", "../x", "", "\0")
        ),
        ({"timezone": "+99:00"}, "impossible offset"),
    ],
)
def test_bad_flags(flags, said):
    with pytest.raises(InputError, match=said):
        ReadOptions.from_flags(**flags)
