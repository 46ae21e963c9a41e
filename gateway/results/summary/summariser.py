"""Sorting each limb's windows into spans of time, and making the spans' messages."""

from __future__ import annotations

import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import tzinfo
from typing import Any, NamedTuple, cast

from gateway.core.clock import rfc3339
from gateway.core.messages import RELEASED_TREMOR_METHOD, SCHEMA, Message, Summary, TremorWindow, start_of
from gateway.core.messages.kinds import SummaryPeriod
from gateway.results.summary.limb import Limb
from gateway.results.summary.periods import PERIODS, Period, local, period_at
from gateway.results.summary.split import Bounds, split_period
from gateway.results.summary.tally import LEAST_S, Tally
from gateway.results.summary.wear import Wear
from gateway.results.summary.window import Window

EDGE_S = 8.0
"""A recording that comes this close to both ends of a period covers it."""


class Span(NamedTuple):
    """What one summary is about. With no `bounds`, it lasts as long as its windows do."""

    period: str
    bounds: Bounds | None = None
    labels: tuple[tuple[str, Any], ...] = ()
    """Further fields of its message."""


Sorter = Callable[[Window], Iterable[Span]]
WHOLE = Span("recording")


class Summariser:
    """Takes messages, each limb's in time order. A window counts where it starts.

    No summary holds the windows of two wearers, or of two methods.
    """

    def __init__(
        self, sorter: Sorter, zone: tzinfo | None = None, published: Mapping[Limb, float] | None = None
    ) -> None:
        """`published` is for a sorter of one period: the starts that its summaries have already."""
        self._sorter = sorter
        self._zone = zone
        self._published = published or {}
        self._wear: dict[Limb, Wear] = defaultdict(Wear)
        self._tallies: dict[Span, dict[Limb, Tally]] = defaultdict(dict)

    def add(self, message: Message | TremorWindow) -> None:
        """Take a message. Only those of the kind `tremor` matter."""
        if message["kind"] == "tremor":
            limb = Limb.of(message)
            self._count(limb, self._wear[limb].add(Window.of(message)))

    def flush(self, ended: bool = False, order: Sequence[Span] = ()) -> list[Summary]:
        """Return every span's summaries. Unless the periods have `ended`, those covered in part say so.

        Spans come in `order`, whatever their bounds, and else as they were first met.
        """
        for limb, wear in self._wear.items():
            self._count(limb, wear.flush())
        tallies = self._tallies
        self._tallies = defaultdict(dict)
        extents = _extents(tallies.values())
        places = {span: place for place, span in enumerate(order)}
        summaries = []
        for span in sorted(tallies, key=lambda span: places.get(span._replace(bounds=None), 0)):
            for limb in tallies[span]:
                in_part = not ended and _in_part(span, extents[limb])
                summaries.append(self._message(span, limb, tallies[span], in_part))
        return summaries

    def _count(self, limb: Limb, windows: list[Window]) -> None:
        for window in windows:
            for span in self._sorter(window):
                tallies = self._tallies[span]
                if limb not in tallies:
                    counts_faint = limb.method != RELEASED_TREMOR_METHOD
                    tallies[limb] = Tally(LEAST_S.get(span.period), counts_faint=counts_faint)
                tallies[limb].add(window)

    def _message(self, span: Span, limb: Limb, tallies: dict[Limb, Tally], in_part: bool) -> Summary:
        other_hand = None
        if (other := limb.other_hand(tallies)) is not None:
            other_hand = tallies[other]
        fields, flags = tallies[limb].report(other_hand, right=limb.side == "right")
        (start, end), is_split = self._place(span, limb, tallies)
        if in_part:
            flags.add("part_period")
        if is_split:
            flags.add("split_period")
        local_start = None
        if "start_unknown" not in flags:
            local_start = local(start, self._zone).isoformat(timespec="seconds")
        message: Summary = {
            "schema": SCHEMA,
            "id": "",
            "gateway": limb.gateway,
            "device": limb.device,
            "kind": "summary",
            "start": rfc3339(start),
            "duration_s": round(end - start, 3),
            "flags": sorted(flags),
            "patient": limb.patient,
            "period": cast(SummaryPeriod, span.period),
            "side": limb.side,
            "local_start": local_start,
            **fields,
            "method": limb.method,
            "revision": 1,
        }
        if is_split and span.bounds is not None:
            message["period_start"] = rfc3339(span.bounds[0])
        message.update(cast(Summary, dict(span.labels)))
        return revised(message, 1)

    def _place(self, span: Span, limb: Limb, tallies: dict[Limb, Tally]) -> tuple[Bounds, bool]:
        """Return a summary's bounds, and whether it shares its span with another wearer or method."""
        extents = {
            other: (tally.first, tally.last)
            for other, tally in tallies.items()
            if other.shares_sensor_with(limb)
        }
        if span.bounds is None:
            return extents[limb], len(extents) > 1
        published = {
            other: start for other, start in self._published.items() if other.shares_sensor_with(limb)
        }
        bounds = split_period(span.bounds, extents, published)[limb]
        # A part stays a part after the other wearer has been erased.
        return bounds, len(extents.keys() | published.keys()) > 1 or bounds != span.bounds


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
        containing = (period_at(name, window.start, zone) for name in periods)
        return [Span(period.name, (period.start, period.end)) for period in containing]

    return spans


def summarise(
    messages: Iterable[Message | TremorWindow], periods: Sequence[str] = PERIODS, zone: tzinfo | None = None
) -> Iterator[Summary]:
    """Yield the summaries of the hours and days that these messages touch."""
    yield from _run(Summariser(by_calendar(periods, zone), zone), messages)


def of_period(
    messages: Iterable[Message | TremorWindow], period: Period, published: Iterable[Summary] = ()
) -> list[Summary]:
    """Return a period's summaries. Windows around it count for nothing, but help to settle the wear.

    Each keeps the start of the one among the period's `published` summaries that it would replace.
    """
    span = Span(period.name, (period.start, period.end))

    def spans(window: Window) -> list[Span]:
        if period.start <= window.start < period.end:
            return [span]
        return []

    starts = {Limb.of(summary): start_of(summary) for summary in published}
    return _run(Summariser(spans, published=starts), messages, ended=True)


def _run(
    summariser: Summariser, messages: Iterable[Message | TremorWindow], ended: bool = False
) -> list[Summary]:
    for message in messages:
        summariser.add(message)
    return summariser.flush(ended)


def _extents(spans: Iterable[dict[Limb, Tally]]) -> dict[Limb, Bounds]:
    """Return where each limb's first window starts and its last one ends, over all the spans."""
    extents: dict[Limb, Bounds] = {}
    for tallies in spans:
        for limb, tally in tallies.items():
            first, last = extents.get(limb, (tally.first, tally.last))
            extents[limb] = (min(first, tally.first), max(last, tally.last))
    return extents


def _in_part(span: Span, extent: Bounds) -> bool:
    if span.bounds is None:
        return False
    start, end = span.bounds
    first, last = extent
    return first > start + EDGE_S or last < end - EDGE_S
