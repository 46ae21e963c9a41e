"""The times in a diary's cells, as people and spreadsheets write them. A ValueError says what is wrong."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, time
from typing import NamedTuple

UNITS_S = {"ms": 0.001, "s": 1.0, "sec": 1.0, "seconds": 1.0, "min": 60.0, "minutes": 60.0, "hours": 3600.0}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMBER = re.compile(rf"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?) ?({'|'.join(UNITS_S)})?")
_CLOCK = re.compile(
    r"(?<![\d:./-])(?P<h>\d\d?)(?:[:h](?P<m>\d\d)(?::(?P<s>\d\d)(?P<part>[.,]\d+)?)?"
    r"|(?:\.(?P<dotted>\d\d))?(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)")
_NAMED = (
    re.compile(r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[- ]?(?P<m>[a-z]{3})[a-z]*[-., ]*(?P<y>\d{4}|\d\d)"),
    re.compile(r"(?P<m>[a-z]{3})[a-z]*\.? (?P<d>\d\d?)(?:st|nd|rd|th)?,? (?P<y>\d{4})"),
)


class When(NamedTuple):
    """Seconds into the recording, or a day, a time of day or both."""

    seconds: float | None = None
    day: date | None = None
    clock: time | None = None


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Tell the order in dates such as 13/02/2026, if any of them shows it and none contradicts it."""
    pairs = [(int(found[1]), int(found[3])) for cell in cells if (found := _YEAR_LAST.match(cell))]
    orders = {first > 12 for first, second in pairs if max(first, second) > 12}
    return orders.pop() if len(orders) == 1 else None


def read_when(cell: str, day_first: bool | None, unit_s: float = 1.0) -> When:
    """Read a cell. A bare number is in the unit of its column."""
    text = _WEEKDAY.sub("", unicodedata.normalize("NFKC", cell).lower().replace("\N{MINUS SIGN}", "-"))
    if number := _NUMBER.fullmatch(text):
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", number[1]):
            raise ValueError("could hold a decimal comma or a thousands mark: write it with neither")
        seconds = float(number[1].replace(",", ".")) * UNITS_S.get(number[2], unit_s)
        if abs(seconds) > 1e11:
            raise ValueError("is too large for seconds")
        return When(seconds)
    found = _CLOCK.search(text)
    rest = (text[: found.start()] if found else text).rstrip(" ,t")
    if not (found or rest):
        raise ValueError("is no time")
    return When(None, _day(rest, day_first) if rest else None, _clock(found) if found else None)


def _clock(found: re.Match[str]) -> time:
    hour, zone = int(found["h"]), found["zone"] or ""
    if found["half"] and 1 <= hour <= 12:
        hour = hour % 12 + 12 * (found["half"] == "p")
    text = f"{hour:02}:{found['m'] or found['dotted'] or '00'}:{found['s'] or '00'}{found['part'] or ''}"
    try:
        return time.fromisoformat(
            text.replace("24:00:00", "23:59:59.999") + ("Z" if zone.isalpha() else zone)
        )
    except ValueError:
        raise ValueError("is no time of day; give a time into the recording as plain seconds") from None


def _day(text: str, day_first: bool | None) -> date:
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = map(int, found.groups())
    elif found := _YEAR_LAST.fullmatch(text):
        day, month, year = int(found[1]), int(found[3]), int(found[4])
        if day_first is None and found[2] != "." and day != month:
            raise ValueError("has a day and a month that could be either way round: write the year first")
        if day_first is False:
            day, month = month, day
    elif (found := _NAMED[0].fullmatch(text) or _NAMED[1].fullmatch(text)) and found["m"] in _MONTHS:
        day, month, year = int(found["d"]), _MONTHS.index(found["m"]) + 1, int(found["y"])
    else:
        raise ValueError("is no time: write 09:30, 2026-03-01 09:30, or seconds into the recording")
    year += 2000 * (year < 100)
    if not 1971 <= year <= 2999:
        raise ValueError("has an unlikely year")
    try:
        return date(year, month, day)
    except ValueError:
        raise ValueError("is no day of the calendar") from None
