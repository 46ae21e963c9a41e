"""Writing what the fleet view reads. Each write merges, so collectors may make theirs in any order."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any

from sqlalchemy import Connection, Table, case, func

from gateway.clinic.collector.intake import Rejected, address_of, admit
from gateway.clinic.collector.schema import HUB, REMOVED, collectors, limbs, statuses
from gateway.core.messages import Tremor
from gateway.results.history.rows import LONGEST_TEXT, Values
from gateway.results.summary import start_of

LONGEST_PROBLEM = 1000
WRONG_CLOCK_MS = 60_000
"""A stored time this far in the future came from a collector with a wrong clock, and must not win."""

Sightings = dict[tuple[str, str, str], Values]


def note_window(sightings: Sightings, window: Tremor, now_ms: int) -> None:
    """Note a tremor message in rows of `limbs` that are yet to be written."""
    key = (window["gateway"], window["device"], window.get("side") or "")
    # A window dated in the future would otherwise stay the newest until then.
    end_ms = min(now_ms, round(1000 * (start_of(window) + window["duration_s"])))
    row = sightings.setdefault(key, {"end_ms": end_ms, "worn_ms": None})
    row["heard_ms"] = now_ms
    if end_ms >= row["end_ms"]:
        row |= {"end_ms": end_ms, "worn": window.get("worn"), "flags": window["flags"]}
    if window.get("worn") and (row["worn_ms"] is None or end_ms > row["worn_ms"]):
        row["worn_ms"] = end_ms


def write_sightings(connection: Connection, sightings: Sightings, now_ms: int) -> None:
    """Merge sightings into `limbs`."""
    rows = [
        row | {"gateway": gateway, "device": device, "side": side, "flags": json.dumps(row["flags"])}
        for (gateway, device, side), row in sightings.items()
    ]
    insert = _insert(connection, limbs)
    old = limbs.c
    new = insert.excluded
    newer = (new.end_ms >= old.end_ms) | (old.end_ms > now_ms + WRONG_CLOCK_MS)
    changes = {key: case((newer, new[key]), else_=old[key]) for key in ("end_ms", "worn", "flags")}
    changes |= {key: _later(old[key], new[key], now_ms) for key in ("heard_ms", "worn_ms")}
    _merge(connection, insert, rows, changes)


def status_row(topic: str, payload: bytes, replayed: bool, now_ms: int) -> Values | Rejected:
    """Return a row of `statuses`. A `replayed` status was retained, and so is of unknown age.

    A status's own `start` is no use: a last will's is the time of connecting, and a hub's clock may be off.
    """
    if not payload:
        return _removed_row(topic, replayed, now_ms)
    status = admit(topic, payload)
    if isinstance(status, Rejected):
        return status
    if status["kind"] != "status":
        return Rejected(topic, payload, "malformed", "kind should be status")
    return _row(status["gateway"], status["device"], status["state"], replayed, now_ms) | {
        "id": status["id"],
        "side": status.get("side"),
        "profile": (status.get("profile") or "")[:LONGEST_TEXT] or None,
        "problem": (status.get("problem") or "")[:LONGEST_PROBLEM] or None,
    }


def _removed_row(topic: str, replayed: bool, now_ms: int) -> Values | Rejected:
    try:
        address = address_of(topic)
    except ValueError as error:
        return Rejected(topic, b"", "malformed", str(error))
    row = _row(address["gateway"], address["device"], REMOVED, replayed, now_ms)
    return row | {"id": "", "side": None, "profile": None, "problem": None}


def _row(gateway: str, device: str | None, state: str, replayed: bool, now_ms: int) -> Values:
    since_ms = None
    seen_ms = None
    if not replayed:
        since_ms = now_ms
        # A hub's own `offline` may be its last will, which does not show it alive.
        if device is not None or state == "online":
            seen_ms = now_ms
    return {
        "gateway": gateway,
        "device": device or HUB,
        "state": state,
        "heard_ms": now_ms,
        "since_ms": since_ms,
        "seen_ms": seen_ms,
    }


def write_statuses(connection: Connection, rows: Iterable[Values], now_ms: int) -> None:
    """Merge rows, at most one for each topic, into `statuses`."""
    insert = _insert(connection, statuses)
    old = statuses.c
    new = insert.excluded
    newer = (new.heard_ms >= old.heard_ms) | (old.heard_ms > now_ms + WRONG_CLOCK_MS)
    plain = ("id", "state", "profile", "side", "problem", "heard_ms")
    changes = {key: case((newer, new[key]), else_=old[key]) for key in plain}
    same = (new.id == old.id, func.coalesce(old.since_ms, new.since_ms))
    changes["since_ms"] = case(same, (newer, new.since_ms), else_=old.since_ms)
    changes["seen_ms"] = _later(old.seen_ms, new.seen_ms, now_ms)
    _merge(connection, insert, rows, changes)


def sign_in(connection: Connection, name: str, now_ms: int) -> None:
    """Note that a collector is at work."""
    row = {"name": name, "heard_ms": now_ms}
    _merge(connection, _insert(connection, collectors), [row], {"heard_ms": now_ms})


def sign_out(connection: Connection, name: str) -> None:
    """Forget a collector that has been retired."""
    connection.execute(collectors.delete().where(collectors.c.name == name))


def _later(old: Any, new: Any, now_ms: int) -> Any:
    return case((old.is_(None) | (new > old) | (old > now_ms + WRONG_CLOCK_MS), new), else_=old)


def _insert(connection: Connection, table: Table) -> Any:
    return import_module(f"sqlalchemy.dialects.{connection.dialect.name}").insert(table)


def _merge(connection: Connection, insert: Any, rows: Iterable[Values], changes: Mapping[str, Any]) -> None:
    keys = [column.name for column in insert.table.primary_key]
    # In one order, so that two collectors wait for each other and do not deadlock.
    if rows := sorted(rows, key=lambda row: [row[key] for key in keys]):
        connection.execute(insert.on_conflict_do_update(index_elements=keys, set_=changes), rows)
