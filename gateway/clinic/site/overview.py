"""A patient at a glance: when they were last seen, and each hand's wear, tremor and change."""

from __future__ import annotations

import json
import time
from dataclasses import dataclass, replace

from sqlalchemy import ColumnElement, Connection, Table, and_, func, select

from gateway.clinic.collector.schema import limbs
from gateway.clinic.site.people import Patient
from gateway.clinic.site.visit import Visit
from gateway.core.messages import start_of
from gateway.core.times import DAY_S
from gateway.results.history.schema import assessments, events, summaries, windows
from gateway.results.history.store import History
from gateway.results.questions.trend import HandTrend, tremor_trend
from gateway.results.words import number

LONG_UNSEEN_S = 3 * DAY_S
"""Longer than a weekend away. Our choice."""


@dataclass(frozen=True)
class Overview:
    last_seen: float | None
    """The end of the last wear, or the time of a later exam or event."""
    hands: list[HandTrend]

    @property
    def long_unseen(self) -> bool:
        return self.last_seen is not None and time.time() - self.last_seen > LONG_UNSEEN_S

    @property
    def flags(self) -> set[str]:
        return {flag for hand in self.hands for flag in hand.flags}


def overview_of(visit: Visit, patient: Patient) -> Overview:
    gloves = select(limbs.c.gateway, limbs.c.device).where(limbs.c.gateway.in_(patient.hubs)).distinct()
    devices = visit.connection.execute(gloves).all()
    basis = _basis_of_trend(visit, patient)
    with visit.history(patient.institution) as history:
        times = [_last_worn_hour(history.connection, gateway, patient.id) for gateway in patient.hubs]
        for gateway, device in devices:
            until_ms = visit.ownership.spans(gateway, patient.institution)[-1].until_ms
            times.append(_last_worn_window(history, gateway, device, patient.id, until_ms))
        for table in (assessments, events):
            times += [_last(history, table, _of(table, gateway, patient.id)) for gateway in patient.hubs]
        known_basis, hands = visit.trends.get(patient.key, (None, []))
        if known_basis != basis:
            hands = tremor_trend(history, patient.scope)
            visit.trends[patient.key] = (basis, hands)
    known = [moment for moment in times if moment is not None]
    if not known:
        return Overview(last_seen=None, hands=hands)
    return Overview(last_seen=min(max(known), time.time()), hands=hands)


def tremor_index(history: History, patient: Patient, last_seen: float | None) -> dict[str, object] | None:
    """Return the devices and the span that the tremor chart needs, or None if there is nothing to chart."""
    days = history.summaries(patient.scope, "day")
    since = (last_seen or time.time()) - 2 * DAY_S
    found = days + history.summaries(replace(patient.scope, since=since), "hour")
    if not found:
        return None
    first = min(map(start_of, found))
    last = max(start_of(summary) + summary["duration_s"] for summary in found)
    # The chart opens on the first device if there are many, so the newest comes first.
    devices = dict.fromkeys(summary["device"] for summary in reversed(found))
    return {"devices": list(devices), "span": [first, last]}


def _basis_of_trend(visit: Visit, patient: Patient) -> object:
    """Return what changes whenever the trend could. A trend reads a thousand summaries, and so is kept."""
    stored = select(func.count(), func.max(summaries.c.start_ms)).where(summaries.c.gateway.in_(patient.hubs))
    return (
        tuple(visit.connection.execute(stored).one()),
        [visit.ownership.assignments.get(gateway) for gateway in patient.hubs],
        [visit.ownership.statements.get(gateway) for gateway in patient.hubs],
    )


def _of(table: Table, gateway: str, patient: str) -> ColumnElement[bool]:
    return and_(table.c.gateway == gateway, table.c.patient == patient)


def _last(history: History, table: Table, condition: ColumnElement[bool]) -> float | None:
    newest = select(table.c.start_ms).where(condition).order_by(table.c.start_ms.desc()).limit(1)
    start_ms: int | None = history.connection.scalar(newest)
    if start_ms is None:
        return None
    return start_ms / 1000


def _last_worn_hour(connection: Connection, gateway: str, patient: str) -> float | None:
    """A glove that lies in a drawer goes on being summarised, so the last hour need not be one of wear."""
    hours = select(summaries.c.message).where(_of(summaries, gateway, patient), summaries.c.period == "hour")
    newest_first = hours.order_by(summaries.c.start_ms.desc()).execution_options(yield_per=50)
    with connection.scalars(newest_first) as texts:
        for summary in map(json.loads, texts):
            if number(summary, "wear_s", 0):
                return float(start_of(summary) + summary["duration_s"])
    return None


def _last_worn_window(
    history: History, gateway: str, device: str, patient: str, until_ms: int
) -> float | None:
    """Windows number millions, so only those that are too new for a summary are looked at."""
    of_device = and_(
        summaries.c.gateway == gateway, summaries.c.period == "hour", summaries.c.device == device
    )
    summarised = _last(history, summaries, of_device) or 0.0
    recent = and_(windows.c.device == device, windows.c.start_ms >= round(1000 * summarised), windows.c.worn)
    # Without the end, all that the hub has since recorded for another institution would be passed over.
    return _last(
        history, windows, and_(_of(windows, gateway, patient), recent, windows.c.start_ms < until_ms)
    )
