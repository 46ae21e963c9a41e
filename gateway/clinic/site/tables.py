"""The site's own tables. Passwords, session tokens and reset codes are stored only as hashes."""

from __future__ import annotations

import secrets
import time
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

assignments = Table(
    "site_assignments",
    metadata,
    Column("gateway", Text, primary_key=True),
    Column("institution", Integer, nullable=False, index=True),
    Column("since_ms", BigInteger, nullable=False),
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


def _create(connection: Connection) -> None:
    metadata.create_all(connection)
    connection.execute(keys.insert().values(secret=secrets.token_hex(32)))


STEPS: list[Step] = [_create]
"""The version is the number of steps taken. Before a table changes, step 1 must get a frozen copy of it."""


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


def now_ms() -> int:
    """Return the time as the tables hold it."""
    return round(1000 * time.time())
