"""All three questions, for each hand of one wearer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from gateway.core.messages import Assessment, Event, start_of
from gateway.core.times import DAY_S, HOUR_S
from gateway.results.methods import Method, method_of
from gateway.results.questions.average_day import AverageDay, average_day
from gateway.results.questions.change import Change, Periods, change_between
from gateway.results.questions.doses import Doses
from gateway.results.questions.periods import days_shown, periods_of
from gateway.results.questions.response import Effect, Response, Taps, tapping_response, tremor_response
from gateway.results.questions.slots import Slots
from gateway.results.questions.wear import Hand, utc_offset_s
from gateway.results.summary.periods import local
from gateway.results.words import number
from pipelines.block import Array

STATES = ("off", "on", "dyskinesia")
_RATE_IN_DOUBT = ("rhythm_unclear", "may_be_tremor", "start_unknown")
_LATEST_S = 250e9
"""A chosen moment is held between 1970 and this, near the last year that a date can have."""
_RATES_HZ = (0.05, 20.0)
"""A rate outside these is no hand's."""


class Choice(NamedTuple):
    """What the reader asked for, in Unix time. Each is taken as the whole day that it falls in."""

    since: float | None = None
    until: float | None = None
    split: float | None = None


@dataclass(frozen=True)
class HandAnswers:
    hand: Hand
    worn: Slots
    """The hours of the days that are shown."""
    day: AverageDay
    response: Response
    change: Change


@dataclass(frozen=True)
class TappingAnswer:
    side: str | None
    method: Method
    taps: Taps
    left_out: int
    """The number of checks of another method."""
    effect: Effect | None


@dataclass(frozen=True)
class Answers:
    shown: range
    periods: Periods
    doses: Doses
    states: dict[str, Array]
    """The times of day at which each of `STATES` was reported."""
    hands: list[HandAnswers]
    tapping: list[TappingAnswer]


class Calendar:
    """The wearer's clock, as the nearest wear shows it: a clinic may be in another time zone."""

    def __init__(self, hands: Sequence[Hand], zone: tzinfo | None) -> None:
        self._zone = zone
        self._worn = max((hand.hours for hand in hands), key=len, default=None)

    def offsets_s(self, moments: Array) -> Array:
        """Return how far the clock was ahead of UTC at each moment."""
        if self._worn is None:
            return np.array([utc_offset_s(local(moment, self._zone)) for moment in moments.tolist()])
        rows = np.interp(moments, self._worn.start, np.arange(len(self._worn))).round().astype(int)
        return np.asarray(self._worn.column("utc_offset_s")[rows])

    def day_and_hour(self, moments: Array) -> tuple[Array, Array]:
        """Return each moment's day number and time of day."""
        days, seconds = np.divmod(moments + self.offsets_s(moments), DAY_S)
        return days, seconds / HOUR_S

    def day(self, moment: float | None) -> int | None:
        """Return a moment's day number, if there is a moment."""
        if moment is None:
            return None
        days, _ = self.day_and_hour(np.clip([moment], 0, _LATEST_S))
        return int(days[0])


def answer(
    hands: Sequence[Hand],
    events: Sequence[Event],
    checks: Sequence[Assessment],
    choice: Choice,
    zone: tzinfo | None,
) -> Answers | None:
    """Answer from one wearer's wear, events and guided tasks. It is None if none is dated and measured."""
    calendar = Calendar(hands, zone)
    checks = sorted(filter(_has_sound_rate, checks), key=start_of)
    days_seen = [day for hand in hands for day in hand.hours.day[[0, -1]].tolist()]
    if not hands:
        days_seen = calendar.day_and_hour(_starts(checks))[0].tolist()
    if not days_seen:
        return None
    last = None
    if choice.until is not None:
        last = calendar.day(choice.until - 1)
    seen = range(int(min(days_seen)), int(max(days_seen)) + 1)
    split = calendar.day(choice.split)
    shown = days_shown(seen, calendar.day(choice.since), last, split)
    worn = [hand.hours for hand in hands]
    if choice.since is None:
        worn = [hours.within(shown) for hours in worn]
    periods = periods_of(worn, shown, split)

    def times_of(messages: Sequence[Event | Assessment]) -> tuple[Array, list[int]]:
        starts = _starts(messages)
        days = calendar.day_and_hour(starts)[0]
        inside = np.flatnonzero((days >= shown.start) & (days < shown.stop))
        return starts[inside], inside.tolist()

    dated = [event for event in events if "start_unknown" not in event["flags"]]
    dose_times, _ = times_of([event for event in dated if event["event"] == "dose"])
    doses = Doses.of(dose_times, calendar.offsets_s(dose_times))
    states = {}
    for state in STATES:
        reported, _ = times_of([event for event in dated if event["event"] == state])
        states[state] = calendar.day_and_hour(reported)[1]
    checks = [checks[place] for place in times_of(checks)[1]]
    sides = sorted({check.get("side") or None for check in checks}, key=lambda side: side or "unstated")
    return Answers(
        shown=shown,
        periods=periods,
        doses=doses,
        states=states,
        hands=[_of_hand(hand, shown, periods, doses) for hand in hands],
        tapping=[_of_tapping(side, checks, doses, calendar) for side in sides],
    )


def _of_hand(hand: Hand, shown: range, periods: Periods, doses: Doses) -> HandAnswers:
    worn = hand.hours.within(shown)
    return HandAnswers(
        hand=hand,
        worn=worn,
        day=average_day(worn),
        response=tremor_response(hand.fine.within(shown), doses),
        change=change_between(hand.hours, periods),
    )


def _of_tapping(
    side: str | None, checks: Sequence[Assessment], doses: Doses, calendar: Calendar
) -> TappingAnswer:
    own = [check for check in checks if (check.get("side") or None) == side]
    method = method_of(own[-1])
    alike = [check for check in own if method_of(check) == method]
    starts = _starts(alike)
    days, hours = calendar.day_and_hour(starts)
    rates_hz = np.array([check["features"]["rate_hz"] for check in alike], dtype=float)
    taps = Taps(start=starts, day=days, hour=hours, rate_hz=rates_hz)
    return TappingAnswer(
        side=side,
        method=method,
        taps=taps,
        left_out=len(own) - len(alike),
        effect=tapping_response(taps, doses),
    )


def _has_sound_rate(check: Assessment) -> bool:
    """Tell whether this is finger tapping that was done unaided, to its end, and gave a rate to rely on."""
    if check["task"] != "finger_tapping" or check.get("complete") is False or check.get("assisted") is True:
        return False
    if any(flag in _RATE_IN_DOUBT for flag in check["flags"]):
        return False
    return number(check.get("features"), "rate_hz", *_RATES_HZ) is not None


def _starts(messages: Sequence[Event | Assessment]) -> Array:
    return np.array([start_of(message) for message in messages], dtype=float)
