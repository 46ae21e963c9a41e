"""Keeping what could not be stored, within a cap."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable

from sqlalchemy import Connection, func, select

from gateway.clinic.collector.intake import LARGEST_PAYLOAD, Rejected
from gateway.clinic.collector.schema import set_aside
from gateway.results.history.database import insert_new

ROW_BYTES = 1000
"""Charged for each row beside its payload, so that the cap bounds empty ones too."""
LONGEST_TOPIC = 300
START_BYTES = 1000

_COST = func.length(set_aside.c.payload) + ROW_BYTES


def keep(connection: Connection, rejected: Iterable[Rejected], now_ms: int) -> None:
    """Set messages aside, each once. Of one that is too large, only the start is kept."""
    rows = [
        {
            "digest": hashlib.sha256(one.topic.encode() + b"\0" + one.payload).hexdigest(),
            "gateway": one.gateway,
            # In ASCII, which a database of any encoding takes: this is the last resort.
            "topic": one.topic.encode("ascii", "backslashreplace").decode()[:LONGEST_TOPIC],
            "heard_ms": now_ms,
            "reason": one.reason,
            "detail": one.detail,
            "size": len(one.payload),
            "payload": _part_to_keep(one.payload),
        }
        for one in rejected
    ]
    insert_new(connection, set_aside, rows)


def trim(connection: Connection, most_bytes: float) -> int:
    """Give up the oldest of the hubs that hold most, until the rest fits; and say how many that was."""
    held = connection.execute(select(set_aside.c.gateway, func.sum(_COST)).group_by(set_aside.c.gateway))
    sizes = {gateway: int(size) for gateway, size in held}
    share = _fair_share(sorted(sizes.values()), most_bytes)
    return sum(_trim_hub(connection, gateway, share) for gateway in sorted(sizes) if sizes[gateway] > share)


def _part_to_keep(payload: bytes) -> bytes:
    if len(payload) > LARGEST_PAYLOAD:
        return payload[:START_BYTES]
    return payload


def _fair_share(sizes: list[int], room: float) -> float:
    """Return the most that one hub may hold, once the smaller have kept all of theirs."""
    for number, size in enumerate(sizes):
        share = room / (len(sizes) - number)
        if size > share:
            return share
        room -= size
    return float("inf")


def _trim_hub(connection: Connection, gateway: str, share: float) -> int:
    newest_first = (set_aside.c.heard_ms.desc(), set_aside.c.digest)
    running = select(set_aside.c.digest, func.sum(_COST).over(order_by=newest_first).label("total"))
    ranked = running.where(set_aside.c.gateway == gateway).subquery()
    excess = select(ranked.c.digest).where(ranked.c.total > int(share))
    return connection.execute(set_aside.delete().where(set_aside.c.digest.in_(excess))).rowcount
