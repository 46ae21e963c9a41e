"""A wearer's "better or worse" in brief, from hourly summaries alone: quick enough for a list of patients."""

from __future__ import annotations

from dataclasses import dataclass, replace

from gateway.core.times import DAY_S, HOUR_S
from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from gateway.results.history.totals import last_summarised
from gateway.results.questions.change import Change, change_between
from gateway.results.questions.periods import USUAL_DAYS, periods_of
from gateway.results.questions.wear import WearTable

VERDICT_WORDS = {
    "less": "less tremor",
    "more": "more tremor",
    "mixed": "time and size changed in opposite ways",
    "unclear": "no clear change",
    "hardly_any": "hardly any tremor",
    "too_few_days": "too few days to tell",
}


@dataclass(frozen=True)
class HandTrend:
    """One hand's latest period, and its change from the one before."""

    side: str | None
    daily_wear_h: float
    """In the latest period, on the days with any wear."""
    tremor_share: float | None
    change: Change
    method_changed: bool
    """Whether days of an earlier method were left out."""
    flags: set[str]

    @property
    def words(self) -> str:
        """The verdict, as in `no clear change`."""
        text = VERDICT_WORDS[self.change.verdict]
        if self.method_changed:
            return f"{text} since the method changed"
        return text


def tremor_trend(history: History, scope: Scope) -> list[HandTrend]:
    """Compare the halves of the last four weeks of wear, as a report with no dates does."""
    last = last_summarised(history, scope)
    if last is None:
        return []
    wear = WearTable()
    wear.add_hours(history.summaries(replace(scope, since=last - (USUAL_DAYS + 1) * DAY_S), "hour"))
    hands = wear.hands()
    if not hands:
        return []
    stop = max(int(hand.hours.day[-1]) for hand in hands) + 1
    shown = range(stop - USUAL_DAYS, stop)
    periods = periods_of([hand.hours.within(shown) for hand in hands], shown, None)
    trends = []
    for hand in hands:
        latest = hand.hours.within(periods.after)
        share = None
        if len(latest):
            share = latest.share
        trend = HandTrend(
            side=hand.basis.side,
            daily_wear_h=float(latest.wear_s.sum()) / HOUR_S / max(1, len(set(latest.day))),
            tremor_share=share,
            change=change_between(hand.hours, periods),
            method_changed=any(other.method != hand.basis.method for other in hand.others),
            flags=hand.flags,
        )
        trends.append(trend)
    return trends
