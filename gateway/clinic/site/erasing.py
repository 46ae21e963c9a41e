"""Erasing one institution's patient from the clinic's database."""

from __future__ import annotations

import json
import re
from collections import Counter
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, Engine, Table, and_, false, func, or_, select, true

from gateway.clinic.collector import erasures
from gateway.clinic.collector.schema import set_aside
from gateway.clinic.site.ownership import Ownership, end_ms
from gateway.clinic.site.people import Patient
from gateway.clinic.site.spans import Span
from gateway.clinic.site.statements import Statement, Statements
from gateway.clinic.site.tables import NO_END_MS, take_turn
from gateway.core.clock import now_ms
from gateway.core.messages import encode
from gateway.results.history.schema import assessments, events, summaries, windows

TABLES = (windows, summaries, assessments, events)
ALL_TIME = Span(-NO_END_MS, NO_END_MS)


@dataclass(frozen=True)
class Claim:
    """What a hub recorded in a span under one id is the patient's. With None, any id is meant."""

    gateway: str
    span: Span
    named: str | None

    def rows(self, table: Table) -> ColumnElement[bool]:
        """Select its rows, and the summaries of which it has a part."""
        named: ColumnElement[bool] = true()
        if self.named is not None:
            named = func.coalesce(table.c.patient, erasures.NO_ID) == self.named
        overlaps = and_(self.span.since_ms < end_ms(table), table.c.start_ms < self.span.until_ms)
        return and_(table.c.gateway == self.gateway, overlaps, named)


def erase(connection: Connection, patient: Patient, *, unassigned_too: bool = False) -> Counter[str]:
    """Remove all that is the patient's, and count it by table. The caller commits.

    With `unassigned_too`, so goes what their hubs sent under their id while they had no institution.
    """
    take_turn(connection)
    erasures.lock(connection)
    ownership = Ownership.read(connection, None)
    stated = Statements(connection).all(patient.institution)
    claims = _claims(patient, ownership, stated, unassigned_too)
    _keep_out(connection, claims)

    removed: Counter[str] = Counter()
    theirs = {table: or_(false(), *(claim.rows(table) for claim in claims)) for table in TABLES}
    exams = select(assessments.c.gateway, assessments.c.evaluation).where(theirs[assessments]).distinct()
    for gateway, evaluation in connection.execute(exams.where(assessments.c.evaluation.is_not(None))).all():
        erasures.erase_recording(connection, gateway, evaluation)
    for table in TABLES:
        removed[table.name] = connection.execute(table.delete().where(theirs[table])).rowcount
    removed[set_aside.name] = _erase_set_aside(connection, patient, claims)

    for statement in stated:
        if statement.patient == patient.id:
            Statements(connection).withdraw(statement)
        elif statement.overrides:
            for span in statement.span.within(ownership.spans(statement.gateway, patient.institution)):
                _rename(connection, Claim(statement.gateway, span, patient.id), statement.patient)
    return removed


def clear_freed_pages(engine: Engine) -> bool:
    """Rewrite a SQLite file and empty its log. Say whether no trace of deleted rows is left in either."""
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        # `secure_delete` zeroes a deleted row, but not the copies that were left where pages were split.
        connection.exec_driver_sql("VACUUM")
        busy = connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar()
    return not busy


def _claims(
    patient: Patient, ownership: Ownership, stated: list[Statement], unassigned_too: bool
) -> list[Claim]:
    claims = []
    for gateway in patient.hubs:
        held = ownership.spans(gateway, patient.institution)
        named_spans = list(held)
        if unassigned_too:
            named_spans += ALL_TIME.without(one.span for one in ownership.assignments[gateway])
        others = []
        for statement in stated:
            if statement.gateway != gateway:
                continue
            spans = statement.span.within(held)
            if statement.patient != patient.id:
                if statement.overrides:
                    others += spans
            elif statement.overrides:
                claims += [Claim(gateway, span, None) for span in spans]
            else:
                claims += [Claim(gateway, span, erasures.NO_ID) for span in spans]
        for span in named_spans:
            claims += [Claim(gateway, part, patient.id) for part in span.without(others)]
    return claims


def _keep_out(connection: Connection, claims: list[Claim]) -> None:
    """What a hub records from now on is new, and is stored: the hub may go to another patient."""
    past = Span(-NO_END_MS, now_ms())
    for claim in claims:
        for span in claim.span.within([past]):
            erasures.record(connection, claim.gateway, span.since_ms, span.until_ms, claim.named)


def _erase_set_aside(connection: Connection, patient: Patient, claims: list[Claim]) -> int:
    erased = erasures.Erased.read(connection, patient.hubs)
    mention = re.compile(rb"(?<![\w-])%b(?![\w-])" % re.escape(patient.id.encode()))
    digests = []
    for row in connection.execute(select(set_aside).where(set_aside.c.gateway.in_(patient.hubs))).all():
        payload = bytes(row.payload)
        theirs = erased.covers_payload(row.gateway, payload)
        if not theirs and erasures.text_field(payload, "patient") is None:
            # It is too broken to say whose it is, so the time at which it came must tell.
            heard = Span(row.heard_ms, row.heard_ms + 1)
            in_their_time = any(one.gateway == row.gateway and one.span.contains(heard) for one in claims)
            theirs = in_their_time and mention.search(payload) is not None
        if theirs:
            digests.append(row.digest)
    for digest in digests:
        connection.execute(set_aside.delete().where(set_aside.c.digest == digest))
    return len(digests)


def _rename(connection: Connection, claim: Claim, wearer: str) -> None:
    """Take the erased id out of what the hub sent under it while somebody else is stated to have worn it."""
    connection.execute(windows.update().where(claim.rows(windows)).values(patient=wearer))
    for table in (summaries, assessments, events):
        query = select(table.c.id, table.c.message).where(
            claim.rows(table), end_ms(table) <= claim.span.until_ms
        )
        for name, text in connection.execute(query.where(table.c.start_ms >= claim.span.since_ms)).all():
            message = encode(json.loads(text) | {"patient": wearer}).decode()
            row = table.update().where(table.c.gateway == claim.gateway, table.c.id == name)
            connection.execute(row.values(patient=wearer, message=message))
        # Any that are left are summaries across the statement's edge, which are nobody's.
        connection.execute(table.delete().where(claim.rows(table)))
