"""Who an institution's patients are. A hub costs a few steps along indexes, however long its past."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection, Select, Table, func, select

from gateway.clinic.collector.schema import limbs
from gateway.clinic.site.ownership import belongs, end_ms, wearer
from gateway.clinic.site.spans import Span
from gateway.clinic.site.tables import assignments, statements
from gateway.results.history import schema

Query = Select[*tuple[Any, ...]]


def roster(connection: Connection, institution: int) -> set[tuple[str, str]]:
    """Return each patient's id with each hub that they have worn."""
    return {
        (patient, gateway)
        for query in _queries(institution)
        for patient, gateway in connection.execute(query)
        if patient is not None
    }


def named_by_hub(connection: Connection, gateway: str, span: Span) -> set[str]:
    """Return the ids that a hub itself gave in a span, whatever is stated."""
    names: set[str] = set()
    for table in (schema.summaries, schema.assessments, schema.events):
        query = select(table.c.patient).where(
            table.c.gateway == gateway,
            table.c.patient.is_not(None),
            table.c.start_ms >= span.since_ms,
            end_ms(table) <= span.until_ms,
        )
        names.update(connection.scalars(query.distinct()))
    return names


def _queries(institution: int) -> Iterator[Query]:
    yield select(statements.c.patient, statements.c.gateway).where(statements.c.institution == institution)
    for table in (schema.summaries, schema.assessments, schema.events):
        yield _named_in(table, institution)
    yield _named_in_newest_windows(institution)


def _named_in(table: Table, institution: int) -> Query:
    """Select the ids that hubs gave, and that are left with a row which no statement has overridden."""
    # Neither engine skips from one id to the next by itself: DISTINCT would read every row.
    held = select(assignments.c.gateway).where(assignments.c.institution == institution).distinct().subquery()
    lowest = select(func.min(table.c.patient))
    first = lowest.where(table.c.gateway == held.c.gateway, table.c.patient.is_not(None)).scalar_subquery()
    ids = select(held.c.gateway, first.label("patient")).cte("ids", recursive=True)
    following = lowest.where(table.c.gateway == ids.c.gateway, table.c.patient > ids.c.patient)
    ids = ids.union_all(select(ids.c.gateway, following.scalar_subquery()).where(ids.c.patient.is_not(None)))

    newest = select(table.c.start_ms).where(
        table.c.gateway == ids.c.gateway,
        table.c.patient == ids.c.patient,
        wearer(table, institution) == table.c.patient,
        belongs(table, institution),
    )
    newest = newest.order_by(table.c.start_ms.desc()).limit(1)
    return select(ids.c.patient, ids.c.gateway).where(newest.scalar_subquery().is_not(None))


def _named_in_newest_windows(institution: int) -> Query:
    """Select those who are in their first hour of wear, and so in no summary yet."""
    windows = schema.windows
    newest = select(wearer(windows, institution)).where(
        windows.c.gateway == limbs.c.gateway,
        windows.c.device == limbs.c.device,
        windows.c.start_ms >= assignments.c.since_ms,
        windows.c.start_ms < assignments.c.until_ms,
    )
    newest = newest.order_by(windows.c.start_ms.desc()).limit(1)
    return select(newest.scalar_subquery(), limbs.c.gateway).where(
        limbs.c.gateway == assignments.c.gateway, assignments.c.institution == institution
    )
