"""The three questions, put to a hub's history or a clinic's."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import TypeVar

from gateway.core.messages import Assessment, Event, Summary, TremorWindow, start_of
from gateway.core.times import DAY_S
from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from gateway.results.history.totals import last_summarised, last_window, window_totals
from gateway.results.questions.answers import Answers, Choice, answer
from gateway.results.questions.periods import USUAL_DAYS
from gateway.results.questions.slots import SLOT_S, Slot
from gateway.results.questions.wear import WearTable, basis_of, clock_of, utc_offset_s
from gateway.results.summary.periods import local

FINE_DAYS = 14
"""Windows are read for this many of the last days, and summaries before. It bounds the time on a Pi."""

Owned = TypeVar("Owned", bound=Assessment | Event)


def answers_from_history(
    history: History,
    scope: Scope,
    events: Sequence[Event],
    checks: Sequence[Assessment],
    split: float | None,
    zone: tzinfo | None,
) -> Answers | None:
    """Answer for the scope's latest wearer. `events` and `checks` (newest first) are the scope's."""
    devices = device_scopes(history, scope)
    # The summaries are asked first, since the windows may have been pruned.
    lasts = [last_summarised(history, own) or last_window(history, own) for own in devices]
    last = max((moment for moment in lasts if moment is not None), default=None)
    has_doses = any(event["event"] == "dose" for event in events)
    table = WearTable()
    if last is not None:
        for own in devices:
            wider = replace(own, since=_first_needed(scope, split, last))
            _read_device(history, wider, scope.patient, has_doses, zone, table)
    hands = table.hands()
    if scope.patient is None and hands:
        wearer = hands[0].basis
        events = _of_wearer(events, wearer.patient, wearer.gateway)
        checks = _of_wearer(checks, wearer.patient, wearer.gateway)
    elif scope.patient is None and checks:
        events = _of_wearer(events, checks[0].get("patient"), checks[0]["gateway"])
        checks = _of_wearer(checks, checks[0].get("patient"), checks[0]["gateway"])
    return answer(hands, events, checks, Choice(since=scope.since, until=scope.until, split=split), zone)


def device_scopes(history: History, scope: Scope) -> list[Scope]:
    """Return a scope for each device's wear.

    Where a patient and a device are both named, wear that names nobody is taken as that patient's. Such a
    scope has no patient, so what is read with it must pass `is_wearers`.
    """
    if scope.device is not None:
        scope = replace(scope, patient=None)
    return [
        replace(scope, gateways=[gateway], device=device)
        for gateway, device in history.devices(scope.gateways)
        if scope.device in (None, device)
    ]


def is_wearers(message: Summary | TremorWindow | Assessment, patient: str | None) -> bool:
    """Tell whether a message names this patient or nobody. With no patient asked for, all do."""
    return patient is None or message.get("patient") in (None, patient)


def _first_needed(scope: Scope, split: float | None, last: float) -> float:
    """Return where the earlier of the two compared periods can begin, with a day to spare."""
    if scope.since is None and split is not None:
        return min(split, last) - (USUAL_DAYS + 1) * DAY_S
    if scope.since is None:
        return last - (USUAL_DAYS + 1) * DAY_S
    if split is not None:
        return scope.since
    return scope.since - max(0.0, last - scope.since) - 3 * DAY_S


def _read_device(
    history: History,
    scope: Scope,
    patient: str | None,
    has_doses: bool,
    zone: tzinfo | None,
    table: WearTable,
) -> None:
    hours = [own for own in history.summaries(scope, "hour") if is_wearers(own, patient)]
    table.add_hours(hours, patient)
    last = last_window(history, scope)
    if last is None:
        return
    assert scope.since is not None and scope.device is not None
    starts = [start_of(hour) for hour in hours]
    since = scope.since
    if hours and has_doses:
        since = max(since, (last - FINE_DAYS * DAY_S) // DAY_S * DAY_S)
    elif hours:
        since = starts[-1]  # Only a dose needs finer steps than hours.
    for totals in window_totals(history, replace(scope, since=since, until=last + 1), SLOT_S):
        # Wear is a vote over minutes, as in a summary: one window cannot tell a hand from a knocked table.
        if 2 * totals.worn_s <= totals.recorded_s or (patient and totals.patient not in (None, patient)):
            continue
        clock = local(totals.start, zone)
        if hours:
            clock = clock_of(hours[max(0, bisect_right(starts, totals.start) - 1)])
        basis = basis_of(
            gateway=scope.gateways[0],
            device=scope.device,
            side=totals.side,
            patient=totals.patient or patient,
            method=totals.method,
        )
        slot = Slot(
            start=totals.start,
            seconds=SLOT_S,
            utc_offset_s=utc_offset_s(clock),
            wear_s=totals.measured_s,
            tremor_s=totals.tremor_s,
            size_cm=totals.mean_cm or 0.0,
        )
        table.fine[basis].append(slot)


def _of_wearer(messages: Sequence[Owned], patient: str | None, gateway: str | None) -> list[Owned]:
    if patient:
        return [own for own in messages if own.get("patient") == patient]
    return [own for own in messages if not own.get("patient") and own["gateway"] == gateway]
