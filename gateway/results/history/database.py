"""Opening and migrating a database, on SQLite or PostgreSQL."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import (
    URL,
    Column,
    Connection,
    Engine,
    Integer,
    MetaData,
    Table,
    Text,
    create_engine,
    event,
    func,
    inspect,
    make_url,
    select,
)
from sqlalchemy.exc import ArgumentError, DBAPIError

from gateway.core.errors import InputError
from gateway.results.history.inserts import insert_new
from gateway.results.history.migrations import STEPS
from gateway.results.history.schema import Step
from gateway.results.history.store import History

__all__ = ["FILE", "Damaged", "TooNew", "insert_new", "is_damage", "migrate", "open_database", "read_history"]

FILE = "history.sqlite"
BUSY_S = 30.0
"""How long to wait for another process that is writing."""
_MIGRATION_LOCK = 0x676C6F7665
"""The key of a PostgreSQL advisory lock: "glove" in ASCII."""
_PRAGMAS = (
    "journal_mode = WAL",
    "synchronous = FULL",
    "secure_delete = ON",
    "journal_size_limit = 4194304",
)

_versions = Table(
    "versions",
    MetaData(),
    Column("component", Text, primary_key=True),
    Column("version", Integer, nullable=False),
)


class Damaged(InputError):
    """A SQLite file that is not, or is no longer, a database."""


class TooNew(InputError):
    """A database that a later version has written."""


def open_database(where: Path | str) -> Engine:
    """Open a SQLite file or a URL, with the history's tables brought up to this version."""
    engine = _engine(where)
    try:
        migrate(engine, "history", STEPS)
    except DBAPIError as error:
        engine.dispose()
        raise _explained(engine, error) from None
    except InputError:
        engine.dispose()
        raise
    return engine


@contextmanager
def read_history(state_dir: Path) -> Iterator[History]:
    """Give a hub's history, whether or not its daemon is running."""
    path = state_dir / FILE
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: there is no history that this user can read; the daemon makes it")
    # Opening an empty file would make a new history of it, and the daemon would never learn of the loss.
    if not path.stat().st_size:
        raise InputError(f"{path}: is empty, so the history is lost; restore a backup, or start the daemon")
    engine = open_database(path)
    try:
        with engine.connect() as connection:
            yield History(connection)
    except DBAPIError as error:
        raise _explained(engine, error) from None
    finally:
        engine.dispose()


def migrate(engine: Engine, component: str, steps: Sequence[Step]) -> None:
    """Take the steps that a component's tables have not taken: all of them, or none."""
    with engine.connect() as connection:
        if _version(connection, component, len(steps)) == len(steps):
            return
        # Another process may be migrating too. So take a lock, and then read the version again.
        if engine.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        _versions.create(connection, checkfirst=True)
        for step in steps[_version(connection, component, len(steps)) :]:
            step(connection)
        connection.execute(_versions.delete().where(_versions.c.component == component))
        connection.execute(_versions.insert().values(component=component, version=len(steps)))
        connection.commit()


def is_damage(error: BaseException) -> bool:
    """Whether an error means a ruined file, and not a full disk or a busy one."""
    code = getattr(getattr(error, "orig", error), "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, Damaged) or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def _version(connection: Connection, component: str, known: int) -> int:
    if not inspect(connection).has_table(_versions.name):
        return 0
    found: int = connection.scalar(select(_versions.c.version).where(_versions.c.component == component)) or 0
    if found > known:
        raise TooNew(
            f"{_name(connection.engine)}: its {component} is of version {found}, and this glove-gateway "
            f"knows up to {known}; upgrade glove-gateway. The database was left as it is"
        )
    return found


def _engine(where: Path | str) -> Engine:
    try:
        if isinstance(where, str) and "://" in where:
            url = make_url(where)
        else:
            url = URL.create("sqlite", database=str(where))
    except (ArgumentError, ValueError):
        raise InputError("the database's URL should be like postgresql://user@host/name") from None
    if url.get_backend_name() == "sqlite":
        return _sqlite(url)
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise InputError(f"the database should be SQLite or PostgreSQL, not {url.get_backend_name()}")
    try:
        return create_engine(
            url.set(drivername="postgresql+psycopg"), pool_pre_ping=True, hide_parameters=True
        )
    except ImportError:
        raise InputError("PostgreSQL needs psycopg: run pip install '.[clinic]' in the checkout") from None


def _sqlite(url: URL) -> Engine:
    # SQLite gives its journal the file's mode. A file that exists is not opened here: closing it again
    # would drop the locks that this process's connections hold.
    if url.database and url.database != ":memory:" and not (path := Path(url.database)).exists():
        try:
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            path.touch(0o600)
        except OSError as error:
            raise InputError(f"{path}: cannot be made: {error.strerror}") from None
    engine = create_engine(url, connect_args={"timeout": BUSY_S}, hide_parameters=True)
    event.listen(engine, "connect", _prepare)
    return engine


def _prepare(connection: Any, _: object) -> None:
    for pragma in _PRAGMAS:
        connection.execute(f"PRAGMA {pragma}")


def _explained(engine: Engine, error: DBAPIError) -> InputError:
    text = f"{_name(engine)}: {str(error.orig).strip()}"
    if is_damage(error):
        return Damaged(text)
    return InputError(text)


def _name(engine: Engine) -> str:
    if engine.name == "sqlite":
        return str(engine.url.database)
    return str(engine.url.set(query={}))
