"""Who saw or changed what. The site only ever adds to it."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

from sqlalchemy import Connection, select

from gateway.clinic.site.tables import access
from gateway.core.clock import now_ms
from gateway.results.history.rows import storable

SIGNED_IN = "signed in"
LONGEST_DETAIL = 400


def record(
    connection: Connection,
    who: str,
    address: str,
    action: str,
    detail: str = "",
    hubs: Iterable[str] = (),
    patients: Mapping[str, str] | None = None,
) -> None:
    """Add an entry. `patients` holds patient ids by their keys."""
    printable = "".join(map(_printable, detail[:LONGEST_DETAIL]))
    row = {"at_ms": now_ms(), "who": who, "address": address, "action": action, "detail": printable}
    shown = {"hubs": json.dumps(sorted(set(hubs))), "patients": json.dumps(patients or {})}
    connection.execute(access.insert().values(row | shown))


def entries(
    connection: Connection, limit: int, *, who: str = "", hub: str = "", patient: str = "", before: int = 0
) -> list[dict[str, Any]]:
    """Return the newest entries that match. `patient` is a key, and `before` an entry's id."""
    query = select(access).order_by(access.c.id.desc()).limit(limit)
    if not storable(who):
        return []
    if who:
        query = query.where(access.c.who == who)
    if hub:  # LIKE ignores case on SQLite, which errs towards showing an entry
        query = query.where(access.c.hubs.contains(json.dumps(hub), autoescape=True))
    if patient:
        query = query.where(access.c.patients.contains(f"{json.dumps(patient)}:", autoescape=True))
    if before:
        query = query.where(access.c.id < before)
    return [
        {**row, "hubs": json.loads(row["hubs"]), "patients": json.loads(row["patients"])}
        for row in connection.execute(query).mappings()
    ]


def has_signed_in(connection: Connection, who: str, address: str) -> bool:
    """Whether this account has ever signed in from this address."""
    query = select(access.c.id).where(access.c.who == who, access.c.address == address)
    return storable(who) and bool(connection.scalar(query.where(access.c.action == SIGNED_IN).limit(1)))


def _printable(character: str) -> str:
    if character.isprintable():
        return character
    return "?"
