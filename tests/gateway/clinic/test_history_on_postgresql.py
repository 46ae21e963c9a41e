"""The history store's own tests, once more with PostgreSQL behind their fixtures."""

import inspect
import runpy
from pathlib import Path

import pytest

from gateway.clinic.database import open_clinic
from gateway.clinic.settings import DatabaseSettings
from gateway.results.history import schema
from gateway.results.history.store import History

_store_tests = runpy.run_path(str(Path(__file__).parents[1] / "results" / "history" / "test_store.py"))
globals().update(
    (name, test)
    for name, test in _store_tests.items()
    if name.startswith("test_") and "history" in inspect.signature(test).parameters
)


@pytest.fixture(scope="module")
def engines():
    made = []
    yield made
    for engine in made:
        engine.dispose()


@pytest.fixture
def history(postgres, engines):
    if not engines:
        engines.append(open_clinic(DatabaseSettings(**postgres.new_database())))
    with engines[0].connect() as connection:  # never committed, so each test starts with empty tables
        yield History(connection)


def test_these_are_many_and_on_postgresql(history):
    assert history.connection.dialect.name == "postgresql"
    assert history.connection.execute(schema.windows.select()).all() == []
    assert sum(name.startswith("test_") for name in globals()) > 5
