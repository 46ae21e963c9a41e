"""Assessments of one task and limb, and how they changed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

from gateway.core.flags import labels, puts_in_doubt
from gateway.core.messages import Assessment
from gateway.results import words
from gateway.results.flag_words import explained
from gateway.results.report.chart import Axis, Chart, from_zero, of_clock
from gateway.results.summary import start_of
from gateway.results.summary.periods import local
from gateway.results.words import number
from pipelines.measures.range_of_motion import MOVEMENTS

COMPARED = 3
_FIGURES = {
    "amplitude_cm": ("Largest tremor", words.centimetres),
    "frequency_hz": ("Frequency", "{:.1f} Hz".format),
    "tremor_share": ("Time with tremor", words.percent),
    "count": ("Movements", "{:.0f}".format),
    "rate_hz": ("Movements a second", "{:.1f}".format),
    "amplitude_deg": ("Size of a movement", "{:.0f}°".format),
    "decrement_percent": ("Size lost by the end", "{:z.0f}%".format),
    "slowing_percent": ("Rate lost by the end", "{:z.0f}%".format),
    "hesitations": ("Hesitations", "{:.0f}".format),
    "freezes": ("Freezes", "{:.0f}".format),
    **{f"{name}_deg": (name.capitalize(), "{:.0f}°".format) for name in MOVEMENTS},
    "rotation_range_deg": ("Forearm rotation", "{:.0f}°".format),
    "rotation_peak_speed_deg_s": ("Peak turning speed", "{:.0f}°/s".format),
    "rotation_mean_speed_deg_s": ("Mean turning speed", "{:.0f}°/s".format),
    "grip_peak_counts": ("Peak grip (not a force)", "{:.0f} counts".format),
    "phi_deg_s": ("Rigidity descriptor phi", "{:.1f}°/s".format),
    "improvement_percent": ("Improvement, by the published curve", "{:.0f}%".format),
}


class Evaluation:
    """An assessment message, with every field checked. An incomplete one has no figures."""

    def __init__(self, message: Assessment, zone: tzinfo | None) -> None:
        self.message, self.start, self.zone = message, start_of(message), zone
        self.task: str = message["task"]
        self.flags: list[str] = message["flags"]
        self.complete = message.get("complete") is not False
        self.features = _table(message.get("features")) if self.complete else {}
        self.score = number(message, "score", 0, 4) if self.complete else None
        self.reasons = list(filter(None, map(_text, _list(message.get("reasons")))))
        self.notes, self.item = _text(message.get("notes")), _text(message.get("item"))
        self.source = _text(message.get("source"))
        self.site = _text(message.get("site")) or _text(self.features.get("site"))
        self.dated = "start_unknown" not in self.flags
        self.labels = labels(self.flags) + ["assisted"] * (message.get("assisted") is True)
        self.doubts = list(explained(self.flags).values())
        self.grave_doubts = list(explained(filter(puts_in_doubt, self.flags)).values())

    @property
    def day(self) -> str:
        return f"{local(self.start, self.zone):%-d %b %Y}".replace(" ", "\N{NO-BREAK SPACE}", 1)

    @property
    def when(self) -> str:
        if self.dated:
            return words.moment(self.start, self.zone)
        return (
            f"{words.duration(self.start)} into {self.source or 'the recording'}"
            if self.start
            else self.source
        )

    @property
    def percents(self) -> dict[str, float]:
        """Each measured movement as a share of its target."""
        found = {name: number(self.features, f"{name}_percent", 0) for name in MOVEMENTS}
        return {name: value for name, value in found.items() if value is not None}

    @property
    def outcome(self) -> str:
        """The result in a few words."""
        return words.outcome(self.message)

    @property
    def main_reason(self) -> str:
        """The first reason, unless it would only repeat the outcome."""
        return "".join(self.reasons[:1]) if self.score is not None or self.level is None else ""

    @property
    def level(self) -> float | None:
        """The one figure that is followed over time."""
        if self.task == "range_of_motion":
            return min(self.percents.values(), default=None)
        return number(self.features, "phi_deg_s", 0) if self.task == "rigidity" else self.score

    def figures(self) -> dict[str, str | None]:
        """Return the task's figures in words, by title."""
        found: dict[str, str | None] = {}
        for key in (key for key in _FIGURES if key in self.features):
            (title, spell), value = _FIGURES[key], number(self.features, key)
            # With no tremor, the size is that of the sensor's noise.
            none = self.score == 0 and key in ("amplitude_cm", "frequency_hz")
            found[title] = "no tremor" if none else None if value is None else spell(value)
        for name, joint in _table(self.features.get("joints")).items():
            degrees, (part, _, which) = number(joint, "range_deg"), name.partition("_")
            found[f"{part.capitalize()} {which.upper()} range"] = (
                None if degrees is None else f"{degrees:.0f}°"
            )
        return found


@dataclass
class Series:
    """One person's evaluations of one task and limb, newest first."""

    whose: str
    evaluations: list[Evaluation]
    spectra: list[Chart] = field(default_factory=list)

    @property
    def latest(self) -> Evaluation:
        """The newest that was completed, if any was."""
        return next((own for own in self.evaluations if own.complete), self.evaluations[0])

    @property
    def title(self) -> str:
        what = f"{task_name(self.latest.task)}, {words.limb_name(self.latest.message.get('side'))}"
        return f"{what} ({self.whose})" if self.whose else what

    @property
    def compared(self) -> list[Evaluation]:
        """The last few that were completed, oldest first."""
        return [own for own in self.evaluations if own.complete][:COMPARED][::-1]

    def table(self) -> Iterator[tuple[str, list[str]]]:
        """Yield each figure that any of the `compared` has."""
        columns = [own.figures() for own in self.compared]
        for title in dict.fromkeys(title for own in columns for title in own):
            if any(cells := [own.get(title) for own in columns]):
                yield title, [cell or words.UNMEASURED for cell in cells]

    def charts(self) -> list[Chart]:
        """Return the range against its targets and the trend, where there are any."""
        return [chart for chart in (_targets(self.latest), self._trend()) if chart]

    def _trend(self) -> Chart | None:
        points = [(own, own.level) for own in self.evaluations if own.dated and own.level is not None]
        if len(points) < 2:
            return None
        title, levels = "Score over time", Axis(0, 4, {n: str(n) for n in range(5)})
        most = max(level for _, level in points)
        if self.latest.task == "range_of_motion":
            title, levels = (
                "Lowest share of a target, over time",
                from_zero(max(100, most), "%"),
            )
        elif self.latest.task == "rigidity":
            title, levels = "Descriptor phi over time, °/s", from_zero(most)
        first, last = points[-1][0].start, points[0][0].start
        margin = max(30.0, (last - first) / 20)
        chart = Chart(title, of_clock(first - margin, last + margin, self.latest.zone), levels, 90)
        common = set.intersection(*(set(own.labels) for own, _ in points))
        chart.line("quiet", ((own.start, level) for own, level in points if set(own.labels) == common))
        for own, level in points:
            chart.dot("whole" if set(own.labels) == common else "hollow", own.start, level)
        if marked := sorted({label for own, _ in points for label in own.labels} - common):
            chart.legend = {"hollow": " or ".join(marked)}
        return chart


def task_name(task: str) -> str:
    """Return `Finger tapping`."""
    return words.capital(words.spaced(task.replace("pronation_supination", "pronation and supination")))


def _targets(evaluation: Evaluation) -> Chart | None:
    if not (percents := evaluation.percents):
        return None
    rows = Axis(-len(MOVEMENTS), 0, {-row - 0.5: name for row, name in enumerate(MOVEMENTS)})
    shares = Axis(0, max(125.0, *percents.values()), {0: "0", 50: "50%", 100: "target"})
    chart = Chart("Range of motion against its targets", shares, rows, 22 * len(MOVEMENTS))
    for row, name in enumerate(MOVEMENTS):
        reached = number(evaluation.features, f"{name}_deg")
        target = number(evaluation.features.get("targets_deg"), name)
        if name not in percents or reached is None or target is None:
            chart.note(words.UNMEASURED, 0, -row - 0.5)
            continue
        spread = number(evaluation.features.get("uncertainty_deg"), name) or 0.0
        doubt = f" ±{spread:.0f}°" * (spread >= 1)
        chart.box("reach", 0, percents[name], -row - 0.9, -row - 0.1)
        chart.note(f"{reached:.0f}°{doubt} of {target:g}° ({percents[name]:.0f}%)", 0, -row - 0.5)
    chart.line("whole", [(100, rows.low), (100, 0)])
    return chart


def _table(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _text(value: Any) -> str:
    return value if isinstance(value, str) else ""
