"""Erasing from a hub's history, down to its freed pages. It holds every gateway id that the hub has had."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import ColumnElement, Connection, Table, false, func, select
from sqlalchemy.exc import DBAPIError

from gateway.core.errors import InputError
from gateway.hub.history.worker import set_aside
from gateway.hub.state.folder import give_to_owner
from gateway.hub.state.selection import Selection
from gateway.results.history.database import FILE, Damaged, is_damage, open_database
from gateway.results.history.salvage import salvage
from gateway.results.history.schema import assessments, marks, metadata, signals, unsent, windows
from gateway.results.history.store import History

TABLES_WITH_PATIENTS = [table for table in metadata.sorted_tables if "patient" in table.c]


@contextmanager
def opened_history(state_dir: Path) -> Iterator[Connection | None]:
    """Give a connection, or None if there is no history. The caller holds the folder's lock."""
    path = state_dir / FILE
    if not path.exists() or not path.stat().st_size:
        yield None
        return
    engine = open_database(path)
    try:
        with engine.connect() as connection:
            yield connection
    except DBAPIError as error:
        if is_damage(error):
            raise Damaged(f"{path}: {error.orig}") from None
        raise InputError(f"{path}: {error.orig}") from None
    finally:
        engine.dispose()


def mend_if_damaged(state_dir: Path) -> None:
    """Set a damaged history aside and salvage it, as the daemon would on meeting the damage."""
    try:
        with opened_history(state_dir) as connection:
            if connection is None or connection.exec_driver_sql("PRAGMA quick_check(1)").scalar() == "ok":
                return
    except Damaged:
        pass
    path = state_dir / FILE
    aside = set_aside(path)
    path.touch(mode=0o600)
    give_to_owner(path)
    engine = open_database(path)
    try:
        with engine.begin() as connection:
            salvage(aside, History(connection))
    finally:
        engine.dispose()


def damaged_copies(state_dir: Path) -> list[Path]:
    """List the histories that were set aside as damaged, with their journals."""
    return sorted(state_dir.glob(f"{FILE}.damaged-*"))


def chosen_rows(table: Table, selection: Selection) -> ColumnElement[bool]:
    """Return the condition for the rows of one of `TABLES_WITH_PATIENTS` that name the chosen wearer."""
    condition: ColumnElement[bool] = false()
    if selection.patient is not None:
        condition |= table.c.patient == selection.patient
    if selection.unnamed:
        condition |= table.c.patient.is_(None)
    return condition


def unsent_ids(connection: Connection, selection: Selection) -> list[str]:
    """List the chosen summaries that have not reached the spool."""
    rows = connection.execute(select(unsent.c.id, unsent.c.message))
    return [name for name, text in rows if selection.is_chosen(json.loads(text).get("patient"))]


def erase_history(state_dir: Path, selection: Selection) -> None:
    """Delete the rows in one transaction, and then write the file afresh."""
    with opened_history(state_dir) as connection:
        if connection is not None:
            _delete_rows(connection, selection)
            connection.commit()
            # `secure_delete` zeroes what is deleted, but not the copies that moving a row has left in a page.
            connection.exec_driver_sql("VACUUM")
            is_busy = connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar()
            if is_busy:
                raise InputError(f"{state_dir / FILE}: another program is reading it; close that")
    if connection is None:  # The journal of a history that was deleted or emptied still holds its pages.
        for path in state_dir.glob(f"{FILE}-*"):
            path.unlink()
    for path in damaged_copies(state_dir):
        path.unlink()


def _delete_rows(connection: Connection, selection: Selection) -> None:
    for table in TABLES_WITH_PATIENTS:
        connection.execute(table.delete().where(chosen_rows(table, selection)))
    for name in unsent_ids(connection, selection):
        connection.execute(unsent.delete().where(unsent.c.id == name))
    _delete_windows_of_exams(connection, selection)
    for table in (signals, marks):
        for evaluation in selection.evaluations:
            connection.execute(table.delete().where(table.c.evaluation == evaluation))
    # A signal whose evaluation was lost to damage could be anybody's, and nothing can show it.
    known = select(assessments.c.evaluation).where(assessments.c.evaluation.is_not(None))
    connection.execute(signals.delete().where(signals.c.evaluation.not_in(known)))


def _delete_windows_of_exams(connection: Connection, selection: Selection) -> None:
    gateways = list(connection.scalars(select(windows.c.gateway).distinct()))
    longest_ms = connection.scalar(select(func.max(windows.c.duration_ms))) or 0
    for span in selection.spans:
        start_ms = round(1000 * span.start)
        during = windows.delete().where(
            windows.c.gateway.in_(gateways),
            windows.c.device == span.device,
            windows.c.start_ms > start_ms - longest_ms,
            windows.c.start_ms < round(1000 * span.end),
            windows.c.patient.is_(None),
        )
        connection.execute(during)
