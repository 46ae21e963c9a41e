"""Each hand's wear, sorted so that nothing is pooled which cannot be compared."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from gateway.core.clock import parse_rfc3339
from gateway.core.messages import RELEASED_TREMOR_METHOD, Summary, start_of, tremor_method_of
from gateway.core.times import HOUR_S
from gateway.results.questions.slots import Slot, Slots
from gateway.results.summary.periods import local
from gateway.results.words import number

COVERED_SHARE = 0.8
"""Windows stand for an hour if they hold this much of its summary's wear. With less, some were pruned."""


class Basis(NamedTuple):
    """What two stretches of wear must share to be pooled or compared."""

    side: str | None
    patient: str | None
    gateway: str | None
    """It stands in for a wearer who is not named, and else is None."""
    device: str
    method: str


@dataclass(frozen=True)
class Hand:
    """One hand's wear on its latest basis."""

    basis: Basis
    hours: Slots
    """From the hourly summaries, so that the figures agree with theirs."""
    fine: Slots
    """From the windows wherever they are kept, and else from the summaries."""
    flags: set[str]
    others: list[Basis]
    """This side's wear on any other basis, which is left out."""


@dataclass
class WearTable:
    """Collects slots, in any order."""

    hourly: dict[Basis, list[Slot]] = field(default_factory=lambda: defaultdict(list))
    fine: dict[Basis, list[Slot]] = field(default_factory=lambda: defaultdict(list))
    flags: dict[Basis, set[str]] = field(default_factory=lambda: defaultdict(set))

    def add_hours(self, summaries: Iterable[Summary], patient: str | None = None) -> None:
        """Take hourly summaries, as those of `patient` if they name nobody. No figure is taken on trust."""
        for summary in summaries:
            wear_s = number(summary, "wear_s", 0) or 0.0
            tremor_s = number(summary, "tremor_s", 0, wear_s)
            if tremor_s is None or "start_unknown" in summary["flags"]:
                continue
            basis = basis_of(
                gateway=summary["gateway"],
                device=summary["device"],
                side=summary.get("side"),
                patient=summary.get("patient") or patient,
                method=tremor_method_of(summary),
            )
            self.flags[basis].update(summary["flags"])
            slot = Slot(
                start=start_of(summary),
                seconds=min(summary["duration_s"], HOUR_S),
                utc_offset_s=utc_offset_s(clock_of(summary)),
                wear_s=wear_s,
                tremor_s=tremor_s,
                size_cm=number(summary, "amplitude_p50_cm", 0) or 0.0,
            )
            self.hourly[basis].append(slot)

    def hands(self) -> list[Hand]:
        """Return the latest wearer's hands, the left first."""
        found = {}
        for basis in {*self.hourly, *self.fine}:
            hours, fine = _merged(Slots.of(self.hourly.get(basis, ())), Slots.of(self.fine.get(basis, ())))
            if len(hours):
                found[basis] = Hand(basis, hours, fine, self.flags[basis], others=[])
        latest_first = sorted(found.values(), key=_recency, reverse=True)
        hands: dict[str | None, Hand] = {}
        for hand in latest_first:
            newest = latest_first[0].basis
            same_wearer = (hand.basis.patient, hand.basis.gateway) == (newest.patient, newest.gateway)
            if same_wearer and hand.basis.side not in hands:
                hands[hand.basis.side] = hand
            else:
                hands.get(hand.basis.side, latest_first[0]).others.append(hand.basis)
        return [hands[side] for side in sorted(hands, key=lambda side: side or "unstated")]


def basis_of(*, gateway: str, device: str, side: str | None, patient: str | None, method: str) -> Basis:
    """Return the basis of a window or a summary. A named patient is the same person on every hub."""
    if patient:
        return Basis(side=side or None, patient=patient, gateway=None, device=device, method=str(method))
    return Basis(side=side or None, patient=None, gateway=gateway, device=device, method=str(method))


def clock_of(summary: Summary) -> datetime:
    """Return a summary's start on the wearer's clock, or in UTC if it does not say."""
    start = start_of(summary)
    try:
        return local(start, parse_rfc3339(summary.get("local_start")).tzinfo)
    except ValueError:
        return local(start, UTC)


def utc_offset_s(moment: datetime) -> float:
    """Return how far a moment's clock is ahead of UTC."""
    offset = moment.utcoffset()
    assert offset is not None
    return offset.total_seconds()


def _recency(hand: Hand) -> tuple[float, bool, float, str]:
    """Order by the last hour of wear. Within it the newer method comes later, and then the longer wear."""
    last_hour = hand.hours.start[-1] // HOUR_S
    return last_hour, hand.basis.method != RELEASED_TREMOR_METHOD, hand.hours.wear_s.sum(), str(hand.basis)


def _merged(hours: Slots, fine: Slots) -> tuple[Slots, Slots]:
    """Fill the hours that have no summary from the windows, and the other way round."""
    if not len(hours):
        return fine, fine
    if not len(fine):
        return hours, hours
    place = np.maximum(np.searchsorted(hours.start, fine.middle, side="right") - 1, 0)
    ends = hours.start + hours.column("seconds")
    summarised = (fine.middle >= hours.start[place]) & (fine.middle < ends[place])
    fine_wear_s = np.bincount(place[summarised], fine.wear_s[summarised], minlength=len(hours))
    covered = fine_wear_s >= COVERED_SHARE * hours.wear_s
    finest = _joined(hours.where(~covered), fine.where(~summarised | covered[place]))
    # A summary's size is a median and a slot's is a mean. Only the commoner kind is compared across days.
    loose = fine.where(~summarised)
    if loose.tremor_s.sum() > hours.tremor_s.sum():
        return _joined(_without_sizes(hours), loose), finest
    return _joined(hours, _without_sizes(loose)), finest


def _without_sizes(slots: Slots) -> Slots:
    copy = Slots(slots.table.copy())
    copy.column("size_cm")[:] = 0
    return copy


def _joined(one: Slots, other: Slots) -> Slots:
    both = Slots(np.vstack([one.table, other.table]))
    return Slots(both.table[np.argsort(both.start, kind="stable")])
