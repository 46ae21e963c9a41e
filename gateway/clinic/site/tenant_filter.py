"""The history as one institution sees it: only its own rows, each under the patient who wore the hub.

Both are put on the connection, below every query. So the hub's own queries and its report serve as they
are, and one that looks further than its scope, as for earlier evaluations, still finds nothing of others'.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from sqlalchemy import Column, Connection, Select, Table, event
from sqlalchemy.sql.visitors import replacement_traverse

from gateway.clinic.site.ownership import Ownership, Stored, belongs, wearer
from gateway.core.messages import Assessment, Event, Summary, TremorWindow
from gateway.results.history import schema
from gateway.results.history.scope import Scope
from gateway.results.history.store import History, StoredEvaluation

AnyStored = TypeVar("AnyStored", bound=Stored)


@dataclass(frozen=True)
class StatedHistory(History):
    """A history whose messages name the stated wearer. What is stored keeps the id that the hub gave."""

    ownership: Ownership

    def windows(self, scope: Scope) -> Iterator[TremorWindow]:
        return self._stated(super().windows(scope))

    def published(self, scope: Scope, period: str) -> list[Summary]:
        return list(self._stated(super().published(scope, period)))

    def unguided(self, scope: Scope, limit: int | None = None) -> list[Assessment]:
        return list(self._stated(super().unguided(scope, limit)))

    def events(self, scope: Scope) -> list[Event]:
        return list(self._stated(super().events(scope)))

    def _evaluations(self, query: Select[*tuple[Any, ...]]) -> list[StoredEvaluation]:
        return list(self._stated(super()._evaluations(query)))

    def _stated(self, messages: Iterable[AnyStored]) -> Iterator[AnyStored]:
        for message in messages:
            if message["gateway"] in self.ownership.statements:
                message["patient"] = self.ownership.wearer_of(message)
            yield message


@contextmanager
def history_of(
    connection: Connection,
    institution: int,
    ownership: Ownership | None = None,
    windows_until: float | None = None,
) -> Iterator[History]:
    """Give a history that can only be read, and holds only what is this institution's.

    Windows from `windows_until` on are not looked at. A search for a former patient's last window would
    otherwise pass over the millions that the hub has recorded of others since.
    """
    if ownership is None:
        ownership = Ownership.read(connection, institution)

    def narrow(_: Connection, statement: Any, many: Any, parameters: Any, options: Any) -> Any:
        return _narrowed(statement, institution, windows_until), many, parameters

    event.listen(connection, "before_execute", narrow, retval=True)
    try:
        yield StatedHistory(connection, ownership)
    finally:
        event.remove(connection, "before_execute", narrow)


def _narrowed(statement: Any, institution: int, windows_until: float | None) -> Any:
    tables: list[Any] = []
    if isinstance(statement, Select):
        tables = list(statement.get_final_froms())
    if not tables or not all(isinstance(one, Table) and one.metadata is schema.metadata for one in tables):
        raise TypeError("only a plain select from the history's tables can be held to one institution")

    # One expression for each table: PostgreSQL must find the same one in GROUP BY as among the columns.
    wearers = {table: wearer(table, institution) for table in tables if "patient" in table.c}

    def stated(element: Any, **_: Any) -> Any:
        if isinstance(element, Column) and element.name == "patient":
            return wearers.get(element.table)
        return None

    narrowed = replacement_traverse(statement, {}, stated)
    if windows_until is not None and schema.windows in tables:
        narrowed = narrowed.where(schema.windows.c.start_ms < round(1000 * windows_until))
    return narrowed.where(*(belongs(table, institution) for table in tables))
