"""Setting what a chaos run produced against what a subscriber heard, and against what the clinic stored."""

from __future__ import annotations

import json
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from sqlalchemy import Connection, Table, select

from gateway.core.messages import Message
from gateway.results.history import schema
from gateway.results.history.rows import row_of


@dataclass(frozen=True)
class Heard:
    """What a plain subscriber got. It asks for nothing, so it loses what the broker loses."""

    repeats: int
    lost: int
    out_of_order: int
    changed: int


@dataclass
class Stored:
    """What the clinic's database holds. A recording counts as one, however many parts it has."""

    produced: Counter[str] = field(default_factory=Counter)
    lost: int = 0
    thrown_away: int = 0
    """Not stored, and produced between a backup and its restore."""
    doubled: int = 0
    changed: int = 0

    @property
    def holds(self) -> bool:
        return self.produced.total() > 0 and self.lost == self.doubled == self.changed == 0


def reckon_heard(produced: Iterable[str], payloads: list[bytes]) -> Heard:
    """Set what arrived against the ids that were produced, in their order."""
    places = {name: place for place, name in enumerate(dict.fromkeys(produced))}
    firsts: dict[str, bytes] = {}
    arrivals = 0
    changed = 0
    for payload in payloads:
        name = json.loads(payload).get("id")
        if name in places:
            arrivals += 1
            changed += firsts.setdefault(name, payload) != payload
    order = [places[name] for name in firsts]
    return Heard(
        repeats=arrivals - len(firsts),
        lost=len(places) - len(firsts),
        out_of_order=sum(later < earlier for earlier, later in pairwise(order)),
        changed=changed,
    )


def reckon_stored(connection: Connection, produced: list[Message], excused: Container[str]) -> Stored:
    """Look for each message's row. Only those with an id in `excused` may be absent."""
    found = Stored()
    rows: dict[Table, dict[object, list[Mapping[str, Any]]]] = {}
    signals = set(connection.scalars(select(schema.signals.c.evaluation)))
    for message in {message["id"]: message for message in produced}.values():
        if message["kind"] == "recording" and message["part"] == message["parts"]:
            copies = int(message["evaluation"] in signals)
        elif expected := row_of(message):
            table, values = expected
            if table not in rows:
                rows[table] = _rows_by_id(connection, table)
            matches = rows[table][values[_id_column(table)]]
            copies = len(matches)
            found.changed += any(_differs(row, values) for row in matches)
        else:
            continue
        found.produced[message["kind"]] += 1
        if copies > 1:
            found.doubled += 1
        elif copies == 0 and message["id"] in excused:
            found.thrown_away += 1
        elif copies == 0:
            found.lost += 1
    return found


def _id_column(table: Table) -> str:
    if table is schema.windows:
        return "id_hash"
    return "id"


def _rows_by_id(connection: Connection, table: Table) -> dict[object, list[Mapping[str, Any]]]:
    rows = defaultdict(list)
    for row in connection.execute(select(table)).mappings():
        rows[row[_id_column(table)]].append(row)
    return rows


def _differs(row: Mapping[str, Any], values: Mapping[str, Any]) -> bool:
    return any(_content(name, row[name]) != _content(name, value) for name, value in values.items())


def _content(column: str, value: Any) -> object:
    if column == "message":
        # A restored hub may work a summary out again, with the same id and content under a new number.
        return json.loads(value) | {"delivery": None}
    return value
