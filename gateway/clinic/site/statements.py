"""Clinicians' statements of who wore a hub. They change no stored message, so each can be withdrawn."""

from __future__ import annotations

from dataclasses import dataclass, field

from sqlalchemy import Connection, select

from gateway.clinic.site.institutions import Institutions
from gateway.clinic.site.spans import Span
from gateway.clinic.site.tables import statements, take_turn
from gateway.core.errors import InputError


@dataclass(frozen=True)
class Statement:
    """It counts only for the times at which the hub was this institution's."""

    institution: int
    gateway: str
    span: Span
    patient: str = field(repr=False)
    overrides: bool = False
    """Whether it also takes what the hub sent under another id, and not only what names nobody."""
    id: int | None = None


@dataclass(frozen=True)
class Statements:
    """Every statement, through one connection. The caller owns the transaction."""

    connection: Connection

    def all(self, institution: int | None) -> list[Statement]:
        """Return one institution's, or with None everyone's, by time."""
        query = select(statements).order_by(statements.c.since_ms)
        if institution is not None:
            query = query.where(statements.c.institution == institution)
        return [
            Statement(
                id=row.id,
                institution=row.institution,
                gateway=row.gateway,
                span=Span(row.since_ms, row.until_ms),
                patient=row.patient,
                overrides=row.overrides,
            )
            for row in self.connection.execute(query)
        ]

    def save(self, statement: Statement) -> None:
        """Add a statement, or correct the one that has its id."""
        take_turn(self.connection)
        self._check(statement)
        row = {
            "institution": statement.institution,
            "gateway": statement.gateway,
            "patient": statement.patient,
            "overrides": statement.overrides,
            **statement.span._asdict(),
        }
        if statement.id is None:
            self.connection.execute(statements.insert().values(row))
        else:
            self.connection.execute(statements.update().where(statements.c.id == statement.id).values(row))

    def withdraw(self, statement: Statement) -> None:
        """Give the data back to whomever the hub named."""
        self.connection.execute(statements.delete().where(statements.c.id == statement.id))

    def _check(self, statement: Statement) -> None:
        if statement.span.until_ms <= statement.span.since_ms:
            raise InputError("the last day should not come before the first")
        held = Institutions(self.connection).assignments(statement.institution, statement.gateway)
        if not statement.span.within(one.span for one in held):
            raise InputError("the hub was not this institution's on any of those days")
        for other in self.all(statement.institution):
            same_hub = other.gateway == statement.gateway
            if same_hub and other.id != statement.id and other.span.overlaps(statement.span):
                raise InputError("another statement covers some of those days; correct or withdraw it first")
