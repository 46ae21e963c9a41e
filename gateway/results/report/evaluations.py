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
from gateway.results.methods import method_of
from gateway.results.report.chart import Axis, Chart, from_zero, of_clock
from gateway.results.summary import start_of
from gateway.results.summary.periods import local
from gateway.results.words import number
from pipelines.measures.joints.posture import MOVEMENTS

COMPARED = 3
OTHER_METHOD = "another method"
TREND_HEIGHT = 56
ROW_HEIGHT = 16
_TIMING_FAULTS = frozenset({"rate_in_doubt", "too_much_lost", "uneven_sampling"})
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
        self.message = message
        self.start = start_of(message)
        self.zone = zone
        self.task: str = message["task"]
        self.flags: list[str] = message["flags"]
        self.method = method_of(message)
        self.complete = message.get("complete") is not False
        self.features: dict[str, Any] = {}
        self.score: float | None = None
        if self.complete:
            self.features = _table(message.get("features"))
            self.score = number(message, "score", 0, 4)
        self.reasons = list(filter(None, map(_text, _list(message.get("reasons")))))
        self.notes = _text(message.get("notes"))
        self.item = _text(message.get("item"))
        self.source = _text(message.get("source"))
        self.site = _text(message.get("site")) or _text(self.features.get("site"))
        self.dated = "start_unknown" not in self.flags
        self.labels = labels(self.flags)
        if message.get("assisted") is True:
            self.labels.append("assisted")
        self.doubts = list(explained(self.flags).values())
        self.grave_doubts = list(explained(filter(puts_in_doubt, self.flags)).values())

    @property
    def has_sound_timing(self) -> bool:
        """Whether its samples' times can be believed. If not, a spectrum or a trace of it would mislead."""
        return _TIMING_FAULTS.isdisjoint(self.flags)

    @property
    def day(self) -> str:
        return words.day(local(self.start, self.zone)).replace(" ", "\N{NO-BREAK SPACE}", 1)

    @property
    def when(self) -> str:
        if self.dated:
            return words.moment(self.start, self.zone)
        if self.start:
            return f"{words.duration(self.start)} into {self.source or 'the recording'}"
        return self.source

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
        if not self.reasons or (self.score is None and self.level is not None):
            return ""
        return self.reasons[0]

    @property
    def level(self) -> float | None:
        """The one figure that is followed over time."""
        if self.task == "range_of_motion":
            return min(self.percents.values(), default=None)
        if self.task == "rigidity":
            return number(self.features, "phi_deg_s", 0)
        return self.score

    def figures(self) -> dict[str, str | None]:
        """Return the task's figures in words, by title."""
        found: dict[str, str | None] = {}
        for key, (title, spell) in _FIGURES.items():
            if key not in self.features:
                continue
            value = number(self.features, key)
            if self.score == 0 and key in ("amplitude_cm", "frequency_hz"):
                # With no tremor, the size is that of the sensor's noise.
                found[title] = "no tremor"
            elif value is None:
                found[title] = None
            else:
                found[title] = spell(value)
        for name, joint in _table(self.features.get("joints")).items():
            part, _, which = name.partition("_")
            title = f"{part.capitalize()} {which.upper()} range"
            degrees = number(joint, "range_deg")
            found[title] = None
            if degrees is not None:
                found[title] = f"{degrees:.0f}°"
        return found


@dataclass
class Series:
    """One person's evaluations of one task and limb, newest first."""

    whose: str
    evaluations: list[Evaluation]
    spectra: list[Chart] = field(default_factory=list)
    trace: Chart | None = None
    """The movement of the latest, if it was a repeated one and its signal is at hand."""

    @property
    def latest(self) -> Evaluation:
        """The newest that was completed, if any was."""
        return next((own for own in self.evaluations if own.complete), self.evaluations[0])

    @property
    def title(self) -> str:
        what = f"{task_name(self.latest.task)}, {words.limb_name(self.latest.message.get('side'))}"
        if self.whose:
            return f"{what} ({self.whose})"
        return what

    @property
    def compared(self) -> list[Evaluation]:
        """The last few that were completed, oldest first."""
        return [own for own in self.evaluations if own.complete][:COMPARED][::-1]

    @property
    def method_note(self) -> str:
        """A sentence if any completed evaluation was of another method than the latest, and else nothing."""
        others = {str(own.method) for own in self.evaluations if self.is_of_other_method(own)}
        if not others:
            return ""
        return (
            f"The method changed: results of {' or '.join(sorted(others))} cannot be compared "
            f"with the latest, of {self.latest.method}."
        )

    @property
    def shared_labels(self) -> list[str]:
        """The labels that every evaluation has."""
        return [label for label in self.latest.labels if all(label in own.labels for own in self.evaluations)]

    def is_of_other_method(self, evaluation: Evaluation) -> bool:
        """Tell whether an evaluation's figures cannot be compared with the latest one's."""
        return evaluation.complete and evaluation.method != self.latest.method

    def labels_of(self, evaluation: Evaluation) -> list[str]:
        """Return what must stand beside an evaluation among the others."""
        if self.is_of_other_method(evaluation):
            return [*evaluation.labels, OTHER_METHOD]
        return evaluation.labels

    def table(self) -> Iterator[tuple[str, list[str]]]:
        """Yield each figure that any of the `compared` has."""
        columns = [own.figures() for own in self.compared]
        for title in dict.fromkeys(title for own in columns for title in own):
            cells = [own.get(title) for own in columns]
            if any(cells):
                yield title, [cell or words.UNMEASURED for cell in cells]

    def charts(self) -> list[Chart]:
        """Return the range against its targets and the trend, where there are any."""
        return [chart for chart in (_targets(self.latest), self._trend()) if chart]

    def _trend(self) -> Chart | None:
        points = [(own, own.level) for own in self.evaluations if own.dated and own.level is not None]
        if len(points) < 2:
            return None
        most = max(level for _, level in points)
        if self.latest.task == "range_of_motion":
            title = "Lowest share of a target, over time"
            levels = from_zero(max(100, most), "%")
        elif self.latest.task == "rigidity":
            title = "Descriptor phi over time, °/s"
            levels = from_zero(most)
        else:
            title = "Score over time"
            levels = Axis(0, 4, {n: str(n) for n in range(5)})
        first = points[-1][0].start
        last = points[0][0].start
        margin_s = max(30.0, (last - first) / 20)
        chart = Chart(
            title, of_clock(first - margin_s, last + margin_s, self.latest.zone), levels, TREND_HEIGHT
        )
        # The line joins only evaluations that have no label beyond those that all share.
        common = set.intersection(*(set(self.labels_of(own)) for own, _ in points)) - {OTHER_METHOD}
        marked: set[str] = set()
        alike = []
        for own, level in points:
            extra = set(self.labels_of(own)) - common
            marked |= extra
            if extra:
                chart.dot("hollow", own.start, level)
            else:
                chart.dot("whole", own.start, level)
                alike.append((own.start, level))
        chart.line("quiet", alike)
        if marked:
            chart.legend = {"hollow": " or ".join(sorted(marked))}
        return chart


def task_name(task: str) -> str:
    """Return `Finger tapping`."""
    return words.capital(words.spaced(task.replace("pronation_supination", "pronation and supination")))


def _targets(evaluation: Evaluation) -> Chart | None:
    percents = evaluation.percents
    if not percents:
        return None
    rows = Axis(-len(MOVEMENTS), 0, {-row - 0.5: name for row, name in enumerate(MOVEMENTS)})
    shares = Axis(0, max(125.0, *percents.values()), {0: "0", 50: "50%", 100: "target"})
    chart = Chart(
        "Range of motion against its targets", shares, rows, ROW_HEIGHT * len(MOVEMENTS), has_rows=True
    )
    for row, name in enumerate(MOVEMENTS):
        reached = number(evaluation.features, f"{name}_deg")
        target = number(evaluation.features.get("targets_deg"), name)
        if name not in percents or reached is None or target is None:
            chart.note(words.UNMEASURED, 0, -row - 0.5)
            continue
        spread = number(evaluation.features.get("uncertainty_deg"), name) or 0.0
        doubt = ""
        if spread >= 1:
            doubt = f" ±{spread:.0f}°"
        chart.box("reach", 0, percents[name], -row - 0.9, -row - 0.1)
        chart.note(f"{reached:.0f}°{doubt} of {target:g}° ({percents[name]:.0f}%)", 0, -row - 0.5)
    chart.rule("whole", 100)
    return chart


def _table(value: Any) -> dict[str, Any]:
    if isinstance(value, dict):
        return value
    return {}


def _list(value: Any) -> list[Any]:
    if isinstance(value, list):
        return value
    return []


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return ""
