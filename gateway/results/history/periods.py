"""A hub's bookkeeping of summaries. Each function is one transaction, so a crash leaves it done or undone.

A summary is worked out from the stored windows, which hold each id once. So no repeat, and no order of
arrival, can count a window twice.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import select

from gateway.core.messages import Message, Summary
from gateway.results.history.inserts import insert_new
from gateway.results.history.schema import open_periods, unsent
from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from gateway.results.summary import PERIODS, Period, period_at, period_start_of, start_of
from gateway.results.summary.limb import Limb
from gateway.results.summary.summariser import revised

_LONGEST_S = 25 * 3600
"""The day on which the clocks go back."""
_BOOKKEEPING = ("id", "revision", "delivery")
_REVISIONS_PER_SECOND = 10
"""`recorded_s` is rounded to a tenth of a second, so more recorded time always gives a higher revision."""


class Open(NamedTuple):
    """A device's period that has windows which no summary covers."""

    gateway: str
    device: str
    period: Period


def opened_by(message: Message) -> list[Open]:
    """Return the periods that a message adds to."""
    if message["kind"] != "tremor" or "start_unknown" in message["flags"]:
        return []
    start = start_of(message)
    return [Open(message["gateway"], message["device"], period_at(name, start)) for name in PERIODS]


def store(history: History, messages: list[Message]) -> None:
    """Add messages, and note the periods that they open."""
    history.add(messages)
    opened = {period for message in messages for period in opened_by(message)}
    insert_new(history.connection, open_periods, map(_row, opened))


def still_open(history: History) -> list[Open]:
    """Return every open period."""
    rows = history.connection.execute(select(open_periods))
    return [
        Open(gateway, device, Period(name, start_ms / 1000, end_ms / 1000))
        for gateway, device, name, start_ms, end_ms in rows
    ]


def close(history: History, opened: Open, partner: str | None, ahead: bool) -> None:
    """Store a period's summaries, to be sent. `ahead` says that the hub's clock has yet to reach it."""
    gateway, device, period = opened
    before = {Limb.of(old): old for old in history.published_of(gateway, period)}
    overlapping = _devices_with_overlap(history, gateway, period)
    news = []
    for summary in history.summarise(gateway, device, period, partner):
        old = before.get(Limb.of(summary))
        # The partner's own period closes by itself. Here, only its asymmetry may need a revision.
        if summary["device"] != device and (old is None or old["asymmetry"] == summary["asymmetry"]):
            continue
        flags = set(summary["flags"])
        if ahead:
            flags.add("part_period")
        if summary["device"] in overlapping:
            flags.add("overlap")
        summary["flags"] = sorted(flags)
        if old is None or _supersedes(summary, old):
            news.append(revised(summary, _revision(summary, old)))
    history.add(news)
    insert_new(history.connection, unsent, ({"id": new["id"], "message": json.dumps(new)} for new in news))
    same = (open_periods.c[name] == value for name, value in _row(opened).items())
    history.connection.execute(open_periods.delete().where(*same))


def to_send(history: History) -> list[Summary]:
    """Return the summaries that may not be in the spool, in the order in which their periods ended."""
    messages: list[Summary] = list(map(json.loads, history.connection.scalars(select(unsent.c.message))))
    return sorted(messages, key=lambda m: (start_of(m) + m["duration_s"], m["duration_s"], m["revision"]))


def sent(history: History, ids: Iterable[str]) -> None:
    """Note that these summaries are safely in the spool."""
    for name in ids:
        history.connection.execute(unsent.delete().where(unsent.c.id == name))


def _devices_with_overlap(history: History, gateway: str, period: Period) -> set[str]:
    """After a change of time zone, the old zone's periods and the new one's share windows."""
    near = Scope([gateway], since=period.start - _LONGEST_S, until=period.end)
    devices = set()
    for old in history.published(near, period.name):
        # A summary's end is a sum of rounded figures, and may pass its period's by a hair.
        reaches_in = round(start_of(old) + old["duration_s"], 3) > period.start
        if reaches_in and period_start_of(old) != period.start:
            devices.add(old["device"])
    return devices


def _revision(new: Summary, old: Summary | None) -> int:
    """Number a summary by how much it covers, and not by how many came before it.

    A hub that runs on a copy of an earlier state cannot know what it has published since, nor even that it
    is such a copy. Its poorer account of a period must still rank below the better one.
    """
    revision = max(1, round(_REVISIONS_PER_SECOND * new["recorded_s"]))
    if new["asymmetry"] is not None:
        revision += 1  # It covers the other hand too.
    if old is not None:
        revision = max(revision, old["revision"] + 1)
    return revision


def _supersedes(new: Summary, old: Summary) -> bool:
    # With less recorded time, the old one's windows have been pruned, and it is the better account.
    if new["recorded_s"] < old["recorded_s"]:
        return False
    # A field that only a later release has is no reason to replace a stored result.
    return any(new.get(name) != value for name, value in old.items() if name not in _BOOKKEEPING)


def _row(opened: Open) -> dict[str, object]:
    return {
        "gateway": opened.gateway,
        "device": opened.device,
        "period": opened.period.name,
        "start_ms": round(1000 * opened.period.start),
        "end_ms": round(1000 * opened.period.end),
    }
