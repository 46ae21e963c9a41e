"""Carrying over what can still be read of a damaged SQLite history."""

from __future__ import annotations

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from gateway.results.history.schema import metadata, windows
from gateway.results.history.store import History


def salvage(damaged: Path, history: History) -> int:
    """Copy each table up to its first bad page, and say how many rows that was.

    Of the windows, which could take minutes, only those of the open periods are copied.
    """
    copied = 0
    with suppress(sqlite3.Error), closing(sqlite3.connect(damaged)) as old:
        for table in metadata.sorted_tables:
            query = f"SELECT * FROM {table.name}"
            if table is windows:
                query = _OPEN_WINDOWS
            with suppress(sqlite3.Error):
                rows = old.execute(query)
                # The damaged file may be of an earlier version, with fewer columns.
                names = [column[0] for column in rows.description]
                if not set(names) <= set(table.c.keys()):
                    continue
                places = ", ".join("?" for _ in names)
                insert = f"INSERT OR IGNORE INTO {table.name} ({', '.join(names)}) VALUES ({places})"
                for row in rows:
                    copied += history.connection.exec_driver_sql(insert, row).rowcount
    return copied


_OPEN_WINDOWS = """
SELECT w.* FROM open_periods AS p CROSS JOIN windows AS w
WHERE w.gateway = p.gateway AND w.device = p.device AND w.start_ms >= p.start_ms AND w.start_ms < p.end_ms
"""
