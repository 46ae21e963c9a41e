import random
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from gateway.core.errors import InputError
from gateway.results.analysis.diary import Schedule
from gateway.results.analysis.diary_file import read_diary
from gateway.results.analysis.options import options_from
from gateway.results.analysis.recording import Analysis
from tests.support.saved import UNIX, cells, lines, save, stamp
from tests.support.zones import machine_zone

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    ("suffix", "timezone", "walk", "start"),
    [
        ("", None, "09:29,09:31", "09:30"),
        ("", "Europe/Berlin", "09:29,09:31", "08:30"),
        ("Z", None, "04:29,04:31", "09:30"),
        ("Z", "Europe/Berlin", "10:29,10:31", "09:30"),
    ],
)
def test_a_recording_and_its_diary_share_a_zone(tmp_path, suffix, timezone, walk, start):
    path = save(tmp_path, "time,ax,ay,az\n" + lines(lambda t, acc, gyr: f"{stamp(t)}{suffix},{cells(acc)}"))
    diary = save(tmp_path, f"walk,{walk}\n", "diary.csv")
    with machine_zone("America/New_York"):
        messages = list(Analysis(path, options_from(diary=diary, timezone=timezone)))
    activities = [message for message in messages if message.get("period") == "activity"]
    assert [(own["activity"], own["start"][11:16]) for own in activities] == [("walk", start)]


def test_the_hour_that_comes_twice_is_told_by_the_order_of_the_rows(tmp_path):
    origin = datetime(2025, 10, 25, 23, tzinfo=UTC).timestamp()
    diary = read_diary(save(tmp_path, "read,01:30,02:40\nwalk,02:45,02:15\nrest,02:20,03:30\n"))
    schedule = Schedule(diary, origin, dated=True, zone=BERLIN)
    minutes = [((own.start - origin) / 60, (own.end - origin) / 60) for own in schedule.activities]
    assert minutes == [(30, 100), (105, 135), (140, 210)]
    assert "clocks change" in "".join(schedule.warnings(origin + 20_000))


SOUND = [
    "description,start,end\nwalk,09:30,09:45\ndose,2025-03-04 10:00,\nsleep,23:00,07:00\n",
    'Date;Start time;End time;What\n13/03/2025;9:30 pm;22h00;"a; b"\n4 Mar 2025;1.5 min;;c\n',
    "Activity\tStart [min]\tEnd date\tEnd\nwalk\t2025-03-04T09:30:00+01:00\t2025-03-05\t24:00\n",
]
JUNK = [
    *'",;\t\n\r\0:-+./ T9²٣\ufeff\x1b',
    *("9999", "0000", "1e99", "99999999999", "-99999999999", "nan", "inf", "+23:59", "24:00", "pm"),
    *("9999-12-31", "0001-01-01", "2999-12-31 24:00", "2025-W53", "9" * 5000, "x" * 140_000, " hours"),
]


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_diary_is_read_or_refused_with_its_place(tmp_path, seed):
    rng = random.Random(seed)
    path = tmp_path / "diary.csv"
    outcomes = set()
    for _ in range(250):
        text = rng.choice(SOUND)
        for _ in range(rng.randrange(4)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(JUNK) + text[at + rng.choice([0, 1, 5, 10]) :]
        path.write_bytes(text.encode(rng.choice(["utf-8", "utf-16", "cp1252"]), "replace"))
        try:
            schedule = Schedule(read_diary(path), UNIX, rng.random() < 0.9, rng.choice([None, BERLIN]))
            list(schedule.warnings(UNIX + 100_000))
        except InputError as error:
            assert str(error).startswith(f"{path}: ")
            assert len(str(error)) < 500
            assert not any(word in str(error) for word in ("out of range", "int(", "literal", "convert"))
            outcomes.add("refused")
        else:
            assert all(own.start < own.end for own in schedule.activities)
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


def test_a_rate_too_slow_for_a_window_is_refused():
    with pytest.raises(InputError, match="--rate: should be from 1 to 10000 Hz"):
        options_from(rate=0.000001)
