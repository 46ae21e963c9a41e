"""A report from recordings of one person, streamed through the daemon's pipeline."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from gateway.core.clock import Clock, rfc3339
from gateway.core.errors import InputError
from gateway.core.messages import Event, Summary, Tremor, tremor_method_of
from gateway.results import words
from gateway.results.analysis.options import Options
from gateway.results.analysis.recording import Analysis
from gateway.results.methods import MOVEMENT_TASKS
from gateway.results.questions.answers import Choice, answer
from gateway.results.questions.wear import WearTable, basis_of
from gateway.results.report.evaluations import Evaluation, Series
from gateway.results.report.figures import Figures
from gateway.results.report.first_charts import style_of
from gateway.results.report.monitoring import Monitoring, Watch
from gateway.results.report.render import MOST_BOUTS, Content
from gateway.results.report.spectra import WITHOUT_SPECTRA, Lines, Spectra, WindowSpectra
from gateway.results.report.taps import trace_chart
from gateway.results.summary import start_of
from pipelines.block import Block

MOST_NAMED = 6
MOST_WAITING = 20_000
"""Spectra wait for their windows' verdicts. This bounds them where no verdict comes."""
SLACK_S = 1.0
"""Two starts that are this close are those of one window."""
LONGEST_TRACED_S = 120.0
"""Only this much of a task's signal is kept for its trace."""


def gather(
    paths: Sequence[Path],
    options: Options,
    join: bool,
    progress: Callable[[float], None],
    split: float | None = None,
) -> tuple[Content, list[str]]:
    """Return what the recordings show, and why any could not be read. With `join` they are one wear."""
    content = Content(options.reading.zone, warnings=list(options.warnings))
    errors = []
    recordings = list(_recordings(paths, options, join))
    wears: list[_Wear] = []

    def show_progress(done: int, share: float) -> None:
        progress((done + share) / len(recordings))

    for done, (path, name, own_options) in enumerate(recordings):
        if not (join and wears):
            wears.append(_Wear(own_options))
        wear = wears[-1]
        if len(recordings) > 1 and not join:
            wear.name = name
        try:
            warnings = wear.read(path, name, partial(show_progress, done))
        except InputError as error:
            errors.append(str(error))
            content.omissions.append(f"Not read to its end: {str(error).replace(str(path), name)}")
            continue
        content.warnings += [f"{name}: {warning}" for warning in warnings]
        if wear.is_empty:
            content.omissions.append(f"{name} is too short to measure tremor, or has no motion sensor.")

    table = WearTable()
    content.limbs = [limb for wear in wears for limb in wear.limbs(table)]
    bouts = [bout for wear in wears for bout in wear.bouts]
    content.bouts = sorted(bouts, key=lambda own: -own.start)[:MOST_BOUTS]
    content.series = _series([own for wear in wears for own in wear.series()])
    # Each recording is read with the whole diary, so an event can come several times.
    events = {(own["start"], own["event"], own["text"]): own for wear in wears for own in wear.events}
    content.events = sorted(events.values(), key=start_of)
    checks = [own.message for series in content.series for own in series.evaluations]
    content.answers = answer(table.hands(), content.events, checks, Choice(split=split), content.zone)
    if join and any(limb.undated for limb in content.limbs):
        content.omissions.append(
            "The recordings have no dates, and were laid end to end: breaks between them do not show."
        )
    content.facts = _facts([name for _, name, _ in recordings])
    return content, errors


def _facts(names: list[str]) -> dict[str, str]:
    if len(names) == 1:
        return {"Recording": names[0]}
    if len(names) > MOST_NAMED:
        names = [*names[:MOST_NAMED], f"{len(names) - MOST_NAMED} more"]
    return {"Recordings": words.listed(names)}


def _recordings(paths: Sequence[Path], options: Options, join: bool) -> Iterator[tuple[Path, str, Options]]:
    """Yield each recording's file, name and options. A file may hold those of several sensors."""
    for path, name in zip(paths, _names(paths), strict=True):
        try:
            sensors = options.for_each_sensor(path)
        except InputError:
            sensors = [options]  # Reading it meets the same error, and puts that in the report.
        if len(sensors) == 1:
            yield path, name, sensors[0]
            continue
        if join:
            raise InputError(f"{path}: holds {len(sensors)} sensors, which --join cannot lay end to end")
        for sensor in sensors:
            yield path, f"{name} ({sensor.device})", sensor


class _Wear:
    """One recording, or several that follow each other."""

    def __init__(self, options: Options) -> None:
        self.name = ""
        """What tells it from the report's other wears, if there are any."""
        self.events: list[Event] = []
        self.bouts: deque[Evaluation] = deque(maxlen=MOST_BOUTS)
        self._options = options
        self._watches: dict[str | None, Watch] = defaultdict(lambda: Watch(options.reading.zone))
        self._spectra: dict[str | None, Spectra] = defaultdict(Spectra)
        self._sites: Counter[str] = Counter()
        self._diary: list[Summary] = []
        self._evaluations: list[Evaluation] = []
        self._waiting: deque[tuple[float, Lines]] = deque(maxlen=MOST_WAITING)
        self._traced: list[Block] = []
        self._end: float | None = None

    @property
    def is_empty(self) -> bool:
        return not (self._watches or self._evaluations)

    def read(self, path: Path, name: str, progress: Callable[[float], None]) -> list[str]:
        """Take the next recording, and return the warnings about it."""
        options = self._options
        end = self._end
        if options.start is not None and end is not None:
            options = replace(options, start=end)
        analysis = Analysis(path, options, progress)
        spectra = WindowSpectra()
        clock = Clock()

        def tap(block: Block) -> None:
            for start, lines in spectra.push(block):
                dated_start, _ = analysis.stream.date(start, clock)
                self._waiting.append((dated_start, lines))

        if options.task in MOVEMENT_TASKS:
            analysis.stream.raw_taps.append(self._keep_for_trace)
        self._waiting.clear()
        analysis.stream.taps.append(tap)
        for message in analysis:
            if message["kind"] == "tremor":
                self._add_spectra(message)
                self._add_window(message, end, path)
            elif message["kind"] == "assessment":
                evaluation = Evaluation(message | {"source": name}, options.reading.zone)
                if message["guided"]:
                    self._evaluations.append(evaluation)
                else:
                    self.bouts.append(evaluation)
            elif message["kind"] == "event":
                self.events.append(message)
            elif message["kind"] == "summary" and message["period"] in ("activity", "since_event"):
                self._diary.append(message)
        return analysis.warnings

    def limbs(self, table: WearTable) -> list[Monitoring]:
        """Return each limb's monitoring, and add its wear to the table. A recording of a task has none."""
        if self._options.task:
            return []
        found = []
        for side in sorted(self._watches, key=str):
            watch = self._watches[side]
            title = words.capital(words.limb_name(side))
            if self.name:
                title += f", {self.name}"
            limb = watch.finish(title)
            limb.diary = {_diary_label(own): Figures.of(own) for own in self._diary if own["side"] == side}
            limb.spectra = self._spectra[side].charts(side, self._sites)
            found.append(limb)
            if watch.hourly:
                hour = watch.hourly[0]
                basis = basis_of(
                    gateway=hour["gateway"],
                    device=hour["device"],
                    side=side,
                    patient=hour.get("patient"),
                    method=tremor_method_of(hour),
                )
                table.add_hours(watch.hourly)
                table.fine[basis].extend(watch.slots())
        return found

    def series(self) -> list[Series]:
        """Return each evaluation as a series of its own."""
        found = [Series("", [own]) for own in self._evaluations]
        for series in found:
            if not series.latest.has_sound_timing:
                continue
            side = series.latest.message["side"]
            if series.latest.task not in WITHOUT_SPECTRA:
                series.spectra = self._spectra[side].charts(side, Counter([series.latest.site]))
            if self._traced:
                series.trace = trace_chart(series.latest.task, side, self._traced, style_of(side))
        return found

    def _keep_for_trace(self, block: Block) -> None:
        if not self._traced or block.start - self._traced[0].start < LONGEST_TRACED_S:
            self._traced.append(block)

    def _add_window(self, message: Tremor, earlier_end: float | None, path: Path) -> None:
        start = start_of(message)
        if earlier_end is not None and "start_unknown" in message["flags"]:
            start += earlier_end
            message = message | {"start": rfc3339(start)}
        if earlier_end is not None and start < earlier_end - SLACK_S:
            raise InputError(
                f"{path}: begins before the recording ahead of it ends; --join needs them in order"
            )
        self._watches[message["side"]].add(message)
        self._end = max(self._end or 0.0, start + message["duration_s"])

    def _add_spectra(self, message: Tremor) -> None:
        start = start_of(message)
        while self._waiting and abs(self._waiting[0][0] - start) > SLACK_S:
            self._waiting.popleft()
        if not self._waiting:
            return
        if self._options.task:
            curve = "whole"
        elif not message["worn"] or message["present"] is None:
            return
        elif message["present"]:
            curve = "shaking"
        else:
            curve = "quiet"
        self._spectra[message["side"]].add(curve, self._waiting[0][1])
        if message["present"]:
            self._sites[message["site"] or ""] += 1


def _series(singles: list[Series]) -> list[Series]:
    """Join evaluations into trends. One with no date has no place in any."""
    trends: dict[tuple[str, str], Series] = {}
    for single in sorted((own for own in singles if own.latest.dated), key=lambda own: -own.latest.start):
        trend = trends.setdefault((single.latest.task, str(single.latest.message["side"])), single)
        if trend is not single:
            trend.evaluations += single.evaluations
    undated = [own for own in singles if not own.latest.dated]
    if len(singles) > 1:
        for single in undated:
            single.whose = single.latest.when
    return [*(trends[key] for key in sorted(trends)), *undated]


def _names(paths: Sequence[Path]) -> list[str]:
    """A report is passed on, so it names no more of a path than tells the recordings apart."""
    for depth in range(1, max(len(path.parts) for path in paths) + 2):
        names = [str(Path(*path.parts[-depth:])) for path in paths]
        if len(set(names)) == len(set(paths)):
            break
    return names


def _diary_label(summary: Summary) -> str:
    if summary["period"] == "activity":
        return str(summary["activity"] or "Not in the diary")
    first = summary["from_min"]
    last = summary["to_min"]
    if first is None:
        return f"Before {summary['event']}"
    if last is None:
        return f"{first} min or more after {summary['event']}"
    return f"{first} to {last} min after {summary['event']}"
