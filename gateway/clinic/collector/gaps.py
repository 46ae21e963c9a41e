"""Which of each hub's numbered messages the clinic lacks.

Invariant: a number is stored if it is at most its run's `highest`, and lies in no gap. That holds at every
commit, because the gaps change in the transaction that stores the messages, with the run's row locked.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from sqlalchemy import Connection, bindparam, func, select

from gateway.clinic.collector.schema import gaps, runs
from gateway.core.messages.kinds import MAX_RANGES, Manifest, NumberRange
from gateway.results.history.database import insert_new

State = Literal["missing", "lost", "set_aside"]
"""Only what is missing is asked for. A message in a gap of any state is stored if it comes."""

SETTLING_MS = 5000
"""The members of a group commit out of order, so a younger gap is not yet shown as missing."""


class RunKey(NamedTuple):
    series: str
    gateway: str


class Place(NamedTuple):
    """A message's place among all that hubs have numbered."""

    run: RunKey
    number: int


@dataclass(frozen=True)
class Shortfall:
    """What the clinic lacks from one hub."""

    missing: int = 0
    """Messages that the hub may yet send again."""
    missing_since: float | None = None
    """When the oldest of those was found to be missing, in Unix seconds."""
    lost: int = 0
    """Messages of which the hub has said that it has no copy."""
    lost_at: float | None = None
    """When the hub last said so, in Unix seconds."""


class _Gap(NamedTuple):
    first: int
    last: int
    state: State
    since_ms: int


class _Run:
    """A run's row, and those of its gaps that a batch touches, in order."""

    def __init__(self, highest: int, now_ms: int) -> None:
        self.highest = highest
        self.gaps: list[_Gap] = []
        self.stored_highest = highest
        self.stored_gaps: set[_Gap] = set()
        self._now_ms = now_ms

    def extend(self, highest: int) -> None:
        """Learn that the hub has given the numbers up to this one."""
        if highest > self.highest:
            self.gaps.append(
                _Gap(first=self.highest + 1, last=highest, state="missing", since_ms=self._now_ms)
            )
            self.highest = highest

    def fill(self, number: int) -> bool:
        """Take a number out of its gap, and say whether it was in one."""
        return self._replace(number, number, state=None)

    def give_up(self, first: int, last: int, state: State) -> None:
        """Stop asking for those of these numbers that are missing."""
        self._replace(first, last, state=state)

    def _replace(self, first: int, last: int, state: State | None) -> bool:
        start = bisect_left(self.gaps, first, key=lambda gap: gap.last)
        end = bisect_left(self.gaps, last + 1, key=lambda gap: gap.first)
        pieces = []
        for gap in self.gaps[start:end]:
            if state is not None and gap.state != "missing":
                pieces.append(gap)
                continue
            if gap.first < first:
                pieces.append(gap._replace(last=first - 1))
            if state is not None:
                within = gap._replace(first=max(first, gap.first), last=min(last, gap.last))
                pieces.append(within._replace(state=state, since_ms=self._now_ms))
            if gap.last > last:
                pieces.append(gap._replace(first=last + 1))
        self.gaps[start:end] = pieces
        return start < end


def record(
    connection: Connection,
    now_ms: int,
    *,
    arrived: Collection[Place] = (),
    set_aside: Collection[Place] = (),
    manifests: Collection[Manifest] = (),
) -> set[Place]:
    """Account for a batch, and return those of `arrived` that were not stored before.

    Call this first in the transaction, and store those messages in the same one.
    """
    claimed = [
        Place(RunKey(series=series, gateway=manifest["gateway"]), highest)
        for manifest in manifests
        for series, highest in manifest["runs"].items()
    ]
    gone = [
        (RunKey(series=numbers["series"], gateway=manifest["gateway"]), numbers["first"], numbers["last"])
        for manifest in manifests
        for numbers in manifest["gone"]
        if numbers["first"] <= numbers["last"]
    ]
    known = [*arrived, *set_aside, *claimed]
    touched = [(place.run, place.number, place.number) for place in (*arrived, *set_aside)] + gone
    found = _lock_runs(connection, {place.run for place in known} | {key for key, _, _ in gone}, now_ms)
    _load_gaps(connection, found, touched)

    for place in known:
        found[place.run].extend(place.number)
    new = {place for place in arrived if found[place.run].fill(place.number)}
    for place in set_aside:
        found[place.run].give_up(place.number, place.number, "set_aside")
    for key, first, last in gone:
        found[key].give_up(first, last, "lost")
    _save(connection, found)
    return new


def to_ask_for(connection: Connection, gateways: Iterable[str]) -> dict[str, list[NumberRange]]:
    """Return what to ask of each of these hubs that has something missing."""
    is_missing = gaps.c.state == "missing"
    lacking = set(connection.scalars(select(gaps.c.gateway).where(is_missing).distinct()))
    wanted = {}
    for gateway in lacking.intersection(gateways):
        ranges = select(gaps.c.series, gaps.c.first, gaps.c.last).where(is_missing, gaps.c.gateway == gateway)
        # By chance, so that gaps which the hub cannot fill just now do not keep the others out for ever.
        rows = connection.execute(ranges.order_by(func.random()).limit(MAX_RANGES))
        wanted[gateway] = [NumberRange(series=series, first=first, last=last) for series, first, last in rows]
    return wanted


def shortfalls(
    connection: Connection, now: float, gateways: Sequence[str] | None = None
) -> dict[str, Shortfall]:
    """Return what is lacking from these hubs, or from all. A hub of which nothing is lacking is left out."""
    missing = (gaps.c.state == "missing") & (gaps.c.since_ms <= round(1000 * now) - SETTLING_MS)
    lost = gaps.c.state == "lost"
    size = gaps.c.last - gaps.c.first + 1
    query = select(
        gaps.c.gateway,
        func.sum(size).filter(missing),
        func.min(gaps.c.since_ms).filter(missing),
        func.sum(size).filter(lost),
        func.max(gaps.c.since_ms).filter(lost),
    )
    query = query.where(missing | lost).group_by(gaps.c.gateway)
    if gateways is not None:
        query = query.where(gaps.c.gateway.in_(gateways))
    found = {}
    for gateway, missing_count, since_ms, lost_count, lost_ms in connection.execute(query):
        found[gateway] = Shortfall(
            missing=int(missing_count or 0),
            missing_since=_seconds(since_ms),
            lost=int(lost_count or 0),
            lost_at=_seconds(lost_ms),
        )
    return found


def _seconds(milliseconds: int | None) -> float | None:
    if milliseconds is None:
        return None
    return milliseconds / 1000


def _lock_runs(connection: Connection, keys: set[RunKey], now_ms: int) -> dict[RunKey, _Run]:
    if not keys:
        return {}
    # On SQLite, this first write locks the whole database.
    insert_new(connection, runs, ({**key._asdict(), "highest": 0} for key in keys))
    # All collectors lock in one order, so they wait for each other and do not deadlock.
    query = select(runs.c.series, runs.c.gateway, runs.c.highest).order_by(runs.c.series, runs.c.gateway)
    rows = connection.execute(query.where(runs.c.series.in_({key.series for key in keys})).with_for_update())
    return {
        RunKey(series=series, gateway=gateway): _Run(highest, now_ms) for series, gateway, highest in rows
    }


def _load_gaps(
    connection: Connection, found: dict[RunKey, _Run], touched: Iterable[tuple[RunKey, int, int]]
) -> None:
    """Read the gaps that these ranges may meet. Live messages are above `highest`, and need no query."""
    spans: dict[RunKey, tuple[int, int]] = {}
    for key, first, last in touched:
        if first <= found[key].highest:
            lowest, highest = spans.get(key, (first, last))
            spans[key] = (min(lowest, first), max(highest, last))
    for key, (first, last) in spans.items():
        query = select(gaps.c.first, gaps.c.last, gaps.c.state, gaps.c.since_ms).where(
            gaps.c.series == key.series,
            gaps.c.gateway == key.gateway,
            gaps.c.first <= last,
            gaps.c.last >= first,
        )
        run = found[key]
        run.gaps = sorted(_Gap._make(row) for row in connection.execute(query))
        run.stored_gaps = set(run.gaps)


def _save(connection: Connection, found: dict[RunKey, _Run]) -> None:
    raised = []
    removed = []
    added = []
    for key, run in found.items():
        which = {"its_series": key.series, "its_gateway": key.gateway}
        if run.highest != run.stored_highest:
            raised.append({**which, "highest": run.highest})
        removed += [{**which, "its_first": gap.first} for gap in run.stored_gaps.difference(run.gaps)]
        added += [key._asdict() | gap._asdict() for gap in run.gaps if gap not in run.stored_gaps]
    series = bindparam("its_series", type_=runs.c.series.type)
    gateway = bindparam("its_gateway", type_=runs.c.gateway.type)
    if raised:
        connection.execute(runs.update().where(runs.c.series == series, runs.c.gateway == gateway), raised)
    if removed:
        same = (gaps.c.series == series, gaps.c.gateway == gateway, gaps.c.first == bindparam("its_first"))
        connection.execute(gaps.delete().where(*same), removed)
    if added:
        connection.execute(gaps.insert(), added)
