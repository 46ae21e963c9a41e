"""Which days the questions are about."""

from __future__ import annotations

from gateway.results.questions.change import Periods
from gateway.results.questions.intervals import FEWEST_DAYS
from gateway.results.questions.slots import Slots

USUAL_DAYS = 28
"""With no first day chosen, the questions are about the last two fortnights of wear."""


def days_shown(last_worn: int, first: int | None, last: int | None, split: int | None) -> range:
    """Return the days that were asked for, with any open end filled in."""
    if last is None:
        last = last_worn
        if split is not None and first is None:
            last = min(last_worn, split + USUAL_DAYS - 1)
    if first is None:
        first = min(last, last_worn) + 1 - USUAL_DAYS
        if split is not None:
            first = split - USUAL_DAYS
    return range(first, max(first, last) + 1)


def periods_of(hands: list[Slots], shown: range, split: int | None) -> Periods:
    """Divide at the chosen day; or else compare with as many days before; or else halve what was worn."""
    if split is not None:
        return Periods(
            before=range(min(shown.start, split), split), after=range(split, max(shown.stop, split))
        )
    worn = {int(day) for hours in hands for day in hours.day}
    before = range(shown.start - len(shown), shown.start)
    if len(worn.intersection(before)) >= FEWEST_DAYS:
        return Periods(before=before, after=shown)
    inside = sorted(worn.intersection(shown)) or [shown.start]
    middle = (inside[0] + inside[-1] + 1) // 2
    return Periods(before=range(inside[0], middle), after=range(middle, inside[-1] + 1))
