"""Keeping out what was erased, when a hub sends it again or sends it late."""

from __future__ import annotations

import hashlib
import json
import re
import secrets
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, false, select

from gateway.clinic.collector.schema import erasures, recording_parts
from gateway.core.clock import parse_rfc3339
from gateway.core.messages import Message, start_of
from gateway.results.history.database import insert_new
from gateway.results.history.schema import marks, signals

NO_ID = ""
"""Stands for the id of a message that names nobody."""


@dataclass(frozen=True)
class Erased:
    """The erasures of some hubs."""

    by_gateway: dict[str, list[Any]]

    @classmethod
    def read(cls, connection: Connection, gateways: Collection[str]) -> Erased:
        """Read them. No erasure can then begin until this transaction ends, so none is missed."""
        # SQLite takes its lock at the first write, even one of no rows. For PostgreSQL, see `lock`.
        connection.execute(erasures.delete().where(false()))
        by_gateway = defaultdict(list)
        for row in connection.execute(select(erasures).where(erasures.c.gateway.in_(gateways))):
            by_gateway[row.gateway].append(row)
        return cls(dict(by_gateway))

    def covers(self, message: Message) -> bool:
        """Whether a message is, even in part, an erased patient's."""
        if message["gateway"] not in self.by_gateway:
            return False
        patient = str(message.get("patient") or NO_ID)
        if message["kind"] == "recording" and patient == NO_ID:
            return False  # It shares the fate of its evaluation, which may name somebody else.
        start_ms = round(1000 * start_of(message))
        length_ms = 1
        if message["kind"] == "summary":
            length_ms = round(1000 * message["duration_s"])
        return any(
            row.since_ms < start_ms + length_ms and start_ms < row.until_ms and _names(row, patient)
            for row in self.by_gateway[message["gateway"]]
        )

    def covers_payload(self, gateway: str, payload: bytes) -> bool:
        """The same for a payload that may be no sound message. With no readable time, its id decides."""
        if gateway not in self.by_gateway:
            return False
        patient = text_field(payload, "patient") or NO_ID
        rows = [row for row in self.by_gateway[gateway] if _names(row, patient)]
        try:
            start_ms = 1000 * parse_rfc3339(text_field(payload, "start")).timestamp()
        except (ValueError, OverflowError):
            return patient != NO_ID and any(row.digest is not None for row in rows)
        return any(row.since_ms <= start_ms < row.until_ms for row in rows)


def lock(connection: Connection) -> None:
    """Wait for the batches that collectors are storing, and hold up the next until this transaction ends."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"LOCK TABLE {erasures.name} IN EXCLUSIVE MODE")


def record(connection: Connection, gateway: str, since_ms: int, until_ms: int, patient: str | None) -> None:
    """Keep out what a hub recorded in this time under this id, or with None under any."""
    salt = secrets.token_hex(16)
    digest = None
    if patient is not None:
        digest = _digest(salt, patient)
    row = {"gateway": gateway, "salt": salt, "since_ms": since_ms, "until_ms": until_ms, "digest": digest}
    connection.execute(erasures.insert().values(row))


def keep_out(connection: Connection, erased: Erased, messages: Iterable[Message]) -> list[Message]:
    """Return the messages that may be stored. An evaluation that may not takes its recording with it."""
    kept = []
    for message in messages:
        if not erased.covers(message):
            kept.append(message)
        elif message["kind"] == "assessment" and (evaluation := message.get("evaluation")):
            erase_recording(connection, message["gateway"], evaluation)
    return kept


def erase_recording(connection: Connection, gateway: str, evaluation: str) -> None:
    """Remove an evaluation's recording and its parts, and mark it so that neither is stored again."""
    for table in (signals, recording_parts, marks):
        connection.execute(table.delete().where(table.c.gateway == gateway, table.c.evaluation == evaluation))
    insert_new(connection, marks, [{"gateway": gateway, "evaluation": evaluation, "deleted": True}])


def text_field(payload: bytes, name: str) -> str | None:
    """Find a text field in JSON that may be cut short or otherwise broken."""
    found = re.search(rb'"%b"\s*:\s*("(?:[^"\\]|\\.)*")' % name.encode(), payload)
    if found is None:
        return None
    try:
        return str(json.loads(found[1]))
    except ValueError:
        return None


def _names(row: Any, patient: str) -> bool:
    return row.digest is None or bool(row.digest == _digest(row.salt, patient))


def _digest(salt: str, patient: str) -> str:
    return hashlib.sha256(f"{salt}/{patient}".encode(errors="replace")).hexdigest()
