"""Which days the questions are about."""

from __future__ import annotations

from gateway.results.questions.change import Periods
from gateway.results.questions.intervals import FEWEST_DAYS
from gateway.results.questions.slots import Slots

USUAL_DAYS = 28
"""With no first day chosen, the questions are about the last two fortnights of wear."""


def days_shown(worn: range, first: int | None, last: int | None, split: int | None) -> range:
    """Return the days that were asked for, up to the last of the wear, with any open end filled in."""
    stop = worn.stop
    if last is not None:
        stop = min(stop, last + 1)
    if first is not None:
        return range(min(first, stop), stop)
    if split is None:
        return range(stop - USUAL_DAYS, stop)
    middle = min(max(split, worn.start), stop)
    if last is None:
        stop = min(stop, middle + USUAL_DAYS)
    return range(middle - USUAL_DAYS, stop)


def periods_of(hands: list[Slots], shown: range, split: int | None) -> Periods:
    """Divide at the chosen day; or else compare with as many days before; or else halve what was worn."""
    worn = {int(day) for hours in hands for day in hours.day}
    inside = sorted(day for day in worn if day in shown) or [shown.start]
    if split is not None:
        split = min(max(split, inside[0]), inside[-1] + 1)
        return Periods(before=range(inside[0], split), after=range(split, inside[-1] + 1))
    before = range(shown.start - len(shown), shown.start)
    if sum(day in before for day in worn) >= FEWEST_DAYS:
        return Periods(before=before, after=shown)
    middle = (inside[0] + inside[-1] + 1) // 2
    return Periods(before=range(inside[0], middle), after=range(middle, inside[-1] + 1))
