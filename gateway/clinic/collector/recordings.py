"""Joining an evaluation's recording from parts that come in any order, through any collector."""

from __future__ import annotations

import base64
import gzip
import hashlib
import io
import zlib
from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, and_, exists, func, select

from gateway.clinic.collector.aside import ROW_BYTES
from gateway.clinic.collector.intake import Rejected
from gateway.clinic.collector.schema import recording_parts as table
from gateway.core.messages import Recording, encode
from gateway.results.history.database import insert_new
from gateway.results.history.schema import marks, signals
from gateway.results.history.store import History

LARGEST_BYTES = 64_000_000
LARGEST_UNPACKED_BYTES = 256_000_000
MOST_WAITING_BYTES = 2 * LARGEST_BYTES
LONGEST_WAIT_MS = 30 * 86_400_000

_BYTES = func.length(table.c.data)


class Whole(NamedTuple):
    """What the parts of one recording have in common."""

    gateway: str
    evaluation: str
    sha256: str
    parts: int

    @classmethod
    def of(cls, part: Recording) -> Whole:
        return cls(
            gateway=part["gateway"], evaluation=part["evaluation"], sha256=part["sha256"], parts=part["parts"]
        )

    @property
    def rows(self) -> ColumnElement[bool]:
        return and_(*(table.c[key] == value for key, value in self._asdict().items()))


_KEY = [table.c[key] for key in Whole._fields]


def add_parts(connection: Connection, parts: Iterable[Recording], now_ms: int) -> int:
    """Keep parts until the rest have come, and say how many were new."""
    rows = [
        {
            **Whole.of(part)._asdict(),
            "part": part["part"],
            "device": part["device"],
            "data": base64.b64decode(part["data"]),
            "heard_ms": now_ms,
        }
        for part in parts
    ]
    return insert_new(connection, table, rows)


def join(connection: Connection, whole: Whole) -> list[Rejected]:
    """Store the recording if all of it is there, or return what is wrong with it.

    Call this after the parts are committed: of two collectors with the last two parts, the later then sees
    both. If both do, they store the same signal, and one of them in vain.
    """
    if _is_settled(connection, whole):
        connection.execute(table.delete().where(whole.rows))
        return []
    count, size = connection.execute(select(func.count(), func.sum(_BYTES)).where(whole.rows)).one()
    if count and size > LARGEST_BYTES:
        return _give_up(connection, whole, f"it has more than {LARGEST_BYTES} bytes")
    if count < whole.parts:
        return []
    pieces = connection.scalars(select(table.c.data).where(whole.rows).order_by(table.c.part)).all()
    if len(pieces) < whole.parts:
        return []  # another collector has just finished it
    data = b"".join(pieces)
    if problem := _problem(data, whole.sha256):
        return _give_up(connection, whole, problem)
    History(connection).add_signal(whole.gateway, whole.evaluation, data)
    connection.execute(table.delete().where(whole.rows))
    return []


def trim(connection: Connection, now_ms: int) -> list[Rejected]:
    """Give up unfinished recordings that have waited too long, and the oldest of a hub with too many."""
    last = func.max(table.c.heard_ms)
    sizes = select(*_KEY, last, func.count(), func.sum(_BYTES + ROW_BYTES))
    waiting = sizes.group_by(*_KEY).order_by(last.desc())
    held: dict[str, int] = {}
    rejected = []
    for *key, heard_ms, count, size in connection.execute(waiting).all():
        whole = Whole(*key)
        if count == whole.parts:
            # A collector crashed before it could join them, and the broker has not repeated a part.
            rejected += join(connection, whole)
            continue
        held[whole.gateway] = held.get(whole.gateway, 0) + size
        if now_ms - heard_ms > LONGEST_WAIT_MS:
            rejected += _give_up(connection, whole, "the rest of its parts never came")
        elif held[whole.gateway] > MOST_WAITING_BYTES:
            rejected += _give_up(connection, whole, "its hub has too many unfinished recordings")
    return rejected


def _is_settled(connection: Connection, whole: Whole) -> bool:
    """Whether the signal is there, or its evaluation was deleted for good."""
    stored = exists().where(signals.c.gateway == whole.gateway, signals.c.evaluation == whole.evaluation)
    marked = exists().where(marks.c.gateway == whole.gateway, marks.c.evaluation == whole.evaluation)
    return bool(connection.scalar(select(stored | marked.where(marks.c.deleted))))


def _problem(data: bytes, sha256: str) -> str | None:
    if hashlib.sha256(data).hexdigest() != sha256:
        return "its parts do not match its sha256"
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while file.read(1 << 20):
                if file.tell() > LARGEST_UNPACKED_BYTES:
                    return f"it unpacks to more than {LARGEST_UNPACKED_BYTES} bytes"
            if not file.tell():
                return "it is empty"
    except (OSError, EOFError, zlib.error):
        return "it is not a sound gzip file"
    return None


def _give_up(connection: Connection, whole: Whole, detail: str) -> list[Rejected]:
    devices = connection.scalars(table.delete().where(whole.rows).returning(table.c.device)).all()
    if not devices:
        return []  # Another collector has just given it up.
    topic = f"glove/{whole.gateway}/{devices[0]}/recording"
    return [Rejected(topic, encode(whole._asdict()), "bad_recording", detail)]
