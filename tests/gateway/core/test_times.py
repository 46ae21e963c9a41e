from datetime import UTC, datetime

import pytest

from gateway.core.times import AmbiguousDate, read_moment, read_time

MOMENT = datetime(2026, 3, 1, 9, 30, 5, 20_000, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-01T09:30:05.02Z",
        "2026-03-01 10:30:05,020 +0100",
        "2026-3-1 9:30:5:20",
        "2026-03-01_17:30:05_020 GMT+8",
        "2026/03/01 04:00:05.02-05:30",
        "1.3.2026 09:30:05.02 UTC",
        "Sun, 1 Mar 2026 9:30:05.02 am",
        "20260301T093005.02",
        "2026-W09-7T09:30:05.02",
    ],
)
def test_spellings_of_one_moment(text):
    assert read_moment(text, UTC) == pytest.approx(MOMENT, rel=0, abs=1e-6)


@pytest.mark.parametrize(
    "text", ["", "soon", "09:30", "2026-02-30", "2026-03-01 25:00", "2026-03-01 9:30+40"]
)
def test_what_is_no_moment(text):
    with pytest.raises(ValueError, match=r"^(is no|has no date|has an impossible)"):
        read_moment(text, UTC)


def test_the_order_of_a_date_is_never_guessed():
    with pytest.raises(AmbiguousDate):
        read_time("01/03/2026")
    assert read_time("01/03/2026", day_first=False).day.month == 1
