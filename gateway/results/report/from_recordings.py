"""A report from recordings of one person, streamed through the daemon's pipeline."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from gateway.core.clock import Clock, rfc3339
from gateway.core.errors import InputError
from gateway.core.messages import Summary, Tremor
from gateway.results import words
from gateway.results.analysis.options import Options
from gateway.results.analysis.recording import Analysis
from gateway.results.report.evaluations import Evaluation, Series
from gateway.results.report.figures import Figures
from gateway.results.report.monitoring import Monitoring, Watch
from gateway.results.report.render import MOST_BOUTS, Content
from gateway.results.report.spectra import WITHOUT_SPECTRA, Lines, Spectra, WindowSpectra
from gateway.results.summary import start_of
from pipelines.block import Block

MOST_NAMED, MOST_WAITING = 6, 20_000
SLACK_S = 1.0


def gather(
    paths: Sequence[Path], options: Options, join: bool, progress: Callable[[float], None]
) -> tuple[Content, list[str]]:
    """Return what the recordings show, and why any could not be read. With `join` they are one wear."""
    content = Content(options.reading.zone, warnings=list(options.warnings))
    errors = []
    recordings = list(_recordings(paths, options, join))
    paths = [path for path, _, _ in recordings]
    names = [name for _, name, _ in recordings]
    wears = [_Wear(own) for _, _, own in recordings]
    if join:
        wears = wears[:1] * len(wears)
    for done, (path, name, wear) in enumerate(zip(paths, names, wears, strict=True)):
        try:
            warnings = wear.read(path, name, lambda share: progress((done + share) / len(paths)))  # noqa: B023
            content.warnings += [f"{name}: {warning}" for warning in warnings]
            if wear.is_empty:
                content.omissions.append(f"{name} is too short to measure tremor, or has no motion sensor.")
        except InputError as error:
            errors.append(str(error))
            content.omissions.append(f"Not read to its end: {str(error).replace(str(path), name)}")
    for wear, name in zip(wears[:1] if join else wears, names, strict=False):
        content.limbs += wear.limbs(name if len(paths) > 1 and not join else "")
        content.bouts += wear.bouts
    content.bouts = sorted(content.bouts, key=lambda own: -own.start)[:MOST_BOUTS]
    content.series = _series([own for wear in dict.fromkeys(wears) for own in wear.series()])
    if join and any(limb.undated for limb in content.limbs):
        content.omissions.append(
            "The recordings have no dates, and were laid end to end: breaks between them do not show."
        )
    shown = [*names[:MOST_NAMED], f"{len(names) - MOST_NAMED} more"] if len(names) > MOST_NAMED else names
    content.facts = {"Recording" + "s" * (len(names) > 1): words.listed(shown)}
    return content, errors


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
        self.bouts: deque[Evaluation] = deque(maxlen=MOST_BOUTS)
        self._options = options
        self._watches: dict[str | None, Watch] = defaultdict(lambda: Watch(options.reading.zone))
        self._spectra: dict[str | None, Spectra] = defaultdict(Spectra)
        self._sites: Counter[str] = Counter()
        self._diary: list[Summary] = []
        self._evaluations: list[Evaluation] = []
        self._waiting: deque[tuple[float, Lines]] = deque(maxlen=MOST_WAITING)
        self._end: float | None = None

    @property
    def is_empty(self) -> bool:
        return not (self._watches or self._evaluations)

    def read(self, path: Path, name: str, progress: Callable[[float], None]) -> list[str]:
        """Take the next recording, and return the warnings about it."""
        options, end = self._options, self._end
        analysis = Analysis(
            path, options if None in (options.start, end) else replace(options, start=end), progress
        )
        spectra, clock = WindowSpectra(), Clock()

        def tap(block: Block) -> None:
            self._waiting += (
                (analysis.stream.date(at, clock)[0], lines) for at, lines in spectra.push(block)
            )

        self._waiting.clear()
        analysis.stream.taps.append(tap)
        for message in analysis:
            if message["kind"] == "tremor":
                self._add_spectra(message)
                self._add_window(message, end, path)
            elif message["kind"] == "assessment":
                (self._evaluations if message["guided"] else self.bouts).append(
                    Evaluation(message | {"source": name}, options.reading.zone)
                )
            elif message["kind"] == "summary" and message["period"] in ("activity", "since_event"):
                self._diary.append(message)
        return analysis.warnings

    def limbs(self, name: str) -> list[Monitoring]:
        """Return each limb's monitoring. A recording of a task has none."""
        found = []
        for side in sorted(() if self._options.task else self._watches, key=str):
            limb = self._watches[side].finish(words.capital(words.limb_name(side)) + f", {name}" * bool(name))
            limb.diary = {_diary_label(own): Figures.of(own) for own in self._diary if own["side"] == side}
            limb.spectra = self._spectra[side].charts(side, self._sites)
            found.append(limb)
        return found

    def series(self) -> list[Series]:
        """Return each evaluation as a series of its own."""
        found = [Series("", [own]) for own in self._evaluations]
        for series in found:
            if series.latest.task not in WITHOUT_SPECTRA:
                side = series.latest.message["side"]
                series.spectra = self._spectra[side].charts(side, Counter([series.latest.site]))
        return found

    def _add_window(self, message: Tremor, earlier_end: float | None, path: Path) -> None:
        start = start_of(message)
        if earlier_end is not None and "start_unknown" in message["flags"]:
            message = message | {"start": rfc3339(start := start + earlier_end)}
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
        curve = "whole" if self._options.task else "shaking" if message["present"] else "quiet"
        if self._waiting and (curve == "whole" or (message["worn"] and message["present"] is not None)):
            self._spectra[message["side"]].add(curve, self._waiting[0][1])
            self._sites[message["site"] or ""] += bool(message["present"])


def _series(singles: list[Series]) -> list[Series]:
    """Join evaluations into trends. One with no date has no place in any."""
    trends: dict[tuple[str, str], Series] = {}
    for single in sorted((own for own in singles if own.latest.dated), key=lambda own: -own.latest.start):
        trend = trends.setdefault((single.latest.task, str(single.latest.message["side"])), single)
        if trend is not single:
            trend.evaluations += single.evaluations
    undated = [own for own in singles if not own.latest.dated]
    for single in undated:
        single.whose = single.latest.when * (len(singles) > 1)
    return [*(trends[key] for key in sorted(trends)), *undated]


def _names(paths: Sequence[Path]) -> list[str]:
    """A report is passed on, so it names no more of a path than tells the recordings apart."""
    for depth in range(1, max(len(path.parts) for path in paths) + 2):
        if len(set(names := [str(Path(*path.parts[-depth:])) for path in paths])) == len(set(paths)):
            break
    return names


def _diary_label(summary: Summary) -> str:
    if summary["period"] == "activity":
        return str(summary["activity"] or "Not in the diary")
    first, last = summary["from_min"], summary["to_min"]
    if first is None:
        return f"Before {summary['event']}"
    return (
        f"{first} min or more after {summary['event']}"
        if last is None
        else f"{first} to {last} min after {summary['event']}"
    )
