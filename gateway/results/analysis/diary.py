"""A diary laid over one recording."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from datetime import date, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple

from gateway.core.errors import InputError
from gateway.core.times import DAY_S, WrittenTime
from gateway.core.zones import unix_times
from gateway.processing.timeline.anchors import EARLIEST_DATE
from gateway.results.analysis.diary_events import DiaryEvent, event_of
from gateway.results.analysis.diary_file import Diary, Entry
from gateway.results.analysis.diary_times import When
from gateway.results.summary.periods import local
from gateway.results.summary.summariser import Span
from gateway.results.summary.window import Window

SINCE_MIN = (0, 30, 60, 120, 180, 240)
"""Where the steps of time since an event begin. The last has no end."""
DAY = timedelta(days=1)
HALF_DAY_S = 43_200.0
ROUNDING_S = 60.0
LONGEST_OVERNIGHT_S = 16 * 3600.0
_STEPS = list(pairwise((None, *SINCE_MIN, None)))
_ELSEWHERE = Span("activity", labels=(("activity", None),))


class Activity(NamedTuple):
    description: str
    start: float
    end: float


class Schedule:
    """The diary's entries in the time of a recording's messages. `origin` is its first sample's.

    `zone` is for times that name none, and None is the machine's.
    """

    def __init__(self, diary: Diary, origin: float, dated: bool, zone: tzinfo | None = None) -> None:
        self.activities: list[Activity] = []
        self.events: list[DiaryEvent] = []
        """Its doses, states and notes, in the order of the file."""
        self._events: dict[str, list[float]] = {}
        self._diary = diary
        self._origin = origin
        self._dated = dated
        self._zone = zone
        self._previous = origin
        self._guessed_days = False
        self._repeated_hour = False
        for entry in diary.entries:
            try:
                self._place(entry)
            except ValueError as error:
                raise InputError(f"{diary.path}: line {entry.line}: {error}") from None
        for times in self._events.values():
            times.sort()
        self._edges = sorted({edge for own in self.activities for edge in (own.start, own.end)})
        self._between: dict[int, list[Span]] = {}

    def spans(self, window: Window) -> list[Span]:
        """Return the activities at a window's middle, and how long that is after each kind of event."""
        middle = window.start + window.seconds / 2
        # The activities are the same everywhere between two edges, so they are worked out once.
        place = bisect_right(self._edges, middle)
        if place not in self._between:
            names = dict.fromkeys(own.description for own in self.activities if own.start <= middle < own.end)
            self._between[place] = [_activity(name) for name in names]
            if self.activities and not names:
                self._between[place].append(_ELSEWHERE)
        spans = list(self._between[place])
        for name, times in self._events.items():
            passed = bisect_right(times, middle)
            step = 0
            if passed:
                step = bisect_right(SINCE_MIN, (middle - times[passed - 1]) / 60)
            spans.append(_since(name, step))
        return spans

    def order(self) -> list[Span]:
        """Return every span there can be, in the order to show them."""
        names = dict.fromkeys(own.description for own in self.activities)
        steps = (_since(name, step) for name in self._events for step in range(len(_STEPS)))
        return [*map(_activity, names), _ELSEWHERE, *steps]

    def warnings(self, end: float) -> Iterator[str]:
        """Say what does not fit a recording that ends at this time."""
        path = self._diary.path
        origin = self._origin
        met = {own.description for own in self.activities if own.start < end and own.end > origin}
        # An event in the day before the recording is not outside it, since a dose acts for hours.
        met |= {
            name for name, times in self._events.items() if any(origin - DAY_S < at < end for at in times)
        }
        missed = dict.fromkeys(
            entry.description for entry in self._diary.entries if entry.description not in met
        )
        if missed:
            span = ""
            if self._dated:
                span = f"from {local(origin, self._zone):%Y-%m-%d %H:%M %Z} "
            yield f"{path}: outside the recording ({span}for {end - origin:.0f} s): {', '.join(missed)}"
        if self._guessed_days and end - origin > DAY_S:
            yield f"{path}: times with no date were given days by their order; add dates to be sure"
        if self._repeated_hour:
            yield (
                f"{path}: a time lies in the hour in which the clocks change, and was placed by its order; "
                "add its offset, as in 02:30+01:00, to be sure"
            )

    def _place(self, entry: Entry) -> None:
        # A time of day is on the day of the row before, unless that puts it more than 12 hours earlier.
        day = local(self._previous, self._zone).date()
        start = self._moment(entry.start, day, self._previous)
        if _undated(entry.start):
            self._guessed_days = True
            if start < self._previous - HALF_DAY_S:
                start = self._moment(entry.start, day + DAY, self._previous)
        if entry.start.seconds is None:
            self._previous = start
        # A date alone does not say when a dose was taken.
        if not _whole_day(entry.start):
            event = event_of(entry.line, entry.description, start, lasts=entry.end is not None)
            if event is not None:
                self.events.append(event)
        if entry.end is None and not _whole_day(entry.start):
            self._events.setdefault(entry.description, []).append(start)
        else:
            self.activities.append(
                Activity(entry.description, start, self._end(entry.end or entry.start, start))
            )

    def _end(self, when: When, start: float) -> float:
        if when.day is not None and _whole_day(when):
            when = When(day=when.day + DAY)
        day = local(start if self._dated else 0, self._zone).date()
        end = self._moment(when, day, start)
        if end < start and _undated(when):  # It may end on the next day, as a night's sleep does.
            later = self._moment(when, day + DAY, start)
            if later - start <= LONGEST_OVERNIGHT_S:
                end = later
        if end <= start:
            raise ValueError("the end should come after the start; leave it empty for an event")
        return end

    def _moment(self, when: When, day: date, earliest: float) -> float:
        """Return a cell's time. Where the clocks repeat an hour, it is the first from `earliest` on."""
        if when.seconds is not None and when.seconds < EARLIEST_DATE:
            return self._origin + when.seconds
        if not self._dated:
            raise ValueError(
                "has a clock time, but the recording does not say when it began; "
                "give --start, or write seconds into the recording"
            )
        if when.seconds is not None:
            return when.seconds
        written = WrittenTime(day=when.day or day, seconds=when.clock_s, offset_s=when.offset_s)
        if written.offset_s is not None:
            return written.unix(self._zone)
        meanings = unix_times(written.wall, self._zone)
        if len(meanings) == 1:
            return meanings[0]
        self._repeated_hour = True
        # A diary's times are often rounded down to the minute, and so lie just before the recording.
        return next((unix for unix in meanings if unix > earliest - ROUNDING_S), meanings[0])


def _undated(when: When) -> bool:
    return when.clock_s is not None and when.day is None


def _whole_day(when: When) -> bool:
    return when.day is not None and when.clock_s is None


def _activity(description: str) -> Span:
    return Span("activity", labels=(("activity", description),))


def _since(event: str, step: int) -> Span:
    from_min, to_min = _STEPS[step]
    return Span("since_event", labels=(("event", event), ("from_min", from_min), ("to_min", to_min)))
