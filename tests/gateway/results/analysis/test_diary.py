from datetime import datetime

import pytest

from gateway.core.errors import InputError
from gateway.results.analysis.diary import Schedule
from gateway.results.analysis.diary_file import read_diary
from gateway.results.summary.window import Window

NINE = datetime(2026, 3, 13, 9).timestamp()
HEADER = "description,start,end\n"


@pytest.fixture
def schedule(tmp_path):
    def lay(text, encoding="utf-8", origin=NINE):
        (path := tmp_path / "diary.csv").write_bytes(text.encode(encoding))
        return Schedule(read_diary(path), origin, dated=origin > 0)

    return lay


def labels(schedule, minutes):
    window = Window(NINE + 60 * minutes, 4.0, True, False, True, None, None, ())
    return [tuple(value for _, value in span.labels) for span in schedule.spans(window)]


@pytest.mark.parametrize(
    "text",
    [
        "café,09:30,13:00",
        HEADER + "café,1800,14400.0",
        HEADER + "café,30 min,4 hours",
        HEADER + f"café,{NINE + 1800},{NINE + 14400}",
        HEADER + "café,9:30 AM,1pm",
        HEADER + "café,9.30 a.m.,13h00",
        HEADER + "café,2026-03-13T09:30:00,13:00",
        HEADER + f"café,{datetime.fromtimestamp(NINE + 1800).astimezone().isoformat()},13:00",
        HEADER + "café,3/13/26 9:30,03/13/2026 1:00:00 PM",
        HEADER + "café,13/03/2026 09:30,13.03.2026 13:00",
        HEADER + 'café,"Friday, March 13, 2026 9:30",13-Mar-26 13:00',
        "My diary\r\n\r\nStart [min];End [min];Activity;Notes\r\n30,0;240; café ;x\r\n;;;\r\n",
        "Date\tStart time\tEnd time\tWhat\n2026-03-13\t09:30\t13:00\tcafé\n",
        "Activity,Start date,Start time,End date,End time\ncafé,2026-03-13,09:30,2026-03-13,13:00\n",
    ],
)
def test_spellings_of_one_activity(schedule, text):
    assert schedule(text).activities == [("café", NINE + 1800, NINE + 14400)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(schedule, encoding):
    assert schedule(HEADER + "café,1,9", encoding).activities == [("café", NINE + 1, NINE + 9)]


def test_times_of_day_run_on_past_midnight(schedule):
    found = schedule("reading,21:00,22:00\nsleep,23:00,07:00\nbreakfast,07:30,08:00\nholiday,2026-03-15")
    hours = [((own.start - NINE) / 3600, (own.end - NINE) / 3600) for own in found.activities]
    assert hours == [(12, 13), (14, 22), (22.5, 23), (39, 63)]
    assert "given days by their order" in next(found.warnings(NINE + 3 * 86400))


def test_a_window_belongs_to_its_activities_and_to_the_time_since_each_event(schedule):
    found = schedule("Dose,14:00\nwalk,09:00,10:00\ndose,09:10,\nWalk,09:30,10:30\ntalk,09:40,09:50")
    assert labels(found, 5) == [("walk",), ("Dose", None, 0)]
    assert labels(found, 45) == [("walk",), ("talk",), ("Dose", 30, 60)]
    assert labels(found, 290) == [(None,), ("Dose", 240, None)]
    assert labels(found, 301) == [(None,), ("Dose", 0, 30)]


def test_a_description_cannot_drive_the_terminal(schedule):
    assert schedule('"a\x1b[2J\nb",1,9').activities[0].description == "a b"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "is empty"),
        (HEADER, "has no entries"),
        (HEADER + "a,01/02/2026 09:00,", "line 2: the start .* either way round"),
        (HEADER + "a,1,2\nb,soon,", "line 3: the start 'soon' is no time"),
        (HEADER + "a,09:00,25:00", "line 2: the end '25:00' is no time of day"),
        (HEADER + "a,2026-02-30,", "no day of the calendar"),
        (HEADER + "a,10:00,09:50", "line 2: the end should come after the start"),
        (HEADER + 'a,"1,200",', "decimal comma or a thousands mark"),
        (HEADER + ",1,2", "should have a description"),
        (HEADER + "a,1e999,", "too large"),
        (HEADER + "a,46082.41,46082.45", "spreadsheet's day numbers"),
        ("activity,start,duration\na,1,2", "give an end instead"),
    ],
)
def test_a_doubtful_diary_is_refused_with_its_place(schedule, text, said):
    with pytest.raises(InputError, match=f"diary.csv: .*{said}"):
        schedule(text)


def test_an_end_column_by_another_name_is_not_passed_over_in_silence(tmp_path):
    (path := tmp_path / "diary.csv").write_text("activity,start,fin\nwalk,09:00,10:00\n")
    assert "no column named end" in read_diary(path).warnings[0]


def test_clock_times_need_a_dated_recording(schedule):
    with pytest.raises(InputError, match=r"line 1: .*give --start"):
        schedule("a,09:00,10:00", origin=0)
