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
# These were set by judgement.
NOTABLE_SHARE = 0.05
LITTLE_REST_S = 300.0
BRIEF_S = 30.0
WEEK_DAYS = 7


def of_monitoring(limb: Monitoring) -> Iterator[str]:
    """Say what passive wear showed."""
    total = limb.total
    recorded = f"{words.duration(total.recorded_s)} recorded"
    if len(limb.days) > 1:
        recorded += f", on {len(limb.days)} days"
    if total.wear_s:
        yield f"Worn and measurable for {words.duration(total.wear_s)} of the {recorded}."
    if not total.wear_s:
        yield f"Not worn, or not measurable, in the {recorded}."
        yield "There is no basis to say whether there was tremor."
    elif total.tremor_share is None:
        yield "That is too little to say whether there was tremor."
    elif not total.tremor_s:
        yield f"No tremor was detected in {_judged(total)}."
    else:
        yield from _tremor(limb)
        yield from _over_days(limb)
    if total.faint_s:
        faint = f"{words.duration(total.faint_s)} ({words.percent(total.faint_s / total.measured_s)})"
        yield f"A steady oscillation too faint to see took up {faint}. It is not counted as tremor."
    doubts = doubts_of(limb)
    if doubts:
        yield f"Read with care, for some or all of the time: {' '.join(doubts)}"


def doubts_of(limb: Monitoring) -> list[str]:
    """Return a sentence for each flag that can change a finding, and was raised often enough to."""
    common = (flag for flag, count in limb.doubts.flags.items() if count >= NOTABLE_SHARE * limb.doubts.total)
    return list(explained(filter(puts_in_doubt, common)).values())


def of_series(series: Series) -> Iterator[str]:
    """Say what the latest evaluation showed, and what came before."""
    latest = series.latest
    if latest.dated:
        yield f"{words.capital(latest.outcome)} on {latest.when}."
    else:
        yield f"{words.capital(latest.outcome)}."
    if latest.percents:
        least = min(latest.percents, key=latest.percents.__getitem__)
        if least in ("radial", "ulnar"):
            least += " deviation"
        yield f"The lowest against its target was {least}."
    elif latest.main_reason:
        yield latest.main_reason
    earlier = list(reversed(series.compared[:-1]))
    if earlier:
        yield f"Before that: {'; '.join(_recalled(own, series) for own in earlier)}."
    if series.method_note:
        yield series.method_note
    if latest is not series.evaluations[0]:
        yield "A later attempt was not completed."
    if latest.grave_doubts:
        yield f"Read with care: {' '.join(latest.grave_doubts)}"


def _recalled(earlier: Evaluation, series: Series) -> str:
    text = f"{earlier.outcome} on {earlier.day}"
    remarks = [label for label in series.labels_of(earlier) if label not in series.latest.labels]
    if remarks:
        text += f" ({', '.join(remarks)})"
    return text


def _tremor(limb: Monitoring) -> Iterator[str]:
    total = limb.total
    found = f"for {words.duration(total.tremor_s)}, which is {words.percent(total.tremor_share)}"
    yield f"Tremor was detected {found} of {_judged(total)}."
    if total.typical_cm is not None and total.largest_cm is not None and total.hertz is not None:
        typical = words.centimetres(total.typical_cm)
        largest = words.centimetres(total.largest_cm)
        yield f"It was typically {typical} peak to peak at {total.hertz:.1f} Hz, and at most {largest}."
    if total.tremor_s < min(BRIEF_S, total.measured_s / 2):
        yield "That is little to go on: a brief rhythmic movement can be taken for tremor."
    if limb.faint:
        part = "Most"
        if total.largest_cm is not None and total.largest_cm < FAINT_CM:
            part = "All"
        yield f"{part} of it was probably too small to see, which its method did not count apart."
        yield "So no constancy is given."
    elif total.constancy_share is None:
        yield "The hand rested too little to tell how constant rest tremor was."
    else:
        rest = f"{words.percent(total.constancy_share)} of the {words.duration(total.rest_s)} at rest"
        constancy = f"constancy {constancy_score(total.constancy_share)} of 4"
        if total.rest_s < LITTLE_REST_S:
            constancy += ", from very little rest"
        yield f"There was tremor in {rest}: {constancy}."


def _judged(total: Figures) -> str:
    if total.measured_s >= 0.99 * total.wear_s:
        return "that time"
    return f"the {words.duration(total.measured_s)} that were worn for long enough to judge"


def _over_days(limb: Monitoring) -> Iterator[str]:
    """Give plain figures. Only the first page tests a difference, so these must not read as findings."""
    figures = []
    days = [own for own in limb.days.values() if own.measured_s]
    count = min(WEEK_DAYS, len(days) // 2)
    if count >= FEWEST_DAYS:
        early = words.percent(pooled(days[:count]).tremor_share)
        late = words.percent(pooled(days[-count:]).tremor_share)
        figures.append(
            f"it took up {early} of the first {count} measured days, and {late} of the last {count}"
        )
    shares = {hour: own.tremor_share or 0.0 for hour, own in by_hour_of_day(limb).items()}
    if shares and max(shares.values()) - min(shares.values()) >= 2 * NOTABLE_SHARE:
        most = max(shares, key=shares.__getitem__)
        least = min(shares, key=shares.__getitem__)
        figures.append(
            f"it was most common in the hour from {most:02}:00 ({words.percent(shares[most])}), "
            f"and least from {least:02}:00 ({words.percent(shares[least])})"
        )
    if figures:
        yield f"Untested, so perhaps by chance: {'; '.join(figures)}."
