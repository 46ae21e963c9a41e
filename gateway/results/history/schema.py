"""The history's tables, as `migrations.py` leaves them. A limb of no known side has the side ''."""

from __future__ import annotations

from collections.abc import Callable

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Connection,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    SmallInteger,
    Table,
    Text,
)

Step = Callable[[Connection], None]
metadata = MetaData()

# A resend has the same start and id, so the one key both orders the windows and keeps out repeats.
windows = Table(
    "windows",
    metadata,
    Column("gateway", Text, primary_key=True),
    Column("device", Text, primary_key=True),
    Column("start_ms", BigInteger, primary_key=True),
    Column("id_hash", BigInteger, primary_key=True),
    Column("duration_ms", Integer, nullable=False),
    Column("side", Text, nullable=False),
    Column("site", Text),
    Column("context", Text),
    Column("present", Boolean),
    Column("worn", Boolean),
    Column("score", SmallInteger),
    Column("frequency_hz", Double),
    Column("amplitude_cm", Double),
    Column("flags", Text, nullable=False),
    Column("patient", Text),
    Column("method", Text),  # NULL in a window of release 0.1
    Column("probability", Double),
    sqlite_with_rowid=False,
)

summaries = Table(
    "summaries",
    metadata,
    Column("gateway", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("device", Text, nullable=False),
    Column("side", Text, nullable=False),
    Column("period", Text, nullable=False),
    Column("start_ms", BigInteger, nullable=False),
    Column("duration_ms", BigInteger, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("message", Text, nullable=False),
    Column("patient", Text),
    Index("summaries_by_time", "gateway", "period", "start_ms"),
)

# `evaluation` is NULL for unguided movement.
assessments = Table(
    "assessments",
    metadata,
    Column("gateway", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("device", Text, nullable=False),
    Column("side", Text, nullable=False),
    Column("start_ms", BigInteger, nullable=False),
    Column("duration_ms", BigInteger, nullable=False),
    Column("task", Text, nullable=False),
    Column("evaluation", Text),
    Column("patient", Text),
    Column("complete", Boolean, nullable=False),
    Column("message", Text, nullable=False),
    Index("assessments_by_time", "gateway", "start_ms"),
    Index("assessments_by_evaluation", "gateway", "evaluation"),
)

# An undo is a row of its own, since it may arrive before the event that it takes back.
events = Table(
    "events",
    metadata,
    Column("gateway", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("start_ms", BigInteger, nullable=False),
    Column("event", Text, nullable=False),
    Column("patient", Text),
    Column("undoes", Text),
    Column("message", Text, nullable=False),
    Index("events_by_time", "gateway", "start_ms"),
    Index("events_by_undoes", "gateway", "undoes"),
)

signals = Table(
    "signals",
    metadata,
    Column("gateway", Text, primary_key=True),
    Column("evaluation", Text, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)

# An evaluation with a row here is discarded. The row outlives a deletion, to keep a resend out.
marks = Table(
    "marks",
    metadata,
    Column("gateway", Text, primary_key=True),
    Column("evaluation", Text, primary_key=True),
    Column("deleted", Boolean, nullable=False),
)

# A hub's own: the periods with windows that no summary covers yet, and the summaries not yet in its spool.
open_periods = Table(
    "open_periods",
    metadata,
    Column("gateway", Text, primary_key=True),
    Column("device", Text, primary_key=True),
    Column("period", Text, primary_key=True),
    Column("start_ms", BigInteger, primary_key=True),
    Column("end_ms", BigInteger, nullable=False),
    sqlite_with_rowid=False,
)

unsent = Table(
    "unsent",
    metadata,
    Column("id", Text, primary_key=True),
    Column("message", Text, nullable=False),
)
