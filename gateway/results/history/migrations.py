"""The steps from an empty database to the history's tables. The version is the number of steps taken."""

from __future__ import annotations

import json

from sqlalchemy import Connection, inspect, select
from sqlalchemy.schema import CreateColumn

from gateway.results.history.rows import storable
from gateway.results.history.schema import Step, metadata, summaries, windows

_ADDED_IN_VERSION_2 = (windows.c.patient, windows.c.method, windows.c.probability, summaries.c.patient)


def _create_tables(connection: Connection) -> None:
    """Give an empty database the newest tables. So each later step must skip what is there already."""
    metadata.create_all(connection)


def _to_version_2(connection: Connection) -> None:
    """Add the wearer, the method and the events. Neither engine rewrites a table to add a nullable column."""
    for column in _ADDED_IN_VERSION_2:
        table = column.table.name
        present = {found["name"] for found in inspect(connection).get_columns(table)}
        if column.name not in present:
            definition = CreateColumn(column).compile(connection)
            connection.exec_driver_sql(f"ALTER TABLE {table} ADD COLUMN {definition}")
    metadata.create_all(connection)  # only the tables that are missing
    _fill_in_wearers(connection)


def _fill_in_wearers(connection: Connection) -> None:
    """A clinic of version 1 kept the summaries of newer hubs whole, with the wearer inside the message."""
    query = select(summaries.c.gateway, summaries.c.id, summaries.c.message)
    named = query.where(summaries.c.message.contains('"patient":"'))
    for gateway, summary_id, text in connection.execute(named).all():
        patient = json.loads(text).get("patient")
        if patient and isinstance(patient, str) and storable(patient):
            update = summaries.update().where(summaries.c.gateway == gateway, summaries.c.id == summary_id)
            connection.execute(update.values(patient=patient))


STEPS: list[Step] = [_create_tables, _to_version_2]
