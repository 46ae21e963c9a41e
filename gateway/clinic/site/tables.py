"""The site's own tables. Passwords, session tokens and reset codes are stored only as hashes."""

from __future__ import annotations

import secrets
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Connection,
    Engine,
    Integer,
    MetaData,
    Table,
    Text,
    select,
)

from gateway.clinic.database import open_clinic
from gateway.clinic.settings import DatabaseSettings
from gateway.results.history.schema import Step

metadata = MetaData()

keys = Table("site_keys", metadata, Column("secret", Text, primary_key=True))

# An id is never used twice, so that nothing left behind can come to mean another institution or person.
institutions = Table(
    "site_institutions",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    sqlite_autoincrement=True,
)

NO_END_MS = 2**62
"""The `until_ms` of an assignment or a statement that still runs."""

# What a hub recorded from `since_ms` up to `until_ms` is the institution's. A hub's rows never overlap.
assignments = Table(
    "site_assignments",
    metadata,
    Column("gateway", Text, primary_key=True),
    Column("institution", Integer, nullable=False, index=True),
    Column("since_ms", BigInteger, primary_key=True),
    Column("until_ms", BigInteger, nullable=False),
)

# Who wore a hub, as a clinician has stated it. One institution's rows for one hub never overlap.
statements = Table(
    "site_statements",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("institution", Integer, nullable=False),
    Column("gateway", Text, nullable=False, index=True),
    Column("since_ms", BigInteger, nullable=False),
    Column("until_ms", BigInteger, nullable=False),
    Column("patient", Text, nullable=False),
    Column("overrides", Boolean, nullable=False),
    sqlite_autoincrement=True,
)

accounts = Table(
    "site_accounts",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("email", Text, nullable=False, unique=True),
    Column("name", Text, nullable=False),
    Column("workplace", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("admin", Boolean, nullable=False),
    Column("institution", Integer),
    Column("password_hash", Text, nullable=False),
    Column("reset_hash", Text),
    Column("reset_until_ms", BigInteger),
    sqlite_autoincrement=True,
)

sessions = Table(
    "site_sessions",
    metadata,
    Column("token_hash", Text, primary_key=True),
    Column("account", Integer, nullable=False, index=True),
    Column("began_ms", BigInteger, nullable=False),
    Column("seen_ms", BigInteger, nullable=False),
)

# `hubs` is a JSON list, and `patients` a JSON object of patient ids by their keys.
access = Table(
    "site_access",
    metadata,
    Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("at_ms", BigInteger, nullable=False),
    Column("who", Text, nullable=False, index=True),
    Column("address", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("detail", Text, nullable=False),
    Column("hubs", Text, nullable=False),
    Column("patients", Text, nullable=False),
)


_assignments_of_version_1 = Table(
    "site_assignments",
    MetaData(),
    Column("gateway", Text, primary_key=True),
    Column("institution", Integer, nullable=False, index=True),
    Column("since_ms", BigInteger, nullable=False),
)


def _version_1(connection: Connection) -> None:
    metadata.create_all(connection, tables=[keys, institutions, accounts, sessions, access])
    _assignments_of_version_1.create(connection)
    connection.execute(keys.insert().values(secret=secrets.token_hex(32)))


def _version_2(connection: Connection) -> None:
    """Give assignments an end, add the statements, and index the history by patient."""
    # The primary key changes, which SQLite can only do with a new table.
    running = connection.execute(select(_assignments_of_version_1)).mappings().all()
    _assignments_of_version_1.drop(connection)
    metadata.create_all(connection, tables=[assignments, statements])
    for row in running:
        connection.execute(assignments.insert().values(**row, until_ms=NO_END_MS))
    # Only a clinic lists many patients, so a hub's history is spared these.
    for table in ("summaries", "assessments", "events"):
        connection.exec_driver_sql(
            f"CREATE INDEX site_{table}_by_patient ON {table} (gateway, patient, start_ms)"
        )


STEPS: list[Step] = [_version_1, _version_2]
"""The version is the number of steps taken. Before a table changes, its step must get a frozen copy of it."""


@contextmanager
def site_database(settings: DatabaseSettings) -> Iterator[Engine]:
    """Open the clinic's database, with these tables too brought up to this version."""
    engine = open_clinic(settings, {"site": STEPS})
    try:
        yield engine
    finally:
        engine.dispose()


def secret_of(engine: Engine) -> str:
    """Return what signs the site's cookies. It signs nobody in: that takes a session's token."""
    with engine.connect() as connection:
        return str(connection.scalar(select(keys.c.secret)))


def take_turn(connection: Connection) -> None:
    """Wait for other administrators' changes, and keep them waiting until this transaction ends."""
    connection.execute(keys.update().values(secret=keys.c.secret))
