"""Finding what a hub holds of a patient, before any of it is erased."""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from sqlalchemy import Connection, Table, func, select

from gateway.core.errors import InputError
from gateway.core.messages import decode
from gateway.delivery.spool.raw import read_raw
from gateway.delivery.spool.rewrite import every_message
from gateway.delivery.spool.segments import other_versions, raw_devices
from gateway.delivery.spool.survey import read_aside, read_backlog
from gateway.hub.exams.journal import journals, read_journal
from gateway.hub.state.erase_history import (
    TABLES_WITH_PATIENTS,
    chosen_rows,
    mend_if_damaged,
    opened_history,
    unsent_ids,
)
from gateway.hub.state.folder import replaced_states
from gateway.hub.state.selection import Selection, span_of
from gateway.processing.raw.record import RawRecord
from gateway.results.history.schema import assessments, open_periods, windows


@dataclass
class Holdings:
    """Counts, each under its name in plain words."""

    selection: Selection
    stored: Counter[str] = field(default_factory=Counter)
    undelivered: Counter[str] = field(default_factory=Counter)
    wearers: set[str | None] = field(default_factory=set)
    """The other wearers of whom something stays. None stands for what names no wearer."""


def find_holdings(state_dir: Path, patient: str | None, *, unnamed: bool) -> Holdings:
    """Look through a state folder whose lock the caller holds, and the states that restores have replaced."""
    holdings = Holdings(Selection(patient=patient, unnamed=unnamed))
    folders = [state_dir, *replaced_states(state_dir)]
    for folder in folders:
        for spool in other_versions(folder):
            raise InputError(f"{spool}: was written by a later release, which must do the erasing")
        mend_if_damaged(folder)
        for assessment in _assessments(folder):
            _sort_evaluation(holdings.selection, assessment)
    for folder in folders:
        _count_history(folder, holdings)
        _count_spool(folder, holdings)
        _count_raw(folder, holdings)
    holdings.stored["evaluations"] = len(holdings.selection.evaluations)
    holdings.stored = +holdings.stored  # This leaves out the zeros.
    holdings.undelivered = +holdings.undelivered
    return holdings


def _assessments(folder: Path) -> Iterator[Mapping[str, object]]:
    with opened_history(folder) as connection:
        if connection is not None:
            query = select(assessments.c.evaluation, assessments.c.message)
            for evaluation, text in connection.execute(query.where(assessments.c.evaluation.is_not(None))):
                yield json.loads(text) | {"evaluation": evaluation}
    for message in every_message(folder):
        if message.kind == "assessment":
            with suppress(ValueError):
                yield decode(message.payload)
    for path in journals(folder):
        with suppress(ValueError):
            yield from read_journal(path).messages


def _sort_evaluation(selection: Selection, assessment: Mapping[str, object]) -> None:
    evaluation = assessment.get("evaluation")
    if not isinstance(evaluation, str) or evaluation in selection.evaluations:
        return
    if not selection.is_chosen(assessment.get("patient")):
        selection.other_evaluations.add(evaluation)
        return
    selection.evaluations.add(evaluation)
    span = span_of(assessment)
    if span is not None and span.end > span.start:
        selection.spans.append(span)


def _count_history(folder: Path, holdings: Holdings) -> None:
    selection = holdings.selection
    with opened_history(folder) as connection:
        if connection is None:
            return
        for table in TABLES_WITH_PATIENTS:
            for patient, count in _rows_by_patient(connection, table):
                if selection.is_chosen(patient):
                    holdings.stored[f"{table.name} in the history"] += count
                else:
                    holdings.wearers.add(patient)
        waiting = len(unsent_ids(connection, selection)) + _open_periods(connection, selection)
        holdings.undelivered["summaries of hours and days that are not yet published"] += waiting


def _rows_by_patient(connection: Connection, table: Table) -> list[tuple[str | None, int]]:
    query = select(table.c.patient, func.count()).group_by(table.c.patient)
    return [(patient, count) for patient, count in connection.execute(query)]


def _open_periods(connection: Connection, selection: Selection) -> int:
    has_windows = select(windows.c.start_ms).where(
        windows.c.gateway == open_periods.c.gateway,
        windows.c.device == open_periods.c.device,
        windows.c.start_ms >= open_periods.c.start_ms,
        windows.c.start_ms < open_periods.c.end_ms,
        chosen_rows(windows, selection),
    )
    return connection.scalar(select(func.count()).select_from(open_periods).where(has_windows.exists())) or 0


def _count_spool(folder: Path, holdings: Holdings) -> None:
    covers = holdings.selection.covers_message
    holdings.stored["messages and copies in the spool"] += sum(map(covers, every_message(folder)))
    for message in filter(covers, read_backlog(folder)):
        holdings.undelivered[f"{message.kind} messages that wait for the broker"] += 1
    for message, _ in read_aside(folder):
        if covers(message):
            holdings.undelivered[f"{message.kind} messages that are set aside"] += 1


def _count_raw(folder: Path, holdings: Holdings) -> None:
    seconds = 0.0
    for device in raw_devices(folder):
        for data in read_raw(folder, device):
            try:
                record = RawRecord.unpack(data)
            except ValueError as error:
                raise InputError(f"{folder}: {error}") from None
            duration_s = record.block.end - record.block.start
            if holdings.selection.covers(record.patient, device, record.start, record.start + duration_s):
                seconds += duration_s
            else:
                holdings.wearers.add(record.patient)
    holdings.stored["seconds of raw recordings"] += math.ceil(seconds)
