"""Times, names and results as the templates spell them."""

from __future__ import annotations

import time
from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import Any

from gateway.clinic.site.accounts import RESET_HOURS
from gateway.clinic.site.passwords import LONGEST, SHORTEST
from gateway.clinic.site.spans import Span
from gateway.clinic.site.tables import NO_END_MS
from gateway.core.flags import puts_in_doubt
from gateway.core.notice import NOTICE
from gateway.core.times import DAY_S
from gateway.results.flag_words import in_words
from gateway.results.summary import start_of
from gateway.results.words import capital, day, duration, limb_name, outcome, percent

_EPOCH = date(1970, 1, 1)


def sentence(text: str) -> str:
    """Turn an error's words into a sentence."""
    return f"{text[:1].upper()}{text[1:]}."


def title(name: str) -> str:
    """Turn `rest_tremor` into `Rest tremor`."""
    return name.replace("_", " ").capitalize()


def moment(unix: float, seconds: bool = False) -> str:
    """Spell a time in the server's zone, and name the zone."""
    local = datetime.fromtimestamp(unix).astimezone()
    clock = f"{local:%H:%M}"
    if seconds:
        clock = f"{local:%H:%M:%S}"
    return f"{local.day} {local:%b %Y}, {clock} {local:%Z}"


def ago(unix: float) -> str:
    """Spell how long ago a time was."""
    seconds = time.time() - unix
    if seconds >= 2 * DAY_S:
        return f"{seconds // DAY_S:.0f} days ago"
    return f"{duration(seconds)} ago"


def times(span: Span) -> str:
    """Spell a span as `from ... until ...`."""
    if span.until_ms == NO_END_MS:
        return f"from {moment(span.since_ms / 1000)}"
    return f"from {moment(span.since_ms / 1000)} until {moment(span.until_ms / 1000)}"


def first_day(span: Span) -> date:
    return date.fromtimestamp(span.since_ms / 1000)


def last_day(span: Span) -> date | None:
    if span.until_ms == NO_END_MS:
        return None
    return date.fromtimestamp((span.until_ms - 1) / 1000)


def days(span: Span) -> str:
    """Spell a span of whole days, with its last day included."""
    last = last_day(span)
    if last is None:
        return f"{day(first_day(span))} onwards"
    return f"{day(first_day(span))} to {day(last)}"


def period(numbers: range) -> str:
    """Spell a run of days that are counted from 1970."""
    first = _EPOCH + timedelta(days=numbers[0])
    last = _EPOCH + timedelta(days=numbers[-1])
    return f"{first.day} {first:%b} to {last.day} {last:%b}"


FILTERS: dict[str, Callable[..., Any]] = {
    "named": title,
    "moment": moment,
    "span": duration,
    "times": times,
    "days": days,
    "first_day": first_day,
    "last_day": last_day,
    "period": period,
    "percent": percent,
    "limb": lambda side: capital(limb_name(side)),
    "capital": capital,
    "ago": ago,
    "start": start_of,
    "outcome": lambda assessment: capital(outcome(assessment)),
    "in_words": in_words,
    "in_doubt": lambda flags: any(map(puts_in_doubt, flags)),
}
GLOBALS = {"notice": NOTICE, "shortest": SHORTEST, "longest": LONGEST, "reset_hours": RESET_HOURS, "zip": zip}
