"""The one parser of times that people and their programs write.

Recordings, diaries, forms and command-line flags all come here. The text of a ValueError continues a
sentence about the value, as in "the start 'soon' is no time", and never quotes the value.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import NamedTuple

from gateway.core.zones import OFFSET_PATTERN, read_offset, unix_time

MINUTE_S = 60
HOUR_S = 3600
DAY_S = 86_400
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EPOCH_DAY = date(1970, 1, 1)
_LONGEST_TEXT = 100

_TIME_OF_DAY = re.compile(
    r"(?<![\d:./-])(?P<hour>\d{1,3})"
    r"(?::(?P<minute>\d\d?):(?P<second>\d\d?)(?:(?P<mark>[.,:_])(?P<fraction>\d{1,12}))?"
    r"|[:h](?P<whole_minute>\d\d)"
    r"|(?:\.(?P<dotted_minute>\d\d))?(?= ?[ap]\.?m))"
    rf" ?(?:(?P<half>[ap])\.?m\.?)?[ _]?(?P<zone>{OFFSET_PATTERN})?$",
    re.ASCII,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ZONE_AFTER_OFFSET = re.compile(r"(z|[-+]\d\d:?\d\d) ?\[[\w/+-]+\]$")
"""Java writes the zone's name after the offset, as in `+0100 [Europe/London]`. The offset is enough."""
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]?)(\d\d|(?<=\D)\d)\2(\d\d|(?<=\D)\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)")
_DAY_THEN_MONTH_NAME = re.compile(
    r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- ]?(?P<month>[a-z]{3})[a-z]*[-., ]*(?P<year>\d{4}|\d\d)"
)
_MONTH_NAME_THEN_DAY = re.compile(
    r"(?P<month>[a-z]{3})[a-z]*\.? (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{4})"
)


class NotATime(ValueError):
    """The text has the shape of no date and of no time of day."""


class AmbiguousDate(ValueError):
    """A date such as 01/02/2026, whose order nothing has settled."""


class WrittenTime(NamedTuple):
    """A day, a time of day, or both, as they were written."""

    day: date | None = None
    seconds: float | None = None
    """Since midnight, as the clock on the wall shows them."""
    offset_s: float | None = None
    """How far that clock is ahead of UTC, where the text says so."""

    @property
    def wall(self) -> float:
        """Seconds since 1970 on the wall clock. With no day, seconds since midnight."""
        days = ((self.day or _EPOCH_DAY) - _EPOCH_DAY).days
        return days * DAY_S + (self.seconds or 0.0)

    def as_datetime(self) -> datetime:
        """Return the moment, with a zone only if the text gave one. Raises ValueError if there is no day."""
        if self.day is None:
            raise ValueError("has no date")
        zone = None
        if self.offset_s is not None:
            zone = timezone(timedelta(seconds=self.offset_s))
        try:
            return datetime.combine(self.day, time(), zone) + timedelta(seconds=self.seconds or 0.0)
        except OverflowError:
            raise ValueError("is outside the calendar") from None

    def unix(self, zone: tzinfo | None) -> float:
        """Return the Unix time. `zone` is for a text that names none, and None is the machine's."""
        if self.offset_s is not None:
            return self.wall - self.offset_s
        if zone is UTC:
            return self.wall
        return unix_time(self.wall, zone)


def read_time(text: str, *, day_first: bool | None = None, elapsed: bool = False) -> WrittenTime:
    """Read a date, a time of day, or both.

    `day_first` gives the order of dates such as 01/02/2026. With `elapsed`, the hours may pass 24.
    """
    if len(text) > _LONGEST_TEXT:
        raise NotATime("is no time")
    plain = _WEEKDAY.sub("", text.strip().lower())
    if plain.endswith("]"):
        plain = _ZONE_AFTER_OFFSET.sub(r"\1", plain)
    found = _TIME_OF_DAY.search(plain)
    try:
        if found is None:
            return WrittenTime(day=_read_day(plain, day_first))
        day = None
        if day_text := plain[: found.start()].rstrip(" ,t_"):
            day = _read_day(day_text, day_first)
    except NotATime:
        return _read_other_iso(text)
    offset_s = None
    if found["zone"]:
        offset_s = read_offset(found["zone"])
    return WrittenTime(day=day, seconds=_read_seconds(found, elapsed), offset_s=offset_s)


def read_moment(text: str, zone: tzinfo | None = None) -> float:
    """Read a date, with or without a time of day, as Unix time. A `zone` of None is the machine's."""
    written = read_time(text)
    if written.day is None:
        raise ValueError("has no date")
    return written.unix(zone)


def read_fraction(mark: str, digits: str, *, unpadded: bool = False) -> float:
    """Read what follows the whole seconds.

    After a colon come milliseconds, which firmware often prints with no leading zeros. `unpadded` says
    that a file does the same after a point, so that `.20` is 20 ms.
    """
    places = len(digits)
    if unpadded or mark in ":_":
        places = max(places, 3)
    return int(digits) / int(10**places)


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Tell the order in dates such as 13/02/2026, if any of them shows it and none contradicts it."""
    pairs = [(int(found[1]), int(found[3])) for cell in cells if (found := _YEAR_LAST.match(cell))]
    orders = {first > 12 for first, second in pairs if max(first, second) > 12}
    if len(orders) == 1:
        return orders.pop()
    return None


def _read_seconds(found: re.Match[str], elapsed: bool) -> float:
    hour = int(found["hour"])
    if found["half"] and 1 <= hour <= 12:
        hour %= 12
        if found["half"] == "p":
            hour += 12
    minute = int(found["minute"] or found["whole_minute"] or found["dotted_minute"] or 0)
    second = int(found["second"] or 0)
    seconds: float = 3600 * hour + 60 * minute + second
    if found["fraction"]:
        seconds += read_fraction(found["mark"], found["fraction"])
    if minute > 59 or second > 59 or (seconds > DAY_S and not elapsed):
        raise ValueError("is no time of day")
    return seconds


def _read_day(text: str, day_first: bool | None) -> date:
    named = _DAY_THEN_MONTH_NAME.fullmatch(text) or _MONTH_NAME_THEN_DAY.fullmatch(text)
    if found := _YEAR_FIRST.fullmatch(text):
        return _day(year=found[1], month=int(found[3]), day=int(found[4]))
    if named and named["month"] in MONTHS:
        return _day(year=named["year"], month=MONTHS.index(named["month"]) + 1, day=int(named["day"]))
    found = _YEAR_LAST.fullmatch(text)
    if not found:
        raise NotATime("is no time")
    first = int(found[1])
    second = int(found[3])
    # Only countries that put the day first write dates with points.
    if day_first is None and found[2] != "." and first != second:
        raise AmbiguousDate("has a day and a month that could be either way round: write the year first")
    if day_first is False:
        return _day(year=found[4], month=first, day=second)
    return _day(year=found[4], month=second, day=first)


def _day(year: str, month: int, day: int) -> date:
    if len(year) == 2:
        year = f"20{year}"
    try:
        return date(int(year), month, day)
    except ValueError:
        raise ValueError("is no day of the calendar") from None


def _read_other_iso(text: str) -> WrittenTime:
    """Read the rarer forms of ISO 8601, such as 20260301T0930 and week dates."""
    try:
        moment = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise NotATime("is no time") from None
    midnight = moment.replace(hour=0, minute=0, second=0, microsecond=0)
    offset_s = None
    if moment.tzinfo is not None:
        offset_s = (moment.utcoffset() or timedelta()).total_seconds()
    return WrittenTime(day=moment.date(), seconds=(moment - midnight).total_seconds(), offset_s=offset_s)
