"""The one statement that the two engines' dialects spell apart."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache
from importlib import import_module
from operator import itemgetter
from typing import Any

from sqlalchemy import Connection, Insert, Table


def insert_new(connection: Connection, table: Table, rows: Iterable[Mapping[str, Any]]) -> int:
    """Insert the rows whose keys are not there yet, and say how many that was."""
    rows = list(rows)
    if not rows:
        return 0
    # In one order, so that two writers with the same rows wait for each other and do not deadlock.
    if keys := [column.name for column in table.primary_key if column.name in rows[0]]:
        rows.sort(key=itemgetter(*keys))
    result = connection.execute(_statement(connection.dialect.name, table), rows)
    if result.returns_rows:
        return len(result.all())
    return result.rowcount


@cache
def _statement(dialect: str, table: Table) -> Insert:
    statement: Insert = import_module(f"sqlalchemy.dialects.{dialect}").insert(table).on_conflict_do_nothing()
    if dialect == "sqlite":
        return statement
    # With RETURNING, PostgreSQL is sent many rows in one statement.
    return statement.returning(table.c[0])
