"""Whose a stored message is: which institution's, and which patient's.

Each rule stands here twice, for a message in hand and as SQL. A test holds the two to each other.
A summary belongs to an assignment or a statement only if all of it does, since the rest may be of somebody
else. Anything shorter goes by its start.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, FromClause, Table, and_, case, exists, func, select

from gateway.clinic.site.institutions import Assignment, Institutions
from gateway.clinic.site.spans import Span
from gateway.clinic.site.statements import Statement, Statements
from gateway.clinic.site.tables import assignments, statements
from gateway.core.messages import Assessment, Event, Summary, TremorWindow, start_of
from gateway.results.history import schema

Stored = TremorWindow | Summary | Assessment | Event


@dataclass(frozen=True)
class Ownership:
    """Assignments and statements by hub, each in time order."""

    assignments: dict[str, list[Assignment]]
    statements: dict[str, list[Statement]]

    @classmethod
    def read(cls, connection: Connection, institution: int | None) -> Ownership:
        """Read one institution's, or with None everyone's."""
        assigned = defaultdict(list)
        for assignment in Institutions(connection).assignments(institution):
            assigned[assignment.gateway].append(assignment)
        stated = defaultdict(list)
        for statement in Statements(connection).all(institution):
            stated[statement.gateway].append(statement)
        return cls(assignments=dict(assigned), statements=dict(stated))

    def hubs_of(self, institution: int) -> list[str]:
        """Return the hubs that are, or ever were, this institution's."""
        return [gateway for gateway in self.assignments if self.spans(gateway, institution)]

    def spans(self, gateway: str, institution: int) -> list[Span]:
        """Return the times at which a hub was this institution's."""
        return [one.span for one in self.assignments.get(gateway, []) if one.institution == institution]

    def institution_of(self, message: Stored) -> int | None:
        span = _span_of(message)
        for assignment in self.assignments.get(message["gateway"], []):
            if assignment.span.contains(span):
                return assignment.institution
        return None

    def wearer_of(self, message: Stored) -> str | None:
        """Return the patient: the one who is stated, or else the one whom the hub named."""
        named = message.get("patient") or None
        span = _span_of(message)
        institution = self.institution_of(message)
        for statement in self.statements.get(message["gateway"], []):
            applies = statement.institution == institution and (statement.overrides or named is None)
            if not applies or not statement.span.overlaps(span):
                continue
            if statement.span.contains(span):
                return statement.patient
            if statement.patient != named:
                return None
        return named


def belongs(table: Table, institution: int) -> ColumnElement[bool]:
    """Return the condition that a row of the history is this institution's."""
    conditions = [assignments.c.gateway == table.c.gateway, assignments.c.institution == institution]
    dated: FromClause = table
    if "start_ms" not in table.c:  # A recording has the date of its evaluation.
        dated = schema.assessments.alias()
        conditions += [dated.c.gateway == table.c.gateway, dated.c.evaluation == table.c.evaluation]
    return exists().where(*conditions, _contains(assignments, dated)).correlate(table)


def wearer(table: Table, institution: int) -> ColumnElement[str]:
    """Return the patient of a row that is this institution's."""
    contained = _contains(statements, table)
    stated = select(case((contained, statements.c.patient), else_="")).where(
        statements.c.gateway == table.c.gateway,
        statements.c.institution == institution,
        statements.c.overrides | table.c.patient.is_(None),
        statements.c.since_ms < end_ms(table),
        table.c.start_ms < statements.c.until_ms,
        contained | statements.c.patient.is_distinct_from(table.c.patient),
    )
    # The empty text means nobody, whereas NULL means that no statement applies.
    return func.nullif(func.coalesce(stated.limit(1).correlate(table).scalar_subquery(), table.c.patient), "")


def end_ms(table: FromClause) -> ColumnElement[int]:
    """Return the end of the time that decides whose a row is."""
    end: ColumnElement[int] = table.c.start_ms + 1
    if table is schema.summaries:
        end = table.c.start_ms + table.c.duration_ms
    return end


def _contains(spans: Table, table: FromClause) -> ColumnElement[bool]:
    return and_(spans.c.since_ms <= table.c.start_ms, end_ms(table) <= spans.c.until_ms)


def _span_of(message: Stored) -> Span:
    start_ms = round(1000 * start_of(message))
    if message["kind"] == "summary":
        return Span(start_ms, start_ms + round(1000 * message["duration_s"]))
    return Span(start_ms, start_ms + 1)
