"""How each home is doing, as far as the collectors have heard. Times are Unix seconds."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Select, Table, func, select

from gateway.clinic.collector.gaps import Shortfall, shortfalls
from gateway.clinic.collector.schema import HUB, REMOVED, collectors, limbs, set_aside, statuses

FAULTS = (
    *("missing", "zero", "frozen", "implausible"),
    *("rate_mismatch", "rate_in_doubt", "uneven_sampling", "too_much_lost"),
)
"""The causes of flags that mean a glove needs attention: in a sensor, and in the timing of its samples."""
LATE_S = 180.0
"""Well above the minute for which a busy collector holds back what it has heard."""
UNWORN_S = 300.0
COLLECTOR_AWAY_S = 60.0


@dataclass(frozen=True)
class DeviceHealth:
    """One glove. `faults` and `unworn` are as of `measured`, the end of its newest window."""

    device: str
    state: str
    """As the hub last said; `unknown` if it has not, or is not online."""
    profile: str | None
    side: str | None
    problem: str | None
    measured: float | None
    last_worn: float | None
    faults: tuple[str, ...]
    unworn: bool
    silent: bool
    """It is said to be online, and yet no window arrives."""
    behind_s: float | None
    """The age of the windows now arriving, if they are old: a backlog, at the hub or at the broker."""
    origin: tuple[str, ...]
    """`simulated` or `replayed`, if its newest window came from no live hand."""


@dataclass(frozen=True)
class HubHealth:
    """One home."""

    gateway: str
    state: str
    """`online`, `offline`, or `unknown` if no status has come."""
    since: float | None
    """When the state began; None if no collector was listening then."""
    last_seen: float | None
    devices: tuple[DeviceHealth, ...]
    set_aside: int
    shortfall: Shortfall

    @property
    def behind_s(self) -> float | None:
        """That of the device that is furthest behind."""
        return _latest(device.behind_s for device in self.devices)


def fleet(connection: Connection, now: float, gateways: Sequence[str] | None = None) -> list[HubHealth]:
    """Return these hubs, heard of or not, or with None all that were heard of; in order of their ids."""

    def rows(table: Table, query: Select[*tuple[Any, ...]]) -> Iterable[Any]:
        if gateways is not None:
            query = query.where(table.c.gateway.in_(gateways))
        return connection.execute(query)

    said: dict[str, dict[str, Any]] = defaultdict(dict)
    sent: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for row in rows(statuses, select(statuses)):
        said[row.gateway][row.device] = row
    for row in rows(limbs, select(limbs)):
        sent[row.gateway][row.device].append(row)
    counted = select(set_aside.c.gateway, func.count()).group_by(set_aside.c.gateway)
    aside = dict(list(rows(set_aside, counted)))
    lacking = shortfalls(connection, now, gateways)
    if gateways is None:
        gateways = [*said, *sent, *lacking, *filter(None, aside)]
    return [
        _hub(
            name,
            said=said[name],
            sent=sent[name],
            aside=aside.get(name, 0),
            shortfall=lacking.get(name, Shortfall()),
            now=now,
        )
        for name in sorted(set(gateways))
    ]


def collectors_heard(connection: Connection) -> dict[str, float]:
    """Return when each collector last had both broker and database. After `COLLECTOR_AWAY_S` it is away."""
    return {name: ms / 1000 for name, ms in connection.execute(select(collectors).order_by("name"))}


def _hub(
    name: str,
    *,
    said: dict[str, Any],
    sent: dict[str, list[Any]],
    aside: int,
    shortfall: Shortfall,
    now: float,
) -> HubHealth:
    own = said.get(HUB)
    state = "unknown"
    since = None
    if own is not None and own.state != REMOVED:
        state = own.state
        since = _seconds(own.since_ms)
    arrivals = [row.heard_ms for rows in sent.values() for row in rows]
    seen = _seconds(_latest([*arrivals, *(row.seen_ms for row in said.values())]))
    if state == "offline" and seen and since:
        seen = min(seen, since)  # What came later had waited at the broker.
    devices = [
        _device(device, said.get(device), sent.get(device, []), hub_online=state == "online", now=now)
        for device in sorted({*said, *sent} - {HUB})
        if device not in said or said[device].state != REMOVED
    ]
    return HubHealth(
        gateway=name,
        state=state,
        since=since,
        last_seen=seen,
        devices=tuple(devices),
        set_aside=aside,
        shortfall=shortfall,
    )


def _device(name: str, status: Any, rows: list[Any], *, hub_online: bool, now: float) -> DeviceHealth:
    measured = _seconds(_latest(row.end_ms for row in rows))
    heard = _seconds(_latest(row.heard_ms for row in rows))
    # A glove that has moved to the other hand leaves a row behind.
    current = [row for row in rows if measured is not None and row.end_ms / 1000 > measured - LATE_S]
    flags = {flag for row in current for flag in json.loads(row.flags)}

    state = "unknown"
    problem = None
    profile = None
    side = None
    last_news = heard
    if status:
        profile = status.profile
        side = status.side
        last_news = _latest([heard, _seconds(status.since_ms or status.heard_ms)])
        if hub_online:
            state = status.state
            problem = status.problem

    behind_s = None
    if heard is not None and measured is not None and "clock_unsynchronised" not in flags:
        arriving = now - heard < LATE_S
        if arriving and heard - measured > LATE_S:
            behind_s = heard - measured
    return DeviceHealth(
        device=name,
        state=state,
        profile=profile,
        side=side,
        problem=problem,
        measured=measured,
        last_worn=_seconds(_latest(row.worn_ms for row in rows)),
        faults=tuple(sorted(flag for flag in flags if flag.partition(":")[0] in FAULTS)),
        unworn=any(map(_is_unworn, current)),
        silent=state == "online" and last_news is not None and now - last_news > LATE_S,
        behind_s=behind_s,
        origin=tuple(sorted(flags & {"simulated", "replayed"})),
    )


def _is_unworn(row: Any) -> bool:
    # A hand can lie as still as a table for one window.
    return row.worn is False and (row.worn_ms is None or row.end_ms - row.worn_ms >= 1000 * UNWORN_S)


def _latest(values: Iterable[float | None]) -> float | None:
    return max((value for value in values if value is not None), default=None)


def _seconds(milliseconds: float | None) -> float | None:
    if milliseconds is None:
        return None
    return milliseconds / 1000
