"""Each version's fixture opens whole. Those of version 1 have the tables of release 0.1 on each engine."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import MetaData, inspect, select

from gateway.clinic.database import open_clinic
from gateway.clinic.settings import DatabaseSettings
from gateway.results.history import periods, schema
from gateway.results.history.database import FILE, open_database, read_history
from gateway.results.history.salvage import salvage
from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from tests.support.history import NINE, event, windows

HERE = Path(__file__).parent
HUB = Scope(["hub"])


def load(path, fixture):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript((HERE / fixture).read_text())


@pytest.fixture
def version_1(database_table):
    """An engine on a history of version 1, which `open_clinic` with these settings would migrate."""
    settings = DatabaseSettings(**database_table)
    engine = open_clinic(settings)
    made = MetaData()
    made.reflect(engine)
    made.drop_all(engine)
    if engine.name == "sqlite":
        load(settings.file, "history-v1.sql")
    else:
        with engine.begin() as connection:
            connection.connection.execute((HERE / "history-v1-postgresql.sql").read_text())
    yield engine, settings
    engine.dispose()


def shape(engine):
    inspector = inspect(engine)
    return {
        name: (
            [
                (column["name"], str(column["type"]), column["nullable"])
                for column in inspector.get_columns(name)
            ],
            sorted(index["name"] for index in inspector.get_indexes(name)),
        )
        for name in schema.metadata.tables
    }


def test_version_1_loses_nothing_and_takes_what_version_2_does(version_1):
    engine, settings = version_1
    old = MetaData()
    old.reflect(engine, only=lambda name, _: name != "versions")

    def rows():
        with engine.connect() as connection:
            return {name: set(connection.execute(select(table))) for name, table in old.tables.items()}

    before = rows()
    assert sum(map(len, before.values())) == 10
    open_clinic(settings).dispose()
    assert rows() == before
    with engine.begin() as connection:
        history = History(connection)
        assert [("method" in window, window["patient"]) for window in history.windows(HUB)] == [
            (False, None)
        ] * 3
        assert history.add([event(), *windows(NINE + 60, 1, patient="p1", method="tremor-2")]) == 16
        assert len(list(history.windows(Scope(["hub"], patient="p1")))) == 15
    migrated = shape(engine)
    schema.metadata.drop_all(engine)
    schema.metadata.create_all(engine)
    assert migrated == shape(engine)


def test_a_wearer_that_a_version_1_clinic_kept_in_a_summary_is_found(version_1):
    engine, settings = version_1
    with engine.begin() as connection:
        summary = json.loads(connection.scalar(select(schema.summaries.c.message))) | {"patient": "p9"}
        connection.execute(
            schema.summaries.update().values(message=json.dumps(summary, separators=(",", ":")))
        )
    open_clinic(settings).dispose()
    with engine.connect() as connection:
        assert History(connection).published(Scope(["hub"], patient="p9"), "hour") == [summary]


def test_an_hour_that_was_open_at_the_upgrade_keeps_its_old_part_apart(tmp_path):
    load(tmp_path / FILE, "history-v1.sql")
    with read_history(tmp_path) as history:
        history.add(windows(NINE + 600, 10, method="tremor-2"))
        (hour,) = (opened for opened in periods.still_open(history) if opened.period.name == "hour")
        periods.close(history, hour, None, False)
        parts = [
            (part["method"], part["wear_s"], part["revision"]) for part in history.summaries(HUB, "hour")
        ]
    assert parts == [("tremor-1", 12, 120), ("tremor-2", 600, 6000)]


def test_a_damaged_version_1_is_salvaged_into_version_2(tmp_path):
    load(tmp_path / "damaged", "history-v1.sql")
    engine = open_database(tmp_path / FILE)
    with engine.begin() as connection:
        assert salvage(tmp_path / "damaged", History(connection)) == 10
    engine.dispose()


def test_version_2_opens(tmp_path):
    load(tmp_path / FILE, "history-v2.sql")
    second = Scope(["hub"], patient="p2")
    with read_history(tmp_path) as history:
        assert [(window["method"], window["probability"]) for window in history.windows(second)] == [
            ("tremor-2", 0.75)
        ] * 3
        assert [part["start"] for part in history.published(second, "hour")] == ["2026-03-02T09:10:00.000Z"]
        assert [found["event"] for found in history.events(HUB)] == ["dose"]
        assert history.signal("hub", "kept") == b"signal"
