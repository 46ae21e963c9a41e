"""Charts of tremor over time. The ground is "no recording", so only what was measured can look like zero."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial
from itertools import chain
from typing import NamedTuple

from gateway.core.times import DAY_S, HOUR_S
from gateway.results import words
from gateway.results.report.chart import Axis, Chart, from_zero, of_clock, of_days, of_elapsed
from gateway.results.report.figures import Figures, pooled
from gateway.results.report.monitoring import Cell, Monitoring
from pipelines.measures.tremor.scale import amplitude_score

LONGEST_TIMELINE_S = 3 * DAY_S
FEWEST_DAYS = 3
"""Fewer days show no pattern."""
MOST_ROWS = 42
MOST_TALL_ROWS = 14
"""A grid of more days has thinner rows, and names only some of them."""
SHARE_STEPS = (0, 0.1, 0.25, 0.5)
"""The upper ends of the shades in `SHARES`."""
BARS_HEIGHT = 60
DAILY_HEIGHT = 44
FINE_S = 30.0
"""Over less time than this, a share with tremor says no more than a size does."""
GROUNDS = {
    "worn": "worn and measured",
    "unworn": "not worn, or too little measured",
    "absent": "no recording",
}
SIZES = {
    "size1": "under 1 cm",
    "size2": "1 to under 3 cm",
    "size3": "3 to under 10 cm",
    "size4": "10 cm or more",
}
SHARES = {
    "share0": "no tremor",
    "share1": "up to 10%",
    "share2": "to 25%",
    "share3": "to 50%",
    "share4": "over 50%",
}


class _Bars(NamedTuple):
    """A bar chart before its scale is known. Charts with the same `scale` share one."""

    scale: str
    title: str
    axis: Axis
    cells: Sequence[Cell]
    bar: Callable[[Figures], tuple[str, float | None]]
    unit: str = ""
    inset: float = 0.0
    height: int = BARS_HEIGHT


def charts_of(limbs: Sequence[Monitoring]) -> Iterator[list[Chart]]:
    """Yield each limb's charts, on common scales: else a slight tremor would look like a severe one."""
    plans = [[*_timeline(limb), *_daily(limb)] for limb in limbs]
    tops: dict[str, float] = defaultdict(float)
    for plan in chain.from_iterable(plans):
        tops[plan.scale] = max(tops[plan.scale], *(plan.bar(cell.figures)[1] or 0.0 for cell in plan.cells))
    for limb, own in zip(limbs, plans, strict=True):
        charts = [_drawn(plan, tops[plan.scale]) for plan in own]
        if _goes_by_day(limb):
            charts.append(_calendar(limb))
        _explain_once(charts)
        yield charts


def by_hour_of_day(limb: Monitoring) -> dict[int, Figures]:
    """Pool the hours of the day that were measured on enough days to show a pattern."""
    hours: dict[int, list[Figures]] = {}
    for when, figures in limb.hours:
        if figures.measured_s:
            hours.setdefault(when.hour, []).append(figures)
    return {hour: pooled(parts) for hour, parts in sorted(hours.items()) if len(parts) >= FEWEST_DAYS}


def _explain_once(charts: list[Chart]) -> None:
    """Leave out of a legend what the charts above it have explained."""
    explained: set[str] = set()
    for chart in charts:
        chart.legend = {style: text for style, text in chart.legend.items() if style not in explained}
        explained.update(chart.legend)


def _is_long(limb: Monitoring) -> bool:
    return limb.cells[-1].end - limb.cells[0].start > LONGEST_TIMELINE_S and len(limb.days) > 1


def _goes_by_day(limb: Monitoring) -> bool:
    return _is_long(limb) or len(limb.days) >= FEWEST_DAYS


def _timeline(limb: Monitoring) -> Iterator[_Bars]:
    if _is_long(limb):
        return
    start = limb.cells[0].start
    end = limb.cells[-1].end
    axis = of_clock(start, end, limb.zone)
    if limb.undated:
        axis = of_elapsed(start, end)
    step = max(cell.end - cell.start for cell in limb.cells)
    each = f"in each {words.duration(step)}"
    if step > FINE_S:
        yield _Bars("share", f"Share of the worn time with tremor, {each}", axis, limb.cells, _share, "%")
    if limb.total.tremor_s or step <= FINE_S:
        title = f"Largest tremor {each}, cm peak to peak"
        yield _Bars("largest", title, axis, limb.cells, lambda own: _size(own.largest_cm))


def _daily(limb: Monitoring) -> Iterator[_Bars]:
    if not _goes_by_day(limb):
        return
    cells = [Cell(day.toordinal(), day.toordinal() + 1, own) for day, own in limb.days.items()]
    bars = partial(
        _Bars, axis=of_days(min(limb.days), max(limb.days)), cells=cells, inset=0.1, height=DAILY_HEIGHT
    )
    yield bars("daily share", "Share of the worn time with tremor, by day", bar=_share, unit="%")
    if limb.total.tremor_s:
        yield bars("typical", "Typical tremor by day, cm peak to peak", bar=lambda own: _size(own.typical_cm))
    yield bars("wear", "Hours worn, by day", bar=lambda own: ("wear", own.wear_s / HOUR_S), unit=" h")


def _calendar(limb: Monitoring) -> Chart:
    last = max(limb.days).toordinal()
    first = max(min(limb.days).toordinal(), last - MOST_ROWS + 1)
    count = last - first + 1
    row_height = 7
    named_every = 2
    if count > MOST_TALL_ROWS:
        row_height = 4
        named_every = 4
    named = range(first, last + 1, named_every)
    rows = Axis(-last - 1, -first, {-day - 0.5: f"{date.fromordinal(day):%-d %b}" for day in named})
    title = "Share of each hour's wear with tremor"
    if first > min(limb.days).toordinal():
        title += f", last {MOST_ROWS} days"
    hours = Axis(0, 24, {hour: f"{hour:02}:00" for hour in range(0, 24, 6)})
    chart = Chart(title, hours, rows, count * row_height)
    chart.box("absent", 0, 24)
    for when, figures in limb.hours:
        day = when.toordinal()
        if day < first:
            continue
        style = "unworn"
        if figures.tremor_share is not None:
            style = f"share{bisect_left(SHARE_STEPS, figures.tremor_share)}"
        chart.box(f"{style} tile", when.hour, when.hour + 1, -day - 1, -day)
    chart.legend = SHARES | {style: GROUNDS[style] for style in ("unworn", "absent")}
    return chart


def _drawn(plan: _Bars, top: float) -> Chart:
    axis = plan.axis
    if not top and plan.unit == "%":
        top = 100
    y = from_zero(top, plan.unit)
    # These charts are low, so only the ends of the axis are named.
    y = y._replace(ticks={value: y.ticks[value] for value in (min(y.ticks), max(y.ticks))})
    chart = Chart(plan.title, axis, y, plan.height)
    chart.box("absent", axis.low, axis.high)
    grounds = _grounds(plan.cells, unseen=(axis.high - axis.low) / 1000)
    shown = {style for style, _, _ in grounds}
    for style, start, end in grounds:
        chart.box(style, start, end)
        if style == "worn":
            chart.box("floor", start, end, 0, y.high / 50)
    for cell in plan.cells:
        style, value = plan.bar(cell.figures)
        if value:
            # The least tremor must still rise above the floor.
            height = max(value, y.high / 20)
            chart.box(f"{style} bar", cell.start + plan.inset, cell.end - plan.inset, 0, height)
            shown.add(style)
    if sum(end - start for _, start, end in grounds) < 0.999 * (axis.high - axis.low):
        shown.add("absent")
    chart.legend = {style: text for style, text in (SIZES | GROUNDS).items() if style in shown}
    return chart


def _grounds(cells: Sequence[Cell], unseen: float) -> list[tuple[str, float, float]]:
    """Join neighbours that are alike, across breaks that are too narrow to see."""
    grounds: list[tuple[str, float, float]] = []
    for start, end, figures in cells:
        style = "unworn"
        if figures.measured_s:
            style = "worn"
        if grounds and grounds[-1][0] == style and start - grounds[-1][2] <= unseen:
            start = grounds.pop()[1]
        grounds.append((style, start, end))
    return grounds


def _share(figures: Figures) -> tuple[str, float | None]:
    if figures.tremor_share is None:
        return "portion", None
    return "portion", 100 * figures.tremor_share


def _size(size_cm: float | None) -> tuple[str, float | None]:
    return f"size{amplitude_score(size_cm or 0.0)}", size_cm
