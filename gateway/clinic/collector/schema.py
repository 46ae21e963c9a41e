"""The collector's own tables. Times are Unix milliseconds, by the collector's clock but for `end_ms`."""

from __future__ import annotations

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Connection,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

from gateway.results.history.schema import Step

metadata = MetaData()

HUB = ""
"""The `device` of a hub's own status."""
REMOVED = "removed"
"""The `state` of one whose retained status was cleared."""

# `heard_ms` orders the writes of several collectors. `since_ms` is when the status was published, which
# is known only if a collector was listening. `seen_ms` is the last such time that proved the hub alive.
statuses = Table(
    "statuses",
    metadata,
    Column("gateway", Text, primary_key=True),
    Column("device", Text, primary_key=True),
    Column("id", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("profile", Text),
    Column("side", Text),
    Column("problem", Text),
    Column("heard_ms", BigInteger, nullable=False),
    Column("since_ms", BigInteger),
    Column("seen_ms", BigInteger),
)

# Each limb's newest window, when any of its windows last arrived, and the end of the newest that was worn.
limbs = Table(
    "limbs",
    metadata,
    Column("gateway", Text, primary_key=True),
    Column("device", Text, primary_key=True),
    Column("side", Text, primary_key=True),
    Column("end_ms", BigInteger, nullable=False),
    Column("worn", Boolean),
    Column("flags", Text, nullable=False),
    Column("heard_ms", BigInteger, nullable=False),
    Column("worn_ms", BigInteger),
)

# For people to read: no collector acts on another's row.
collectors = Table(
    "collectors",
    metadata,
    Column("name", Text, primary_key=True),
    Column("heard_ms", BigInteger, nullable=False),
)

# Parts that disagree about the whole have different keys, and so are never joined.
recording_parts = Table(
    "recording_parts",
    metadata,
    Column("gateway", Text, primary_key=True),
    Column("evaluation", Text, primary_key=True),
    Column("sha256", Text, primary_key=True),
    Column("parts", Integer, primary_key=True),
    Column("part", Integer, primary_key=True),
    Column("device", Text, nullable=False),
    Column("heard_ms", BigInteger, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

# `digest` is of the topic and the whole payload, so a resend is kept once. `size` is the whole payload's.
set_aside = Table(
    "set_aside",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("gateway", Text, nullable=False),
    Column("topic", Text, nullable=False),
    Column("heard_ms", BigInteger, nullable=False),
    Column("reason", Text, nullable=False),
    Column("detail", Text, nullable=False),
    Column("size", Integer, nullable=False),
    Column("payload", LargeBinary, nullable=False),
    Index("set_aside_by_gateway", "gateway", "heard_ms"),
)

# One row for each series that a hub has numbered, with the highest number that is known to have been given.
# Neither this nor `gaps` holds patient data. Without them, erased messages would be asked for again.
runs = Table(
    "runs",
    metadata,
    Column("series", Text, primary_key=True),
    Column("gateway", Text, primary_key=True),
    Column("highest", BigInteger, nullable=False),
)

# The ranges of a run's numbers that are not stored. They never overlap. `since_ms` is when `state` began.
gaps = Table(
    "gaps",
    metadata,
    Column("series", Text, primary_key=True),
    Column("gateway", Text, primary_key=True),
    Column("first", BigInteger, primary_key=True),
    Column("last", BigInteger, nullable=False),
    Column("state", Text, nullable=False),
    Column("since_ms", BigInteger, nullable=False),
    Index("gaps_by_state", "state", "gateway"),
)

# What an administrator has erased, so that it is not stored when it comes again. `digest` is of `salt` and
# the id that the hub gave, which is '' for none. With no digest, every id is meant.
erasures = Table(
    "erasures",
    metadata,
    Column("gateway", Text, primary_key=True),
    Column("salt", Text, primary_key=True),
    Column("since_ms", BigInteger, nullable=False),
    Column("until_ms", BigInteger, nullable=False),
    Column("digest", Text),
)


def _version_1(connection: Connection) -> None:
    metadata.create_all(connection, tables=[statuses, limbs, collectors, recording_parts, set_aside])


def _version_2(connection: Connection) -> None:
    metadata.create_all(connection, tables=[runs, gaps, erasures])


STEPS: list[Step] = [_version_1, _version_2]
"""The version is the number of steps taken. Before a table changes, its step must get a frozen copy of it."""
