"""Institutions, and which of them each hub belongs to at which time."""

from __future__ import annotations

from dataclasses import dataclass, replace

from sqlalchemy import Connection, select

from gateway.clinic.site.spans import Span
from gateway.clinic.site.tables import (
    NO_END_MS,
    accounts,
    assignments,
    institutions,
    statements,
    take_turn,
)
from gateway.clinic.site.text import line
from gateway.core.clock import now_ms
from gateway.core.errors import InputError

_JUST_NOW_MS = 1000
"""An assignment that starts no longer ago than this takes nobody's past."""


@dataclass(frozen=True)
class Assignment:
    """What the hub recorded in this span is the institution's, also once the hub has moved on."""

    gateway: str
    institution: int
    span: Span


@dataclass(frozen=True)
class Institutions:
    """Every institution, through one connection. The caller owns the transaction."""

    connection: Connection

    def names(self) -> dict[int, str]:
        """Return the names by id, in order."""
        query = select(institutions.c.id, institutions.c.name).order_by(institutions.c.name)
        return {row.id: row.name for row in self.connection.execute(query)}

    def add(self, name: str) -> int:
        """Return the new institution's id."""
        insert = institutions.insert().values(name=self._free(name, None))
        return int(self.connection.execute(insert.returning(institutions.c.id)).scalar_one())

    def rename(self, number: int, name: str) -> None:
        """Change the name, and nothing else."""
        update = institutions.update().where(institutions.c.id == number)
        self.connection.execute(update.values(name=self._free(name, number)))

    def remove(self, number: int) -> None:
        """Remove one that has no hub and no active account. Its past becomes no institution's."""
        take_turn(self.connection)
        staff = accounts.c.institution == number
        active = self.connection.scalar(select(accounts.c.id).where(staff, accounts.c.state == "active"))
        if active or self.hubs(number):
            raise InputError("it still has hubs or active accounts; move or disable them first")
        self.connection.execute(accounts.update().where(staff).values(institution=None))
        for table in (assignments, statements):
            self.connection.execute(table.delete().where(table.c.institution == number))
        self.connection.execute(institutions.delete().where(institutions.c.id == number))

    def assignments(self, institution: int | None = None, gateway: str | None = None) -> list[Assignment]:
        """Return the assignments, past ones too, by hub and then by time. None means any."""
        query = select(assignments).order_by(assignments.c.gateway, assignments.c.since_ms)
        if institution is not None:
            query = query.where(assignments.c.institution == institution)
        if gateway is not None:
            query = query.where(assignments.c.gateway == gateway)
        return [
            Assignment(row.gateway, row.institution, Span(row.since_ms, row.until_ms))
            for row in self.connection.execute(query)
        ]

    def hubs(self, institution: int | None = None) -> dict[str, Assignment]:
        """Return each hub's present assignment, or else its next one."""
        found: dict[str, Assignment] = {}
        now = now_ms()
        for assignment in self.assignments(institution):
            if assignment.span.until_ms > now:
                found.setdefault(assignment.gateway, assignment)
        return found

    def assign(
        self,
        gateway: str,
        institution: int | None,
        since_ms: int | None = None,
        until_ms: int = NO_END_MS,
        *,
        take: bool = False,
    ) -> Span:
        """Give a hub to an institution, or to none, and return the span. With no start, it is from now.

        A move ends the assignment that was running. Only with `take` may it change another's past otherwise.
        """
        take_turn(self.connection)
        if institution is not None and institution not in self.names():
            raise InputError("choose an institution from the list")
        before = self.assignments(gateway=gateway)
        if since_ms is None:
            since_ms = now_ms()
        elif until_ms == NO_END_MS:
            # A new start for the assignment that is running corrects the old one.
            before = [
                one for one in before if (one.institution, one.span.until_ms) != (institution, NO_END_MS)
            ]
        if until_ms <= since_ms:
            raise InputError("the end should come after the start")
        span = Span(since_ms, until_ms)
        if not take:
            self._refuse_to_take(before, institution, span)

        after = [replace(one, span=rest) for one in before for rest in one.span.without([span])]
        if institution is not None:
            after.append(Assignment(gateway, institution, span))
        if until_ms == NO_END_MS:
            self._end_statements(gateway, institution, since_ms)
        self.connection.execute(assignments.delete().where(assignments.c.gateway == gateway))
        for one in _joined(after):
            row = {"gateway": gateway, "institution": one.institution, **one.span._asdict()}
            self.connection.execute(assignments.insert().values(row))
            if one.span.overlaps(span):
                span = one.span
        return span

    def _end_statements(self, gateway: str, new_owner: int | None, moved_ms: int) -> None:
        """Whoever still wore a hub stops when it moves: if it comes back, it is for somebody else."""
        running = statements.update().where(
            statements.c.gateway == gateway,
            statements.c.institution.is_distinct_from(new_owner),
            statements.c.since_ms < moved_ms,
            statements.c.until_ms == NO_END_MS,
        )
        self.connection.execute(running.values(until_ms=moved_ms))

    def _refuse_to_take(self, before: list[Assignment], institution: int | None, span: Span) -> None:
        for other in before:
            if other.institution == institution or not other.span.overlaps(span):
                continue
            is_move = (
                other.span.until_ms == span.until_ms == NO_END_MS and other.span.since_ms < span.since_ms
            )
            if not is_move and span.since_ms < now_ms() - _JUST_NOW_MS:
                raise InputError(
                    f"some of that time is {self.names()[other.institution]}'s, which would lose its data; "
                    "choose other times, or tick the box if its assignment was a mistake"
                )

    def _free(self, name: str, owner: int | None) -> str:
        take_turn(self.connection)
        name = line(name, "the name")
        for number, taken in self.names().items():
            if number != owner and taken.casefold() == name.casefold():
                raise InputError("another institution has that name")
        return name


def _joined(unordered: list[Assignment]) -> list[Assignment]:
    """Join one institution's assignments that touch, so that no summary falls between them."""
    joined: list[Assignment] = []
    for one in sorted(unordered, key=lambda one: one.span):
        if joined and (joined[-1].institution, joined[-1].span.until_ms) == (
            one.institution,
            one.span.since_ms,
        ):
            joined[-1] = replace(one, span=Span(joined[-1].span.since_ms, one.span.until_ms))
        else:
            joined.append(one)
    return joined
