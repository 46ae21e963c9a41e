"""Reading forms and queries, and answering a form."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from flask import flash, request, url_for

from gateway.clinic.site.visit import visit
from gateway.clinic.site.words import sentence
from gateway.core.errors import InputError
from gateway.core.times import read_time

ID = "<int(max=2147483647):number>"


def typed(name: str) -> str:
    """Return a field of the form, or of the query if the request is no POST."""
    return (request.form if request.method == "POST" else request.args).get(name, "")


def whole(name: str) -> int | None:
    """Return a field that is a whole number, or None if it is empty."""
    if (text := typed(name)) and not re.fullmatch(r"[0-9]{1,15}", text):
        raise InputError(f"{name} should be a whole number")
    return int(text) if text else None


def seconds(name: str) -> float | None:
    """Return a field that is a Unix time."""
    if not (text := typed(name)):
        return None
    try:
        if math.isfinite(number := float(text)) and abs(number) < 1e11:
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
        if 1970 <= moment.year < 3000:
            return moment
    except ValueError:
        pass
    raise InputError(f"{name} should be a date such as 2026-03-01")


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
