"""Sorting each limb's windows into spans of time, and making the spans' messages."""

from __future__ import annotations

import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import tzinfo
from typing import Any, NamedTuple, cast

from gateway.core.clock import rfc3339
from gateway.core.messages import SCHEMA, Message, Summary, TremorWindow
from gateway.core.messages.fields import Side
from gateway.core.messages.kinds import SummaryPeriod
from gateway.results.summary.periods import PERIODS, Period, local, period_at
from gateway.results.summary.tally import LEAST_S, Tally
from gateway.results.summary.wear import Wear
from gateway.results.summary.window import Window

EDGE_S = 8.0
"""A recording that comes this close to both ends of a period covers it."""


class Span(NamedTuple):
    """What one summary is about. With no `bounds`, it lasts as long as its windows do."""

    period: str
    bounds: tuple[float, float] | None = None
    labels: tuple[tuple[str, Any], ...] = ()
    """Further fields of its message."""


class Limb(NamedTuple):
    gateway: str
    device: str
    side: Side | None


Sorter = Callable[[Window], Iterable[Span]]
WHOLE = Span("recording")


class Summariser:
    """Takes one person's messages, each limb's in time order. A window counts where it starts."""

    def __init__(self, sorter: Sorter, zone: tzinfo | None = None) -> None:
        self._sorter, self._zone = sorter, zone
        self._wear: dict[Limb, Wear] = defaultdict(Wear)
        self._tallies: dict[Span, dict[Limb, Tally]] = defaultdict(dict)

    def add(self, message: Message | TremorWindow) -> None:
        """Take a message. Only those of the kind `tremor` matter."""
        if message["kind"] == "tremor":
            limb = Limb(message["gateway"], message["device"], message["side"])
            self._count(limb, self._wear[limb].add(Window.of(message)))

    def flush(self, ended: bool = False, order: Sequence[Span] = ()) -> list[Summary]:
        """Return every span's summaries. Unless the periods have `ended`, those covered in part say so.

        Spans come in `order`, whatever their bounds, and else as they were first met.
        """
        for limb, wear in self._wear.items():
            self._count(limb, wear.flush())
        tallies, self._tallies = self._tallies, defaultdict(dict)
        extent: dict[Limb, tuple[float, float]] = {}
        for limb, tally in (item for limbs in tallies.values() for item in limbs.items()):
            first, last = extent.get(limb, (tally.first, tally.last))
            extent[limb] = min(first, tally.first), max(last, tally.last)
        places = {span: place for place, span in enumerate(order)}
        return [
            self._message(span, limb, limbs, not ended and _in_part(span, *extent[limb]))
            for span, limbs in sorted(
                tallies.items(), key=lambda item: places.get(item[0]._replace(bounds=None), 0)
            )
            for limb in limbs
        ]

    def _count(self, limb: Limb, windows: list[Window]) -> None:
        for window in windows:
            for span in self._sorter(window):
                if (tally := self._tallies[span].get(limb)) is None:
                    tally = self._tallies[span][limb] = Tally(LEAST_S.get(span.period))
                tally.add(window)

    def _message(self, span: Span, limb: Limb, limbs: dict[Limb, Tally], in_part: bool) -> Summary:
        tally = limbs[limb]
        fields, flags = tally.report(_other(limb, limbs), limb.side == "right")
        start, end = span.bounds or (tally.first, tally.last)
        undated = "start_unknown" in flags
        message: Summary = {
            "schema": SCHEMA,
            "id": "",
            "gateway": limb.gateway,
            "device": limb.device,
            "kind": "summary",
            "start": rfc3339(start),
            "duration_s": round(end - start, 3),
            "flags": sorted(flags | {"part_period"} if in_part else flags),
            "period": cast(SummaryPeriod, span.period),
            "side": limb.side,
            "local_start": None if undated else local(start, self._zone).isoformat(timespec="seconds"),
            **fields,
            "revision": 1,
        }
        message.update(cast(Summary, dict(span.labels)))
        return revised(message, 1)


def revised(summary: Summary, revision: int) -> Summary:
    """Give a summary a revision, and an id that rests on all that it says."""
    summary = summary | {"id": "", "revision": revision}
    digest = hashlib.blake2b(json.dumps(summary, sort_keys=True).encode(), digest_size=16)
    return summary | {"id": digest.hexdigest()}


def by_calendar(periods: Sequence[str] = PERIODS, zone: tzinfo | None = None) -> Sorter:
    """Sort windows into local hours and days. One with no date belongs to none."""

    def spans(window: Window) -> list[Span]:
        if "start_unknown" in window.flags:
            return []
        return [Span(name, period_at(name, window.start, zone)[1:]) for name in periods]

    return spans


def summarise(
    messages: Iterable[Message | TremorWindow], periods: Sequence[str] = PERIODS, zone: tzinfo | None = None
) -> Iterator[Summary]:
    """Yield the summaries of the hours and days that these messages touch."""
    yield from _run(Summariser(by_calendar(periods, zone), zone), messages)


def of_period(messages: Iterable[Message | TremorWindow], period: Period) -> list[Summary]:
    """Return a period's summaries. Windows around it count for nothing, but help to settle the wear."""
    span = [Span(period.name, period[1:])]
    summariser = Summariser(lambda window: span if period.start <= window.start < period.end else ())
    return _run(summariser, messages, ended=True)


def _run(
    summariser: Summariser, messages: Iterable[Message | TremorWindow], ended: bool = False
) -> list[Summary]:
    for message in messages:
        summariser.add(message)
    return summariser.flush(ended)


def _in_part(span: Span, first: float, last: float) -> bool:
    return span.bounds is not None and (first > span.bounds[0] + EDGE_S or last < span.bounds[1] - EDGE_S)


def _other(limb: Limb, limbs: dict[Limb, Tally]) -> Tally | None:
    """The device's own other hand, or else the gateway's, if it has just one left and one right."""
    sided = [own for own in limbs if own.side and own.gateway == limb.gateway]
    for pair in ([own for own in sided if own.device == limb.device], sided):
        if limb in pair and sorted(str(own.side) for own in pair) == ["left", "right"]:
            return limbs[pair[pair[0] == limb]]
    return None
