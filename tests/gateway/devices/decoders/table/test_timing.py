from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gateway.core.errors import InputError
from tests.support.saved import (
    START,
    TIMES,
    UNIX,
    assert_is_the_tremor,
    cells,
    lines,
    read,
    save,
    stamp,
    tremors,
)
from tests.support.tables import decode

ACC = "ax [g],ay [g],az [g]"
BERLIN = ZoneInfo("Europe/Berlin")
SPRING = datetime(2025, 3, 30, 0, 59, 55, tzinfo=UTC)
AUTUMN = datetime(2025, 10, 26, 0, 59, 55, tzinfo=UTC)


def timed(names, spell, times=TIMES):
    return f"{names},{ACC}\n" + lines(lambda t, acc, gyr: f"{spell(t)},{cells(acc)}", times)


@pytest.mark.parametrize("rate", [20, 100, 1000])
@pytest.mark.parametrize("first", [0, 0.2, 0.107])
@pytest.mark.parametrize("style", ["unpadded", "unpadded after a colon", "trimmed", "padded"])
def test_fractions_of_a_second(tmp_path, rate, first, style):
    def spell(t):
        seconds, ms = divmod(round(t * 1000), 1000)
        fraction = {
            "unpadded": f".{ms}",
            "unpadded after a colon": f":{ms}",
            "trimmed": f".{ms:03}".rstrip("0").rstrip("."),
            "padded": f".{ms:03}",
        }[style]
        return f"2025-3-4 9:30:{seconds}{fraction}"

    times = first + np.arange(1100) / rate
    text = timed("time", spell, times)
    assert_allclose(read(save(tmp_path, text)).clock - UNIX, times, atol=1e-5)
    assert_allclose(decode(text).clock - UNIX, times, atol=1e-5)


@pytest.mark.parametrize("name", ["gps_time [s]", "sync time [s]"])
def test_a_stamp_that_seldom_changes_is_not_the_clock(tmp_path, name):
    text = timed(f"{name},timestamp", lambda t: f"{UNIX + t // 5 * 5},{stamp(t)}Z")
    assert_is_the_tremor(read(save(tmp_path, text)), UNIX)


def test_an_old_gps_stamp_gives_no_date(tmp_path):
    assert_is_the_tremor(read(save(tmp_path, timed("gps_time [s],t [s]", lambda t: f"{UNIX - 900},{t}"))))


def test_a_devices_clock_is_dated_by_the_computers(tmp_path):
    text = timed("received time,millis", lambda t: f"{stamp(t // 1)}Z,{7000 + t * 1000:.0f}")
    assert_is_the_tremor(read(save(tmp_path, text)), UNIX)


def test_a_time_of_day_is_dated_by_a_date_column(tmp_path):
    text = timed("Date,Time", lambda t: f"2025-03-04,{stamp(t, '%H:%M:%S.%f')}")
    assert_is_the_tremor(read(save(tmp_path, text)), UNIX)


def test_a_clock_from_an_unknown_year_gives_no_date(tmp_path):
    found = read(save(tmp_path, timed("time [s]", lambda t: 794_395_800 + t)))
    assert_is_the_tremor(found)
    assert "--start" in found.details


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize("follows", [True, False], ids=["a computer", "a logger"])
def test_through_a_change_of_the_clocks(tmp_path, start, follows):
    def spell(t):
        if follows:
            return stamp(0, start=(start + timedelta(seconds=t)).astimezone(BERLIN))
        return stamp(t, start=start.astimezone(BERLIN).replace(tzinfo=None))

    times = np.r_[TIMES, 1800 + TIMES, 3590 + TIMES, 3599 + TIMES, 9000 + TIMES]
    found = read(save(tmp_path, timed("time", spell, times)), timezone="Europe/Berlin")
    assert_allclose(found.clock - start.timestamp(), times, atol=1e-5)


def test_the_zone_is_utc_by_default_and_never_overrides_a_stated_one(tmp_path):
    assert_is_the_tremor(read(save(tmp_path, timed("time", stamp))), UNIX)
    assert_is_the_tremor(read(save(tmp_path, timed("time", stamp)), timezone="-05:00"), UNIX + 18_000)
    assert_is_the_tremor(
        read(save(tmp_path, timed("time", lambda t: stamp(t) + "Z")), timezone="-05:00"), UNIX
    )


def test_the_order_of_a_date_is_shown_or_asked_for(tmp_path):
    path = save(tmp_path, timed("time", lambda t: stamp(t, "%d/%m/%Y %H:%M:%S.%f")))
    with pytest.raises(InputError, match="--units time=dmy"):
        read(path)
    assert_is_the_tremor(read(path, units="time=dmy"), UNIX)
    for start in (START.replace(day=13), datetime(2025, 3, 3, 23, 59, 51, 500_000, tzinfo=UTC)):
        text = timed("time", lambda t, start=start: stamp(t, "%m/%d/%Y %H:%M:%S.%f", start))
        assert_is_the_tremor(read(save(tmp_path, text)), start.timestamp())


def test_the_zone_also_holds_for_a_profiles_stamps(tmp_path):
    profile = save(
        tmp_path,
        'rate_hz = 50\n[frame]\nformat = "lines"\nfields = ["time", "hand.acc"]\n'
        '[clock]\nunit = "s"\n[sensors.acc]\nunit = "g"\n',
        "own.toml",
    )
    path = save(tmp_path, lines(lambda t, acc, gyr: f"{stamp(t)},{cells(acc)}"))
    (windows,) = tremors(path, profile=str(profile), timezone="Europe/Berlin").values()
    assert windows[0]["start"] == "2025-03-04T08:30:00.000Z"
