"""The findings in plain sentences. They describe, and never interpret."""

from __future__ import annotations

from collections.abc import Iterator

from gateway.core.flags import puts_in_doubt
from gateway.results import words
from gateway.results.flag_words import explained
from gateway.results.report.evaluations import Evaluation, Series
from gateway.results.report.figures import Figures, pooled
from gateway.results.report.monitoring import Monitoring
from gateway.results.report.timelines import FEWEST_DAYS, by_hour_of_day
from pipelines.measures.tremor.scale import constancy_score

FAINT_CM = 0.05
"""The first method counted smaller tremor as present, and flagged it `faint`."""
NOTABLE_SHARE, LITTLE_REST_S, BRIEF_S, WEEK = 0.05, 300.0, 30.0, 7


def of_monitoring(limb: Monitoring) -> Iterator[str]:
    """Say what passive wear showed."""
    total = limb.total
    days = f", on {len(limb.days)} days" * (len(limb.days) > 1)
    recorded = f"{words.duration(total.recorded_s)} recorded{days}"
    if total.wear_s:
        yield f"Worn and measurable for {words.duration(total.wear_s)} of the {recorded}."
    if total.tremor_share is None:
        why = (
            "That is too little"
            if total.wear_s
            else f"Not worn, or not measurable, in the {recorded}. There is no basis"
        )
        yield f"{why} to say whether there was tremor."
    elif not total.tremor_s:
        yield f"No tremor was detected in {_judged(total)}."
    else:
        yield from _tremor(limb)
        yield from _over_days(limb)
    common = (flag for flag, count in limb.doubts.flags.items() if count >= NOTABLE_SHARE * limb.doubts.total)
    if doubts := explained(filter(puts_in_doubt, common)).values():
        yield f"Read with care, for some or all of the time: {' '.join(doubts)}"


def of_series(series: Series) -> Iterator[str]:
    """Say what the latest evaluation showed, and what came before."""
    latest = series.latest
    yield f"{words.capital(latest.outcome)}{f' on {latest.when}' * latest.dated}."
    if percents := latest.percents:
        least = min(percents, key=percents.__getitem__)
        name = f"{least} deviation" if least in ("radial", "ulnar") else least
        yield f"The lowest against its target was {name}."
    elif latest.main_reason:
        yield latest.main_reason
    if earlier := series.compared[-2::-1]:
        yield f"Before that: {'; '.join(_recalled(own, latest) for own in earlier)}."
    if latest is not series.evaluations[0]:
        yield "A later attempt was not completed."
    if latest.grave_doubts:
        yield f"Read with care: {' '.join(latest.grave_doubts)}"


def _recalled(earlier: Evaluation, latest: Evaluation) -> str:
    remarks = [label for label in earlier.labels if label not in latest.labels]
    return f"{earlier.outcome} on {earlier.day}" + f" ({', '.join(remarks)})" * bool(remarks)


def _tremor(limb: Monitoring) -> Iterator[str]:
    total = limb.total
    found = f"for {words.duration(total.tremor_s)}, which is {words.percent(total.tremor_share)}"
    yield f"Tremor was detected {found} of {_judged(total)}."
    if total.typical_cm is not None and total.largest_cm is not None and total.hertz is not None:
        typical, largest = words.centimetres(total.typical_cm), words.centimetres(total.largest_cm)
        yield f"It was typically {typical} peak to peak at {total.hertz:.1f} Hz, and at most {largest}."
    if total.tremor_s < min(BRIEF_S, total.measured_s / 2):
        yield "That is little to go on: a brief rhythmic movement can be taken for tremor."
    if limb.faint:
        part = "All" if total.largest_cm is not None and total.largest_cm < FAINT_CM else "Most"
        yield f"{part} of it was probably too small to see."
    if (constancy := total.constancy_share) is None:
        yield "The hand rested too little to tell how constant rest tremor was."
    else:
        rest = f"{words.percent(constancy)} of the {words.duration(total.rest_s)} at rest"
        caution = ", from very little rest" * (total.rest_s < LITTLE_REST_S)
        yield f"There was tremor in {rest}: constancy {constancy_score(constancy)} of 4{caution}."


def _judged(total: Figures) -> str:
    if total.measured_s >= 0.99 * total.wear_s:
        return "that time"
    return f"the {words.duration(total.measured_s)} that were worn for long enough to judge"


def _over_days(limb: Monitoring) -> Iterator[str]:
    days = [own for own in limb.days.values() if own.measured_s]
    if (count := min(WEEK, len(days) // 2)) >= FEWEST_DAYS:
        early, late = (words.percent(pooled(part).tremor_share) for part in (days[:count], days[-count:]))
        yield f"Tremor took up {early} of the first {count} measured days, and {late} of the last {count}."
    shares = {hour: own.tremor_share or 0.0 for hour, own in by_hour_of_day(limb).items()}
    if shares and max(shares.values()) - min(shares.values()) >= 2 * NOTABLE_SHARE:
        most, least = (
            f"{hour:02}:00 ({words.percent(shares[hour])})"
            for hour in (max(shares, key=shares.__getitem__), min(shares, key=shares.__getitem__))
        )
        yield f"It was most common in the hour from {most}, and least from {least}."
