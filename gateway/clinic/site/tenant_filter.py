"""Limiting the history to what one institution may see.

The limit is put on the connection, below every query. So the hub's own queries and its report serve as they
are, and one that looks further than its scope, as for earlier evaluations, still finds nothing of others'.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, Table, event, exists

from gateway.clinic.site.tables import assignments
from gateway.results.history import schema
from gateway.results.history.store import History


@contextmanager
def history_of(connection: Connection, institution: int) -> Iterator[History]:
    """Give a history that can only be read, and holds only what is this institution's."""

    def narrow(_: Connection, statement: Any, many: Any, parameters: Any, options: Any) -> Any:
        tables = statement.get_final_froms() if isinstance(statement, Select) else []
        if not tables or not all(isinstance(t, Table) and t.metadata is schema.metadata for t in tables):
            raise TypeError("only a plain select from the history's tables can be held to one institution")
        return statement.where(*(_belongs(table, institution) for table in tables)), many, parameters

    event.listen(connection, "before_execute", narrow, retval=True)
    try:
        yield History(connection)
    finally:
        event.remove(connection, "before_execute", narrow)


def _belongs(table: Any, institution: int) -> ColumnElement[bool]:
    conditions = [assignments.c.gateway == table.c.gateway, assignments.c.institution == institution]
    dated = table
    if "start_ms" not in table.c:  # a recording has the date of its evaluation
        dated = schema.assessments.alias()
        conditions += [dated.c.gateway == table.c.gateway, dated.c.evaluation == table.c.evaluation]
    return exists().where(*conditions, dated.c.start_ms >= assignments.c.since_ms).correlate(table)
