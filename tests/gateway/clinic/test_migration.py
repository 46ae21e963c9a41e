"""Whole databases of each version, as that version wrote them, open with nothing lost."""

import gzip
import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
from sqlalchemy import inspect

from gateway.clinic.settings import DatabaseSettings
from gateway.clinic.site import tables
from gateway.clinic.site.tables import site_database
from tests.support.postgres_fixtures import PASSWORD
from tests.support.site import Site

FORMATS = Path(__file__).with_name("formats")
LISTING = {
    "sqlite": "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'",
    "postgresql": "SELECT tablename FROM pg_tables WHERE schemaname = current_schema()",
}


def kind_of(table):
    return "postgresql" if "url" in table else "sqlite"


def connect(table):
    """A connection of the driver's own, which migrates nothing."""
    if "url" in table:
        return closing(psycopg.connect(table["url"], password=PASSWORD, autocommit=True))
    return closing(sqlite3.connect(table["file"]))


def load(table, version):
    script = (FORMATS / f"v{version}-{kind_of(table)}.sql").read_text()
    with connect(table) as connection:
        getattr(connection, "executescript", connection.execute)(script)


def contents(table):
    found = {}
    with connect(table) as connection:
        for (name,) in connection.execute(LISTING[kind_of(table)]).fetchall():
            cursor = connection.execute(f"SELECT * FROM {name}")
            columns = [column[0] for column in cursor.description]
            found[name] = [dict(zip(columns, row, strict=True)) for row in cursor.fetchall()]
    del found["versions"]
    return found


def layout(engine):
    tool = inspect(engine)
    return {
        name: (
            [column["name"] for column in tool.get_columns(name)],
            tool.get_pk_constraint(name)["constrained_columns"],
            sorted(index["name"] for index in tool.get_indexes(name)),
        )
        for name in tool.get_table_names()
    }


@pytest.mark.parametrize("version", range(1, len(tables.STEPS) + 1))
def test_every_row_is_kept_and_the_site_works_on_it(database_table, version, request, tmp_path):
    load(database_table, version)
    before = contents(database_table)
    assert {name for name, rows in before.items() if not rows} == {"open_periods", "unsent", "site_sessions"}
    fresh = {"file": tmp_path / "fresh.sqlite"}
    if "url" in database_table:
        fresh = request.getfixturevalue("postgres").new_database()

    with site_database(DatabaseSettings(**database_table)) as engine:
        after = contents(database_table)
        for name, rows in before.items():
            assert len(after[name]) == len(rows), name
            for row in rows:
                assert any(row.items() <= kept.items() for kept in after[name]), name
        with site_database(DatabaseSettings(**fresh)) as new:
            assert layout(engine) == layout(new)

        clinician = Site(engine).visitor("old")
        listed = clinician.get("/evaluations").text
        assert [f"id={name}" in listed for name in ("theirs", "discarded", "earlier")] == [True, False, False]
        raw = clinician.get("/hubs/hub/api/history/evaluations/theirs/raw")
        assert gzip.decompress(raw.data).startswith(b"time [s]")
        # The stored days name nobody, until a clinician says who wore the hub.
        days = f"/patients/{clinician.key_of('p1')}/api/history/summaries"
        assert clinician.get(days, period="hour").json == []
        clinician.post("/hubs/hub/wearers", patient="p1", to="2026-03-02", **{"from": "2026-03-01"})
        assert [hour["patient"] for hour in clinician.get(days, period="hour").json] == ["p1"]
