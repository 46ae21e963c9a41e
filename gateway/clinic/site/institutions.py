"""Institutions, and which of them each hub belongs to."""

from __future__ import annotations

from dataclasses import dataclass

from sqlalchemy import Connection, select

from gateway.clinic.site.tables import accounts, assignments, institutions, now_ms, take_turn
from gateway.clinic.site.text import line
from gateway.core.errors import InputError


@dataclass(frozen=True)
class Assignment:
    """What a hub recorded from `since_ms` on is this institution's. Anything earlier is no institution's."""

    institution: int
    since_ms: int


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
        """Remove one that has no hub and no active account."""
        take_turn(self.connection)
        staff = accounts.c.institution == number
        if self.hubs(number) or self.connection.scalar(
            select(accounts).where(staff, accounts.c.state == "active")
        ):
            raise InputError("it still has hubs or active accounts; move or disable them first")
        self.connection.execute(accounts.update().where(staff).values(institution=None))
        self.connection.execute(institutions.delete().where(institutions.c.id == number))

    def hubs(self, institution: int | None = None) -> dict[str, Assignment]:
        """Return one institution's hubs, or all that have one."""
        query = select(assignments).order_by(assignments.c.gateway)
        if institution is not None:
            query = query.where(assignments.c.institution == institution)
        rows = self.connection.execute(query)
        return {row.gateway: Assignment(row.institution, row.since_ms) for row in rows}

    def assign(self, gateway: str, institution: int | None, since_ms: int | None = None) -> None:
        """Give a hub to an institution, or to none. With no time, a hub that moves starts from now."""
        take_turn(self.connection)
        if institution is not None and institution not in self.names():
            raise InputError("choose an institution from the list")
        this = assignments.c.gateway == gateway
        before = self.connection.scalar(select(assignments.c.institution).where(this))
        if before == institution and since_ms is None:
            return
        self.connection.execute(assignments.delete().where(this))
        if institution is not None:
            row = {"gateway": gateway, "institution": institution}
            since_ms = now_ms() if since_ms is None else since_ms
            self.connection.execute(assignments.insert().values(row | {"since_ms": since_ms}))

    def _free(self, name: str, owner: int | None) -> str:
        take_turn(self.connection)
        name = line(name, "the name")
        if any(
            taken.casefold() == name.casefold() for number, taken in self.names().items() if number != owner
        ):
            raise InputError("another institution has that name")
        return name
