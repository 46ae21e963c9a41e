"""Storing messages and asking for them. The caller owns the transaction."""

from __future__ import annotations

import json
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, Table, and_, exists, false, func, select

from gateway.core.messages import Assessment, Event, Message, Summary, TremorWindow
from gateway.results.history.inserts import insert_new
from gateway.results.history.rows import Values, row_of, storable, window_from
from gateway.results.history.schema import (
    assessments,
    events,
    marks,
    open_periods,
    signals,
    summaries,
    windows,
)
from gateway.results.history.scope import Scope
from gateway.results.summary import Period, of_period, period_start_of, start_of
from gateway.results.summary.limb import Limb
from gateway.results.summary.wear import REACH_S

Condition = ColumnElement[bool]
_ROUNDING_S = 10.0
"""More than a day's recorded time can differ from the sum of its hours' by rounding."""
_LIMIT_S = 1e15
"""A time in a query is held within this, so that its milliseconds fit 64 bits."""


class StoredEvaluation(Assessment):
    """A guided assessment, with what the history knows of it. It always has an `evaluation`."""

    discarded: bool
    has_signal: bool


@dataclass(frozen=True)
class History:
    """The history of any number of gateways, through one connection."""

    connection: Connection

    def add(self, messages: Iterable[Message]) -> int:
        """Store those that history keeps and does not have, and say how many. A bad one stores none."""
        batches: dict[Table, list[Values]] = defaultdict(list)
        for table, values in filter(None, map(row_of, messages)):
            batches[table].append(values)
        batches[assessments] = [
            row for row in batches[assessments] if not self._deleted(row["gateway"], row["evaluation"])
        ]
        # Every writer takes the tables in this order, so that two of them cannot deadlock.
        tables = (windows, summaries, assessments, events)
        return sum(insert_new(self.connection, table, batches[table]) for table in tables)

    def add_signal(self, gateway: str, evaluation: str, data: bytes) -> bool:
        """Store an evaluation's gzipped recording, and say whether it was new."""
        if not (storable(gateway) and storable(evaluation)):
            raise ValueError("the gateway and the evaluation should be short, plain ids")
        if self._deleted(gateway, evaluation):
            return False
        row = {"gateway": gateway, "evaluation": evaluation, "data": data}
        return bool(insert_new(self.connection, signals, [row]))

    def signal(self, gateway: str, evaluation: str) -> bytes | None:
        """Return an evaluation's gzipped recording."""
        data = self.connection.scalar(select(signals.c.data).where(_of(signals, gateway, evaluation)))
        if data is None:
            return None
        return bytes(data)

    def windows(self, scope: Scope) -> Iterator[TremorWindow]:
        """Yield tremor windows by start, as messages with no id."""
        query = (
            select(windows).where(in_scope(windows, scope)).order_by(windows.c.start_ms, windows.c.id_hash)
        )
        with self.connection.execute(query.execution_options(yield_per=1000)) as rows:
            yield from map(window_from, rows)

    def summaries(self, scope: Scope, period: str) -> list[Summary]:
        """Return the latest revision of each summary, by start. A period still open has revision 0."""
        found = {_identity(message): message for message in self.published(scope, period)}
        if period == "day":
            for day in self._days_short_of_their_hours(scope, list(found.values())):
                found[_identity(day)] = self._from_windows(day)
        still_open = select(open_periods).where(
            in_scope(open_periods, scope), _is(open_periods, "period", period)
        )
        for gateway, device, _, start_ms, end_ms in self.connection.execute(still_open).all():
            for message in self.summarise(gateway, device, Period(period, start_ms / 1000, end_ms / 1000)):
                if scope.side in (None, message["side"]) and scope.patient in (None, message.get("patient")):
                    flags = sorted({*message["flags"], "part_period"})
                    found[_identity(message)] = message | {"revision": 0, "flags": flags}
        return [found[key] for key in sorted(found)]

    def published(self, scope: Scope, period: str) -> list[Summary]:
        """Return the best revision of each stored summary: that with the most recorded time, then the latest.

        A restored hub of release 0.1 gives any number to a poorer account, so the number alone cannot decide.
        """
        query = select(summaries.c.message).where(
            in_scope(summaries, scope), _is(summaries, "period", period)
        )
        texts = self.connection.scalars(query.order_by(summaries.c.revision, summaries.c.id))
        best: dict[tuple[float, str, str, str], Summary] = {}
        for message in map(json.loads, texts):
            identity = _identity(message)
            if identity not in best or _recorded_s(message) >= _recorded_s(best[identity]):
                best[identity] = message
        return list(best.values())

    def summarise(
        self, gateway: str, device: str, period: Period, partner: str | None = None
    ) -> list[Summary]:
        """Work out a period's summaries from the stored windows, with those of the other hand's device."""
        scope = Scope([gateway], since=period.start - 2 * REACH_S, until=period.end + 2 * REACH_S)
        devices = [name for name in (device, partner) if name]
        messages = chain.from_iterable(self.windows(replace(scope, device=name)) for name in devices)
        return of_period(messages, period, self.published_of(gateway, period))

    def published_of(self, gateway: str, period: Period) -> list[Summary]:
        """Return the latest revision of each stored summary of one hour or day, or of a part of it."""
        inside = self.published(Scope([gateway], since=period.start, until=period.end), period.name)
        return [summary for summary in inside if period_start_of(summary) == period.start]

    def evaluations(
        self, scope: Scope, *, discarded: bool | None = False, limit: int | None = None, offset: int = 0
    ) -> list[StoredEvaluation]:
        """Return guided assessments, newest first. With `discarded` None, the discarded are among them."""
        query = _EVALUATIONS.where(in_scope(assessments, scope)).limit(limit).offset(offset)
        if discarded:
            query = query.where(_DISCARDED)
        elif discarded is not None:
            query = query.where(~_DISCARDED)
        return self._evaluations(query)

    def evaluation(self, gateway: str, evaluation: str) -> list[StoredEvaluation]:
        """Return an evaluation's message for each limb."""
        return self._evaluations(_EVALUATIONS.where(_of(assessments, gateway, evaluation)))

    def earlier(
        self, message: Assessment, gateways: Sequence[str] | None = None, count: int = 2
    ) -> list[StoredEvaluation]:
        """Return the earlier complete evaluations of the same patient, task and limb, newest first."""
        scope = Scope([message["gateway"]], task=message["task"], until=start_of(message))
        if patient := message.get("patient"):
            same = in_scope(assessments, replace(scope, gateways=gateways or scope.gateways, patient=patient))
        else:
            same = in_scope(assessments, replace(scope, device=message["device"]))
            same &= assessments.c.patient.is_(None)
        limb = _is(assessments, "side", message.get("side") or "")
        return self._evaluations(
            _EVALUATIONS.where(same, limb, assessments.c.complete, ~_DISCARDED).limit(count)
        )

    def unguided(self, scope: Scope, limit: int | None = None) -> list[Assessment]:
        """Return the assessments of movement that nobody asked for, newest first."""
        query = select(assessments.c.message).where(
            in_scope(assessments, scope), assessments.c.evaluation.is_(None)
        )
        texts = self.connection.scalars(query.order_by(assessments.c.start_ms.desc()).limit(limit))
        return list(map(json.loads, texts))

    def events(self, scope: Scope) -> list[Event]:
        """Return the events that stand, oldest first: neither an undo, nor what one has taken back."""
        query = select(events.c.message).where(in_scope(events, scope), events.c.undoes.is_(None), ~_UNDONE)
        texts = self.connection.scalars(query.order_by(events.c.start_ms, events.c.id))
        return list(map(json.loads, texts))

    def event(self, gateway: str, event_id: str) -> Event | None:
        """Return the event message with this id, whether or not it stands."""
        query = select(events.c.message).where(_is(events, "gateway", gateway), _is(events, "id", event_id))
        text = self.connection.scalar(query)
        if text is None:
            return None
        message: Event = json.loads(text)
        return message

    def discard(self, gateway: str, evaluation: str) -> bool:
        """Hide an evaluation from lists and comparisons. Like the next two, it says whether there is one."""
        if known := bool(self.evaluation(gateway, evaluation)):
            insert_new(
                self.connection, marks, [{"gateway": gateway, "evaluation": evaluation, "deleted": False}]
            )
        return known

    def restore(self, gateway: str, evaluation: str) -> bool:
        """Undo `discard`, or a discarding that came from the hub."""
        if not self.evaluation(gateway, evaluation):
            return False
        self.connection.execute(marks.delete().where(_of(marks, gateway, evaluation), ~marks.c.deleted))
        undo = _is(events, "gateway", gateway) & _is(events, "undoes", evaluation)
        self.connection.execute(events.delete().where(undo))
        return True

    def delete(self, gateway: str, evaluation: str) -> bool:
        """Remove an evaluation's messages and signal for good."""
        if known := self.discard(gateway, evaluation):
            self.connection.execute(
                marks.update().where(_of(marks, gateway, evaluation)).values(deleted=True)
            )
            for table in (assessments, signals):
                self.connection.execute(table.delete().where(_of(table, gateway, evaluation)))
        return known

    def patients(self, gateways: Sequence[str]) -> list[tuple[str, str]]:
        """Return each gateway and patient id of which anything is stored."""
        found: set[tuple[str, str]] = set()
        for table in (assessments, summaries, events):
            found |= self._distinct(table, "patient", Scope(gateways))
        # Windows number millions. Those before a device's last summary have their wearer in a summary.
        for gateway, device in self.devices(gateways):
            scope = Scope([gateway], device=device)
            last_ms = self.connection.scalar(
                select(func.max(summaries.c.start_ms)).where(in_scope(summaries, scope))
            )
            if last_ms is not None:
                scope = replace(scope, since=last_ms / 1000)
            found |= self._distinct(windows, "patient", scope)
        return sorted(found)

    def devices(self, gateways: Sequence[str]) -> list[tuple[str, str]]:
        """Return each gateway and device of which anything is stored."""
        found = self._distinct(summaries, "device", Scope(gateways))
        found |= self._distinct(assessments, "device", Scope(gateways))
        for gateway in gateways:  # from one device to the next along the key, not through every window
            following = select(func.min(windows.c.device)).where(_is(windows, "gateway", gateway))
            device = ""
            while device := self.connection.scalar(following.where(windows.c.device > device)):
                found.add((gateway, device))
        return sorted(found)

    def span(self, scope: Scope) -> tuple[float, float] | None:
        """Return the Unix times of the first start and the last end."""
        edges: list[int] = []
        for table in (windows, summaries, assessments):
            query = select(func.min(table.c.start_ms), func.max(table.c.start_ms + table.c.duration_ms))
            if table is summaries:  # a day would stretch the span to midnight
                query = query.where(summaries.c.period == "hour")
            found = self.connection.execute(query.where(in_scope(table, scope))).one()
            edges += [edge for edge in found if edge is not None]
        if not edges:
            return None
        return min(edges) / 1000, max(edges) / 1000

    def prune(self, gateway: str, device: str, keep: int, until: float | None = None) -> int:
        """Remove a device's windows but the newest `keep` and those from `until` on, and say how many."""
        scope = Scope([gateway], device=device)
        start = windows.c.start_ms
        newest = select(start).where(in_scope(windows, scope)).order_by(start.desc())
        if (oldest := self.connection.scalar(newest.offset(keep - 1).limit(1))) is None:
            return 0
        old = in_scope(windows, replace(scope, until=until)) & (start < oldest)
        return self.connection.execute(windows.delete().where(old)).rowcount

    def _days_short_of_their_hours(self, scope: Scope, days: list[Summary]) -> list[Summary]:
        """A hub that was restored in the course of a day sums it up without the hours that it lost."""
        if not days:
            return []
        last_end = max(start_of(day) + day["duration_s"] for day in days)
        within = replace(scope, since=min(map(start_of, days)), until=last_end)
        hours: dict[Limb, list[tuple[float, float]]] = defaultdict(list)
        for hour in self.published(within, "hour"):
            hours[Limb.of(hour)].append((start_of(hour), _recorded_s(hour)))
        for own in hours.values():
            own.sort()
        short = []
        for day in days:
            own = hours[Limb.of(day)]
            first = bisect_left(own, (start_of(day), 0.0))
            last = bisect_left(own, (start_of(day) + day["duration_s"], 0.0))
            if sum(seconds for _, seconds in own[first:last]) > _recorded_s(day) + _ROUNDING_S:
                short.append(day)
        return short

    def _from_windows(self, day: Summary) -> Summary:
        """Work a day out again, and return that if the stored windows cover more than its summary does."""
        period = Period("day", period_start_of(day), start_of(day) + day["duration_s"])
        for fuller in self.summarise(day["gateway"], day["device"], period):
            if Limb.of(fuller) == Limb.of(day) and fuller["recorded_s"] > _recorded_s(day):
                # Only the hub knows its time zone.
                return fuller | {"revision": day["revision"], "local_start": day.get("local_start")}
        return day

    def _deleted(self, gateway: str, evaluation: str | None) -> bool:
        if evaluation is None:
            return False
        return bool(self.connection.scalar(select(marks.c.deleted).where(_of(marks, gateway, evaluation))))

    def _evaluations(self, query: Select[*tuple[Any, ...]]) -> list[StoredEvaluation]:
        found = []
        for text, name, discarded, has_signal in self.connection.execute(query):
            stored: StoredEvaluation = json.loads(text)
            stored["evaluation"] = name
            stored["discarded"] = bool(discarded)
            stored["has_signal"] = bool(has_signal)
            found.append(stored)
        return found

    def _distinct(self, table: Table, name: str, scope: Scope) -> set[tuple[str, str]]:
        query = select(table.c.gateway, table.c[name]).where(in_scope(table, scope)).distinct()
        return {(gateway, value) for gateway, value in self.connection.execute(query) if value is not None}


def _beside(table: Table) -> Condition:
    return exists().where(
        table.c.gateway == assessments.c.gateway, table.c.evaluation == assessments.c.evaluation
    )


_undos = events.alias("undos")
_UNDONE = exists().where(_undos.c.gateway == events.c.gateway, _undos.c.undoes == events.c.id)
# A hub discards an evaluation by an undo that names it, which reaches the clinic like any other message.
_TAKEN_BACK = exists().where(
    events.c.gateway == assessments.c.gateway, events.c.undoes == assessments.c.evaluation
)
_DISCARDED = _beside(marks) | _TAKEN_BACK
_EVALUATIONS = (
    select(
        assessments.c.message,
        assessments.c.evaluation,
        _DISCARDED.label("marked"),
        _beside(signals).label("raw"),
    )
    .where(assessments.c.evaluation.is_not(None))
    .order_by(assessments.c.start_ms.desc(), assessments.c.side, assessments.c.id)
)


def _is(table: Table, name: str, value: str) -> Condition:
    if not storable(value):
        return false()
    return table.c[name] == value


def _of(table: Table, gateway: str, evaluation: str) -> Condition:
    return _is(table, "gateway", gateway) & _is(table, "evaluation", evaluation)


def in_scope(table: Table, scope: Scope) -> Condition:
    """Return the condition that a table's rows must meet to lie in a scope."""
    conditions: list[Condition] = [table.c.gateway.in_(list(filter(storable, scope.gateways)))]
    for name in ("device", "side", "patient", "task"):
        if (value := getattr(scope, name)) is not None and name in table.c:
            conditions.append(_is(table, name, value))
    if scope.since is not None:
        conditions.append(table.c.start_ms >= _ms(scope.since))
    if scope.until is not None:
        conditions.append(table.c.start_ms < _ms(scope.until))
    return and_(*conditions)


def _ms(unix: float) -> int:
    return round(1000 * max(-_LIMIT_S, min(unix, _LIMIT_S)))


def _recorded_s(summary: Summary) -> float:
    # A clinic stores this field as it comes, so it may be missing or no number.
    seconds = summary.get("recorded_s")
    if isinstance(seconds, int | float):
        return seconds
    return 0.0


def _identity(summary: Summary) -> tuple[float, str, str, str]:
    """A higher revision with the same identity replaces a summary. Parts of one period differ in start."""
    return start_of(summary), summary["gateway"], summary["device"], summary.get("side") or ""
