"""Questions that the database answers by itself, since reading millions of windows out would take minutes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import case, func, select, text

from gateway.core.messages import RELEASED_TREMOR_METHOD
from gateway.core.times import DAY_S
from gateway.results.history.schema import summaries, windows
from gateway.results.history.scope import Scope
from gateway.results.history.store import History, in_scope
from gateway.results.words import LARGEST_FIGURE


class WindowTotals(NamedTuple):
    """The windows of one limb, wearer and method in a short stretch of time."""

    start: float
    side: str | None
    patient: str | None
    method: str
    recorded_s: float
    worn_s: float
    measured_s: float
    tremor_s: float
    mean_cm: float | None
    """Over the windows with tremor."""


def last_summarised(history: History, scope: Scope) -> float | None:
    """Return the start of the last hour that has a stored summary."""
    query = select(func.max(summaries.c.start_ms)).where(
        in_scope(summaries, scope), summaries.c.period == "hour"
    )
    last_ms: int | None = history.connection.scalar(query)
    if last_ms is None:
        return None
    return last_ms / 1000


def last_window(history: History, scope: Scope) -> float | None:
    """Return the start of the last window. It is quick only for a scope of one device."""
    query = select(windows.c.start_ms).where(in_scope(windows, scope)).order_by(windows.c.start_ms.desc())
    last_ms: int | None = history.connection.scalar(query.limit(1))
    if last_ms is None:
        return None
    return last_ms / 1000


def window_totals(history: History, scope: Scope, seconds: int) -> Iterator[WindowTotals]:
    """Add up one device's dated windows over every so many seconds. The scope must have both its ends."""
    assert scope.since is not None and scope.until is not None
    column = windows.c
    # A hand that lies as still as a table has no verdict, though it was measured. A summary counts it too.
    measured = column.present.is_not(None) | (column.worn.is_(False) & column.amplitude_cm.is_not(None))
    shaking = column.present.is_(True) & column.amplitude_cm.is_not(None)
    # The groups are named by place, since PostgreSQL cannot see that two parameters are the same.
    query = (
        select(
            column.start_ms // (1000 * seconds),
            column.side,
            column.patient,
            column.method,
            func.sum(column.duration_ms),
            func.sum(case((column.worn.is_(True), column.duration_ms), else_=0)),
            func.sum(case((measured, column.duration_ms), else_=0)),
            func.sum(case((shaking, column.duration_ms), else_=0)),
            func.avg(case((shaking & (column.amplitude_cm < LARGEST_FIGURE), column.amplitude_cm))),
        )
        .where(column.flags.not_like('%"start_unknown"%'))
        .group_by(text("1, 2, 3, 4"))
    )
    # A day at a time keeps the sorting in memory, and days with no window are skipped.
    until = scope.until
    while (last := last_window(history, replace(scope, until=until))) is not None:
        since = max(scope.since, last // DAY_S * DAY_S)
        rows = history.connection.execute(
            query.where(in_scope(windows, replace(scope, since=since, until=until)))
        )
        for (
            number,
            side,
            patient,
            method,
            recorded_ms,
            worn_ms,
            measured_ms,
            tremor_ms,
            size_cm,
        ) in rows.all():
            yield WindowTotals(
                start=float(number * seconds),
                side=side or None,
                patient=patient,
                method=method or RELEASED_TREMOR_METHOD,
                recorded_s=recorded_ms / 1000,
                worn_s=worn_ms / 1000,
                measured_s=measured_ms / 1000,
                tremor_s=tremor_ms / 1000,
                mean_cm=size_cm,
            )
        until = since
