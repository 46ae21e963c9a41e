"""Reading forms and queries, and answering a form."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, time, timedelta

from flask import flash, request, url_for

from gateway.clinic.site.visit import visit
from gateway.clinic.site.words import sentence
from gateway.core.errors import InputError
from gateway.core.times import read_time
from gateway.results.history.scope import Scope

ID = "<int(max=2147483647):number>"
LATEST_UNIX_S = 1e11
YEARS = range(1970, 3000)


def typed(name: str) -> str:
    """Return a field of the form, or of the query if the request is no POST."""
    if request.method == "POST":
        return request.form.get(name, "")
    return request.args.get(name, "")


def whole(name: str) -> int | None:
    """Return a field that is a whole number, or None if it is empty."""
    if not (text := typed(name)):
        return None
    if not re.fullmatch(r"[0-9]{1,15}", text):
        raise InputError(f"{name} should be a whole number")
    return int(text)


def seconds(name: str) -> float | None:
    """Return a field that is a Unix time."""
    if not (text := typed(name)):
        return None
    try:
        if math.isfinite(number := float(text)) and abs(number) < LATEST_UNIX_S:
            return number
    except ValueError:
        pass
    raise InputError(f"{name} should be a time in Unix seconds")


def local_time(name: str) -> datetime | None:
    """Return a field that is a date, with or without a time, in the server's zone."""
    if not (text := typed(name)):
        return None
    try:
        moment = read_time(text).as_datetime()
        if moment.year in YEARS:
            return moment
    except ValueError:
        pass
    raise InputError(f"{name} should be a date such as 2026-03-01")


def end_of_day(name: str) -> datetime | None:
    """Return the midnight that ends a field's date. When the clocks change, it is not 24 hours on."""
    day = local_time(name)
    if day is None:
        return None
    return datetime.combine(day.date() + timedelta(days=1), time())


def within_dates(scope: Scope) -> Scope:
    """Narrow a scope to the days `from` and `to`, both included."""
    if first := local_time("from"):
        scope = replace(scope, since=first.timestamp())
    if end := end_of_day("to"):
        scope = replace(scope, until=end.timestamp())
    return scope


def milliseconds(moment: datetime) -> int:
    """Return a time as the tables hold it."""
    return round(1000 * moment.timestamp())


def new_password() -> str:
    """Return a password that was typed twice."""
    if typed("password") != typed("again"):
        raise InputError("the two passwords differ")
    return typed("password")


def same_query(endpoint: str, names: tuple[str, ...], **changes: object) -> str:
    """Return an address with the fields of this request's query that have these names."""
    query = {name: typed(name) for name in names} | changes
    return url_for(endpoint, **{name: value for name, value in query.items() if value})  # type: ignore[arg-type]


@contextmanager
def attempt() -> Iterator[None]:
    """Undo a change that is refused, and show why on the next page."""
    try:
        yield
    except InputError as error:
        visit().connection.rollback()
        flash(sentence(str(error)), "bad")
