"""Questions that the database answers by itself, since reading millions of windows out would take minutes."""

from __future__ import annotations

from sqlalchemy import func, select

from gateway.results.history.schema import summaries
from gateway.results.history.scope import Scope
from gateway.results.history.store import History, _within


def last_summarised(history: History, scope: Scope) -> float | None:
    """Return the start of the last hour that has a stored summary."""
    query = select(func.max(summaries.c.start_ms)).where(
        _within(summaries, scope), summaries.c.period == "hour"
    )
    last_ms: int | None = history.connection.scalar(query)
    if last_ms is None:
        return None
    return last_ms / 1000
