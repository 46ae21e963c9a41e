"""Reading what a request's query asks of the history."""

from __future__ import annotations

import math
from contextlib import suppress
from datetime import date, datetime, time, timedelta

from aiohttp import web

from gateway.core.errors import InputError
from gateway.results.history.scope import Scope


def scope_of(request: web.Request, gateway: str) -> Scope:
    """Read `device`, `side`, `patient`, `task`, and a range: `from` and `to`, or `since` and `until`."""
    query = request.query
    since = moment_in(request, "from")
    if since is None:
        since = moment_in(request, "since")
    until = moment_in(request, "to")
    if until is None:
        until = moment_in(request, "until")
    return Scope(
        [gateway],
        device=query.get("device") or None,
        side=query.get("side") or None,
        patient=query.get("patient") or None,
        task=query.get("task") or None,
        since=since,
        until=until,
    )


def number_in(request: web.Request, key: str) -> float | None:
    """Return a finite number from the query, or None if the key is not there."""
    text = request.query.get(key)
    if not text:
        return None
    with suppress(ValueError):
        if math.isfinite(float(text)):
            return float(text)
    raise InputError(f"{key}: should be a number")


def moment_in(request: web.Request, key: str) -> float | None:
    """Read Unix time, or ISO 8601 in the hub's zone unless it has its own. A date in `to` is included."""
    with suppress(InputError):
        return number_in(request, key)
    text = request.query[key]
    with suppress(ValueError, OverflowError, OSError):
        day = date.fromisoformat(text)
        if key == "to":
            day += timedelta(days=1)
        return datetime.combine(day, time()).timestamp()
    with suppress(ValueError, OverflowError, OSError):
        # The plus sign of an offset that was not escaped arrives as a space.
        if "T" in text:
            text = text.replace(" ", "+")
        return datetime.fromisoformat(text).timestamp()
    raise InputError(f"{key}: should be a number of Unix seconds, or a date or time such as 2026-03-01")
