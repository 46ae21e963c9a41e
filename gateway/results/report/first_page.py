"""The words of the first page. They describe, and never advise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from gateway.core.messages import RELEASED_TREMOR_METHOD
from gateway.core.times import HOUR_S
from gateway.results import words
from gateway.results.questions.answers import Answers, HandAnswers, TappingAnswer
from gateway.results.questions.average_day import PEAK_H
from gateway.results.questions.doses import AFTER_H
from gateway.results.questions.intervals import FEWEST_DAYS, Ratio
from gateway.results.questions.slots import date_of
from gateway.results.report.chart import Chart
from gateway.results.report.first_charts import change_chart, day_charts, dose_charts, style_of, time_of_day

FEWEST_HOURS = 2
"""With fewer hours of the day worn, and no dose, the charts would be empty."""
LARGEST_RISE = 10.0
"""A ratio above this is not given as a percentage."""
MEASURE_TITLES = {"time": "time", "size": "size"}
RESPONSES = {
    "less": "Less tremor after doses",
    "more": "More tremor after doses",
    "mixed": "Time and size differ in opposite ways after doses",
    "confounded": "Cannot tell the doses from the time of day",
    "unclear": "No clear difference after doses",
    "hardly_any": "Hardly any tremor, with or without a dose",
    "too_few": "Cannot tell: too little wear both after doses and away from them",
}
CHANGES = {
    "less": "Better: less tremor",
    "more": "Worse: more tremor",
    "mixed": "Time and size changed in opposite ways",
    "unclear": "No clear change",
    "hardly_any": "Hardly any tremor in either period",
    "too_few_days": f"Cannot tell: it takes {FEWEST_DAYS} days in each period, worn at like hours",
}
_CLAIMS = ("less", "more", "mixed")


@dataclass(frozen=True)
class Line:
    """One hand's answer to one question."""

    side: str | None
    verdict: str
    figures: str = ""
    is_claim: bool = False

    @property
    def style(self) -> str:
        return style_of(self.side)

    @property
    def name(self) -> str:
        return words.capital(self.side or "hand")


@dataclass
class Question:
    name: str
    title: str
    about: str = ""
    """What the answer rests on."""
    lines: list[Line] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    note: str = ""


@dataclass(frozen=True)
class FirstPage:
    dates: str
    cautions: list[str]
    questions: list[Question]


def first_page(answers: Answers | None) -> FirstPage | None:
    """Put the answers into words and charts, or return None if there is too little for a page."""
    if answers is None:
        return None
    response = _response(answers)
    if not response.charts and all(len(own.day.hours) < FEWEST_HOURS for own in answers.hands):
        return None
    days = [int(day) for own in answers.hands for day in own.worn.day]
    days += [int(day) for own in answers.tapping for day in own.taps.day]
    return FirstPage(
        dates=_dates(range(min(days), max(days) + 1)),
        cautions=list(dict.fromkeys(_cautions(answers))),
        questions=[_time_of_day(answers), response, _change(answers)],
    )


def _cautions(answers: Answers) -> Iterator[str]:
    """Say what was left out because it cannot be compared with the rest."""
    for own in answers.hands:
        basis = own.hand.basis
        for other in own.hand.others:
            if (other.patient, other.gateway) != (basis.patient, basis.gateway):
                yield f"This page is about {_wearer(basis.patient)} alone: other wear is left out."
            elif other.method != basis.method:
                since = words.day(date_of(own.hand.hours.day[0]))
                yield (
                    f"The method of measuring tremor changed, from {other.method} to {basis.method}. Their "
                    f"figures cannot be compared, so this page uses only {basis.method}, from {since}."
                )
            else:
                yield f"The wear of device {other.device} is left out: two sensors may not read alike."
        if basis.method == RELEASED_TREMOR_METHOD:
            yield f"The method {basis.method} counted oscillation too faint to see as tremor."
    for tapping in answers.tapping:
        if tapping.left_out:
            yield "Tapping by another method or sensor than the latest is left out."


def _wearer(patient: str | None) -> str:
    if patient:
        return f"patient {patient}"
    return "the latest wearer, who has no id,"


def _time_of_day(answers: Answers) -> Question:
    question = Question("when", "When in the day?", charts=day_charts(answers))
    question.lines = [_of_day(own) for own in answers.hands]
    usual_hours = answers.doses.usual_hours()
    if usual_hours:
        question.about = f"▼ usual doses: {', '.join(map(time_of_day, usual_hours))}"
    elif len(answers.doses.times):
        question.about = "no usual dose times yet"
    if not answers.hands:
        question.note = "Cannot tell: there is no daily wear."
    return question


def _of_day(own: HandAnswers) -> Line:
    side = own.hand.basis.side
    if not own.day.days:
        return Line(side, "Cannot tell: not worn in these days")
    daily_h = own.worn.wear_s.sum() / HOUR_S / own.day.days
    worn = f"worn {daily_h:.1f} h a day on {_count(own.day.days, 'day')}"
    whole = f"tremor {words.percent(own.worn.share)} of the time; {worn}"
    peak = own.day.peak
    if peak is not None:
        verdict = f"Most tremor {time_of_day(peak.hour)}–{time_of_day(peak.hour + PEAK_H)}"  # noqa: RUF001
        shares = (
            f"{words.percent(peak.share)} of that time, {words.percent(peak.share_elsewhere)} of the rest"
        )
        return Line(side, verdict, f"{shares}; {worn}", is_claim=True)
    if own.day.days < FEWEST_DAYS:
        return Line(side, "Too few days to tell a pattern", whole)
    return Line(side, "No one time clearly stands out", whole)


def _response(answers: Answers) -> Question:
    question = Question("dose", "What does a dose do?")
    if not len(answers.doses.times):
        question.note = "Cannot tell: no dose was logged in these days."
        return question
    question.charts = dose_charts(answers)
    question.about = (
        f"{AFTER_H[0]:g} to {AFTER_H[1]:g} h after a dose (shaded), against before one or long after"
    )
    question.lines = [_of_response(own) for own in answers.hands]
    question.lines += [_of_tapping(own, answers) for own in answers.tapping]
    effects = [effect for own in answers.hands for effect in own.response.effects.values()]
    effects += [own.effect for own in answers.tapping if own.effect]
    fixed = [effect.fixed_hours for effect in effects] or [bool(answers.doses.usual_hours())]
    if any(fixed):
        question.note = (
            "Doses were at nearly fixed hours, so their effect cannot be told from the time of day."
        )
    elif effects:
        question.note = (
            "Doses at fixed hours cannot be told from the time of day; these varied enough to allow for it."
        )
    else:
        question.note = "Doses at fixed hours cannot be told from the time of day."
    return question


def _of_response(own: HandAnswers) -> Line:
    response = own.response
    verdict = RESPONSES[response.verdict]
    if response.verdict == "too_few" and response.days < FEWEST_DAYS:
        verdict = f"Cannot tell: it takes {FEWEST_DAYS} days with doses and wear"
    figures = [f"{MEASURE_TITLES[name]} {_ratio(effect.ratio)}" for name, effect in response.effects.items()]
    figures.append(f"{_count(response.doses, 'dose')} on {_count(response.days, 'day')}")
    return Line(own.hand.basis.side, verdict, "; ".join(figures), is_claim=response.verdict in _CLAIMS)


def _of_tapping(own: TappingAnswer, answers: Answers) -> Line:
    after = int(answers.doses.after(own.taps.start).sum())
    checks = f"{_count(len(own.taps.start), 'check')} on {_count(len(set(own.taps.day)), 'day')}"
    checks += f", {after} after a dose"
    if own.method.sensor:
        checks += f"; {own.method.sensor}"
    if own.effect is None:
        return Line(own.side, "Tapping: too few checks to tell", checks)
    verdicts = {
        -1: "Slower tapping after doses",
        0: "Tapping: no clear difference",
        1: "Faster tapping after doses",
    }
    verdict = verdicts[own.effect.direction]
    if own.effect.confounded:
        verdict = "Tapping: cannot tell the doses from the time of day"
    return Line(
        own.side, verdict, f"rate {_ratio(own.effect.ratio)}; {checks}", is_claim=bool(own.effect.direction)
    )


def _change(answers: Answers) -> Question:
    question = Question("change", "Better or worse?")
    periods = answers.periods
    if not answers.hands:
        question.note = "Cannot tell: there is no daily wear."
        return question
    if periods.before and periods.after:
        question.about = f"{_dates(periods.after)} (shaded), against {_dates(periods.before)}"
    else:
        question.about = "there is no earlier wear, or no later, to compare"
    question.lines = [_of_change(own) for own in answers.hands]
    chart = change_chart(answers)
    if chart is not None:
        question.charts = [chart]
    return question


def _of_change(own: HandAnswers) -> Line:
    change = own.change
    side = own.hand.basis.side
    time = change.measures.get("time")
    if time is None:
        if any(other.method != own.hand.basis.method for other in own.hand.others):
            return Line(side, "Cannot tell: the method changed, and too few days share the new one")
        return Line(side, CHANGES[change.verdict])
    figures = [f"time {words.percent(time.before)} → {words.percent(time.after)}"]
    if change.verdict != "hardly_any":
        figures[0] += f", {_ratio(time.ratio)}"
        if "size" in change.measures:
            figures.append(f"size {_ratio(change.measures['size'].ratio)}")
    later = sum(day >= change.periods.after.start for day in time.levels)
    figures.append(f"{len(time.levels) - later} and {later} days")
    return Line(side, CHANGES[change.verdict], "; ".join(figures), is_claim=change.verdict in _CLAIMS)


def _ratio(ratio: Ratio) -> str:
    """Return a relative change and its interval, as in `-52% (-66 to -31)`."""
    low = _relative(ratio.low).removesuffix("%")
    high = _relative(ratio.high).removesuffix("%")
    text = f"{_relative(ratio.value)} ({low} to {high})"
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def _relative(ratio: float) -> str:
    if ratio > LARGEST_RISE:
        return f"over {LARGEST_RISE:g} times"
    return f"{ratio - 1:+z.0%}".replace("-", "\N{MINUS SIGN}")


def _dates(days: range) -> str:
    first = date_of(days[0])
    last = date_of(days[-1])
    if first == last:
        return words.day(last)
    if first.year == last.year:
        return f"{first.day} {first:%b} to {words.day(last)}"
    return f"{words.day(first)} to {words.day(last)}"


def _count(number: int, noun: str) -> str:
    if number == 1:
        return f"1 {noun}"
    return f"{number} {noun}s"
