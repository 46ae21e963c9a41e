import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import inspect, text

from gateway.clinic.collector import schema
from gateway.clinic.collector.fleet import collectors_heard, fleet
from gateway.clinic.database import open_clinic
from gateway.clinic.settings import DatabaseSettings
from gateway.core.errors import InputError
from tests.support.clinic import column
from tests.support.history import NINE
from tests.support.postgres_fixtures import PASSWORD


def test_several_may_open_a_new_database_at_once(postgres):
    settings = DatabaseSettings(**postgres.new_database())
    with ThreadPoolExecutor(4) as pool:
        engines = list(pool.map(open_clinic, [settings] * 4))
    assert set(schema.metadata.tables) < set(inspect(engines[0]).get_table_names())
    for engine in engines:
        engine.dispose()


def test_a_later_version_is_refused(clinic_engine, database_table):
    with clinic_engine.begin() as connection:
        connection.execute(text("UPDATE versions SET version = 99 WHERE component = 'collector'"))
    with pytest.raises(InputError, match="its collector is of version 99") as caught:
        open_clinic(DatabaseSettings(**database_table))
    assert PASSWORD[:4] not in str(caught.value) and "p%40ss" not in str(caught.value)


def test_the_password_may_be_a_credential_and_a_wrong_one_is_not_repeated(postgres, tmp_path, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    settings = DatabaseSettings(url=postgres.new_database()["url"], password_credential="database")
    (tmp_path / "database").write_text(f"{PASSWORD}\n")
    open_clinic(settings).dispose()
    (tmp_path / "database").write_text("hunter2")
    with pytest.raises(InputError, match="password authentication failed") as caught:
        open_clinic(settings)
    assert "hunter2" not in str(caught.value)


def test_only_postgresql_needs_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    open_clinic(DatabaseSettings(file=tmp_path / "clinic.sqlite")).dispose()
    with pytest.raises(InputError, match=r"pip install '\.\[clinic\]'"):
        open_clinic(DatabaseSettings(url="postgresql://me@127.0.0.1/clinic"))


def test_version_1_opens_and_ends_up_like_a_new_database(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old")) as old:
        old.executescript(Path(__file__).with_name("collector-v1.sql").read_text())
    engine = open_clinic(DatabaseSettings(file=tmp_path / "old"))
    with engine.connect() as connection:
        (hub,) = fleet(connection, NINE + 10)
        assert collectors_heard(connection) == {"collector-1": NINE + 5}
    assert (hub.state, hub.set_aside, hub.devices[0].faults) == ("online", 1, ("frozen:hand.gyr",))
    assert column(engine, schema.recording_parts.c.data) == [b"ab"]
    for name, table in schema.metadata.tables.items():
        assert [found["name"] for found in inspect(engine).get_columns(name)] == table.c.keys()
    engine.dispose()
