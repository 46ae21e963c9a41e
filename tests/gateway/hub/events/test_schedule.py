from datetime import datetime, time
from zoneinfo import ZoneInfo

import pytest

from gateway.hub.events.schedule import next_dose

BERLIN = ZoneInfo("Europe/Berlin")


def unix(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    ("times", "now", "taken", "expected"),
    [
        (["08:00", "20:00"], "2026-03-02T09:00+01", [], "2026-03-02T20:00+01"),
        (["08:00", "20:00"], "2026-03-02T20:00+01", [], "2026-03-03T08:00+01"),
        # Taken early, and taken late.
        (["08:00", "20:00"], "2026-03-02T07:50+01", ["2026-03-02T07:40+01"], "2026-03-02T20:00+01"),
        (["08:00"], "2026-03-02T07:50+01", ["2026-03-02T07:40+01"], "2026-03-03T08:00+01"),
        (["08:00", "09:00"], "2026-03-02T08:20+01", ["2026-03-02T08:10+01"], "2026-03-02T09:00+01"),
        (["08:00", "20:00"], "2026-03-02T07:50+01", ["2026-03-02T06:30+01"], "2026-03-02T08:00+01"),
        # The clocks go forward, and back.
        (["08:00"], "2026-03-28T09:00+01", [], "2026-03-29T08:00+02"),
        (["02:30"], "2026-03-29T01:00+01", [], "2026-03-29T03:30+02"),
        (["02:30"], "2026-10-25T02:00+02", [], "2026-10-25T02:30+02"),
        (["02:30"], "2026-10-25T02:10+01", [], "2026-10-26T02:30+01"),
    ],
)
def test_the_next_dose(times, now, taken, expected):
    schedule = [time.fromisoformat(text) for text in times]
    assert next_dose(schedule, now=unix(now), taken=map(unix, taken), zone=BERLIN) == unix(expected)


def test_there_is_none_without_a_schedule():
    assert next_dose([], now=0.0) is None
