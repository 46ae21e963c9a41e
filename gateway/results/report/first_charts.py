"""The charts of the first page. A hand's style is its side, which fixes its colour, its line and its mark."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gateway.core.times import HOUR_S
from gateway.results.questions.answers import Answers, HandAnswers
from gateway.results.questions.doses import AFTER_H, BEFORE_H
from gateway.results.questions.response import CURVE_END_H, tapping_curve
from gateway.results.questions.slots import date_of, grid
from gateway.results.report.chart import Axis, Chart, from_zero, of_days
from pipelines.limbs import SIDES

LEAST_TOP_PERCENT = 10.0
"""An axis reaches at least this, or a trace of tremor would fill its chart."""
LEAST_DOT_WEAR_S = HOUR_S
"""A day with less wear has no dot."""
ROW_HEIGHT = 12
STATE_TITLES = {"off": "Felt off", "on": "Felt on", "dyskinesia": "Dyskinesia"}
_MARKS_AN_HOUR = 30
"""Marks closer than this would be drawn over each other."""
_WIDEST_STEP_H = 1.0
_EPOCH_ORDINAL = date_of(0).toordinal()


class Step(NamedTuple):
    """A level at some place along the x axis, with its band if it has one."""

    x: float
    level: float
    band: tuple[float, float] | None


def style_of(side: str | None) -> str:
    """Return the class that draws a hand."""
    if side in SIDES:
        return str(side)
    return "sideless"


def time_of_day(hour: float) -> str:
    """Return `08:05`, to the nearest five minutes."""
    hours, minutes = divmod(5 * round(12 * hour), 60)
    return f"{hours % 24:02}:{minutes:02}"


def day_charts(answers: Answers) -> list[Chart]:
    """Return the average day and, under it on the same axis, what was logged at each time."""
    curves = {
        style_of(own.hand.basis.side): [Step(hour + 0.5, share, band) for hour, share, band in own.day.hours]
        for own in answers.hands
    }
    if not any(curves.values()):
        return []
    logged = {"Doses": answers.doses.hour}
    logged |= {STATE_TITLES[state]: hours for state, hours in answers.states.items()}
    logged = {title: hours for title, hours in logged.items() if len(hours)}
    places = [step.x for steps in curves.values() for step in steps]
    places += [hour for hours in logged.values() for hour in hours.tolist()]
    first = math.floor(min(places))
    last = math.floor(max(places)) + 1
    every = math.ceil((last - first) / 6)
    ticks = {float(hour): f"{hour:02}:00" for hour in range(first, last + 1) if hour % every == 0}
    clock = Axis(first, last, ticks)

    title = "Time with tremor on the average day"
    if any(step.band for steps in curves.values() for step in steps):
        title += "; the bands hold the middle half of the days"
    chart = _share_chart(title, clock, curves, height=125)
    for hour in answers.doses.usual_hours():
        chart.rule("dose", hour)
        chart.dot("dose", hour, chart.y.high)
    if not logged:
        return [chart]
    rows = Axis(-len(logged), 0, {-row - 0.5: title for row, title in enumerate(logged)})
    marks = Chart("", clock._replace(ticks={}), rows, ROW_HEIGHT * len(logged), has_rows=True)
    for row, hours in enumerate(logged.values()):
        for hour in np.unique((hours * _MARKS_AN_HOUR).round() / _MARKS_AN_HOUR).tolist():
            marks.dot("logged", hour, -row - 0.5)
    return [chart, marks]


def dose_charts(answers: Answers) -> list[Chart]:
    """Return tremor and tapping against the time from a dose, as far as there is any."""
    ticks = {
        float(hour): f"{hour:+} h".replace("-", "\N{MINUS SIGN}") for hour in range(-1, int(CURVE_END_H) + 1)
    }
    axis = Axis(-BEFORE_H, CURVE_END_H, ticks | {0.0: "dose"})
    curves = {
        style_of(own.hand.basis.side): [Step(*point) for point in own.response.curve] for own in answers.hands
    }
    charts = []
    if any(curves.values()):
        title = "Time with tremor"
        if any(own.response.hourly for own in answers.hands):
            title += ", from hourly summaries"
        if any(step.band for steps in curves.values() for step in steps):
            title += "; 95% bands"
        charts.append(_share_chart(title, axis, curves, height=115))
    taps = [
        (style_of(own.side), hours, rate_hz)
        for own in answers.tapping
        for hours, rate_hz in zip(answers.doses.hours_from(own.taps.start), own.taps.rate_hz, strict=True)
        if hours < CURVE_END_H
    ]
    if taps:
        rates = from_zero(max(rate_hz for _, _, rate_hz in taps))
        chart = Chart("Taps a second in guided checks", axis, rates, 115)
        for own in answers.tapping:
            means = [Step(*point) for point in tapping_curve(own.taps, answers.doses) if point.interval]
            _draw(chart, style_of(own.side), means, scale=1)
        if chart.bands:
            chart.title += "; 95% bands"
        for style, hours, rate_hz in taps:
            chart.dot(f"{style} scattered", float(hours), float(rate_hz))
        charts.append(chart)
    for chart in charts:
        chart.box("after", *AFTER_H)
        chart.rule("dose", 0)
        chart.dot("dose", 0, chart.y.high)
    return charts


def change_chart(answers: Answers) -> Chart | None:
    """Return each day's time with tremor, and each period's mean where it has one."""
    periods = answers.periods
    levels = {style_of(own.hand.basis.side): _daily_shares(own) for own in answers.hands}
    if len({day for own in levels.values() for day in own}) < 2:
        return None
    days = of_days(date_of(periods.before.start), date_of(max(periods.after.stop - 1, periods.before.start)))
    top = max(LEAST_TOP_PERCENT, *(100 * share for own in levels.values() for share in own.values()))
    title = "Time with tremor, by day"
    if any("time" in own.change.measures for own in answers.hands):
        title += ", at like hours of wear; the lines are the periods' means"
    chart = Chart(title, days, from_zero(top, "%"), 95)
    chart.box("after", _EPOCH_ORDINAL + periods.after.start, days.high)
    for own in answers.hands:
        style = style_of(own.hand.basis.side)
        for day, share in levels[style].items():
            chart.dot(f"{style} scattered", _EPOCH_ORDINAL + day + 0.5, 100 * share)
        time = own.change.measures.get("time")
        if time is None:
            continue
        for period, mean in ((periods.before, time.before), (periods.after, time.after)):
            chart.line(style, [(_EPOCH_ORDINAL + day, 100 * mean) for day in (period.start, period.stop)])
    return chart


def _daily_shares(own: HandAnswers) -> dict[int, float]:
    time = own.change.measures.get("time")
    if time is not None:
        return time.levels
    periods = own.change.periods
    hours = own.hand.hours.within(range(periods.before.start, periods.after.stop))
    one_column = np.zeros(len(hours))
    tremor_s = grid(hours.day, one_column, hours.tremor_s, 1)[:, 0]
    wear_s = grid(hours.day, one_column, hours.wear_s, 1)[:, 0]
    days = zip(np.unique(hours.day), tremor_s, wear_s, strict=True)
    return {int(day): float(tremor / wear) for day, tremor, wear in days if wear >= LEAST_DOT_WEAR_S}


def _share_chart(title: str, x: Axis, curves: dict[str, list[Step]], *, height: int) -> Chart:
    shares = [share for steps in curves.values() for own in steps for share in (own.level, *(own.band or ()))]
    top = min(100.0, max(LEAST_TOP_PERCENT, 100 * max(shares)))
    chart = Chart(title, x, from_zero(top, "%"), height)
    for style, steps in curves.items():
        _draw(chart, style, steps, scale=100)
        for own in steps:
            chart.dot(style, own.x, 100 * own.level)
    return chart


def _draw(chart: Chart, style: str, steps: Sequence[Step], scale: float) -> None:
    for run in _unbroken(steps):
        chart.line(style, [(own.x, scale * own.level) for own in run])
    for run in _unbroken([own for own in steps if own.band]):
        lower = [(own.x, scale * own.band[0]) for own in run if own.band]
        upper = [(own.x, scale * own.band[1]) for own in run if own.band]
        chart.band(style, lower, upper)


def _unbroken(steps: Sequence[Step]) -> Iterator[list[Step]]:
    """Yield runs of neighbours, so that no line crosses a time with no data."""
    run: list[Step] = []
    for step in steps:
        if run and step.x - run[-1].x > _WIDEST_STEP_H:
            yield run
            run = []
        run.append(step)
    if run:
        yield run
