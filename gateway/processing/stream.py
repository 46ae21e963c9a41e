"""One device's path from decoder events to results. The daemon and `analyze` both run this."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from gateway.core.clock import Clock
from gateway.core.messages import Envelopes, Message
from gateway.devices.decoders.events import Event, Lost, Problem, Restart, Samples, Stated
from gateway.processing.config import Processing
from gateway.processing.guarded import Guarded, GuardedOperator, OnFailure
from gateway.processing.timeline import Timeline
from pipelines.block import Block, runs
from pipelines.measures.features import Features
from pipelines.measures.tremor.voluntary import Voluntary, unless_voluntary
from pipelines.measures.unguided import Unguided
from pipelines.operator import Out, Stage
from pipelines.operators.quality import Quality
from pipelines.result import Result
from pipelines.tasks import CONTEXTS, Assessment, Task

LONGEST_HOLD_S = 1.0
LASTING_DOUBTS = {"unit": "unit_in_doubt", "damaged": "file_damaged"}
"""Problems that cast doubt on all that follows, and the flags that say so."""
Tap = Callable[[Block], None]


def measures_for(settings: Processing, task: Task | None = None) -> list[Stage[Result]]:
    """Make the measures for passive wear, or for a stream that is all one task."""
    tremor = settings.tremor_measure()
    if task is None:
        return [Features(), tremor, Unguided(settings.side)]
    assessment = Assessment(task, settings.tremor_measure(), settings.range_of_motion)
    return [Features(), replace(tremor, context=CONTEXTS.get(task)), assessment]


class Stream:
    """Has no I/O and no event loop.

    Calls, not arithmetic, are the cost of a live stream. So samples wait here until they can complete a
    result, or for a second at most, unless something is tapping the signals.
    """

    def __init__(
        self,
        settings: Processing,
        measures: Sequence[Stage[Result]],
        on_failure: OnFailure,
    ) -> None:
        self.timeline = Timeline(settings.rate_hz or settings.profile.rate_hz)
        self.ranges = dict(settings.profile.ranges)
        self.samples = 0
        self.seconds = 0.0
        """Of signal that has been given its times."""
        self.problems: Counter[str] = Counter()
        self.on_problem: Callable[[Problem], None] = lambda problem: None
        self.raw_taps: list[Tap] = []
        """Given each block as the timeline made it."""
        self.taps: list[Tap] = []
        """Given each block that has been through the operators, as soon as can be."""
        self.voluntary: deque[Voluntary] = deque(maxlen=16)
        """The latest stretches of a rhythm that was asked for, and so is no tremor."""
        self._settings, self._on_failure = settings, on_failure
        self._operators: list[GuardedOperator] | None = None
        self._measures = [Guarded(measure, on_failure) for measure in measures]
        self._held: list[Block] = []
        self._held_s = self._patience_s = 0.0

    @property
    def failed(self) -> list[str]:
        """The names of the operators and measures that are set aside after an error."""
        return [stage.name for stage in (*(self._operators or ()), *self._measures) if stage.failed]

    @property
    def slack_s(self) -> float:
        """How much more signal must come before anything can be delayed by not feeding it."""
        return 0.0 if self.taps else self._patience_s - self._held_s

    def feed(self, events: Iterable[Event], arrival: float | None = None) -> list[Result]:
        """Take what was decoded at this monotonic time, and return the results that it completes."""
        for event in events:
            match event:
                case Samples():
                    self.samples += len(event)
                    self._hold(self.timeline.add(event, arrival))
                case Lost():
                    self.timeline.skip(event.count)
                case Restart():
                    self._hold(self.timeline.restart())
                case Stated():
                    self._adopt(event)
                case Problem():
                    self.problems[event.reason] += 1
                    self.on_problem(event)
        due = self.taps or self._held_s > min(self._patience_s, LONGEST_HOLD_S)
        return self.catch_up() if due else []

    def catch_up(self) -> list[Result]:
        """Process all that is waiting."""
        return self._process(final=False) if self._held else []

    def flush(self) -> list[Result]:
        """End the run, and return all that was held back. More may be fed afterwards."""
        self._hold(self.timeline.restart())
        return self._process(final=True)

    def date(self, time: float, clock: Clock) -> tuple[float, set[str]]:
        """Return the Unix time of a stream time, with flags for what is doubtful about it."""
        placed, scale = self.timeline.anchors.place(time)
        if scale == "monotonic":
            return clock.unix(placed), set() if clock.synchronised else {"clock_unsynchronised"}
        return placed, {"start_unknown"} if scale == "unknown" else set()

    def message(
        self, result: Result, envelopes: Envelopes, device: str, clock: Clock, flags: Iterable[str] = ()
    ) -> Message:
        """Give one of this stream's results its identity and date, and these further flags."""
        start, doubts = self.date(result.start, clock)
        doubts.update(result.flags, flags, ["rate_mismatch"] if self.timeline.mismatched else ())
        doubts.update(flag for reason, flag in LASTING_DOUBTS.items() if reason in self.problems)
        return envelopes.make(device, result.kind, start, result.duration_s, result.fields, doubts)

    def _adopt(self, stated: Stated) -> None:
        if stated.rate_hz and not self._settings.rate_hz:
            self.timeline.nominal_hz = stated.rate_hz
        if stated.start is not None and self.timeline.anchors.start is None:
            self._hold(self.timeline.restart())
            self.timeline.anchors.start = stated.start
        self.ranges |= stated.ranges

    def _hold(self, blocks: list[Block]) -> None:
        self._held += blocks
        seconds = sum(len(block) / block.rate for block in blocks)
        self._held_s, self.seconds = self._held_s + seconds, self.seconds + seconds

    def _process(self, final: bool) -> list[Result]:
        blocks, self._held, self._held_s = runs(self._held), [], 0.0
        _show(blocks, self.raw_taps)
        if self._operators is None and blocks:  # only now has a recording stated its ranges
            operators = [Quality(self.ranges), *self._settings.operators()]
            self._operators = [GuardedOperator(operator, self._on_failure) for operator in operators]
        for operator in self._operators or ():
            blocks = runs(_through(operator, blocks, final))
        _show(blocks, self.taps)
        results = [result for measure in self._measures for result in _through(measure, blocks, final)]
        self._patience_s = min((measure.patience for measure in self._measures), default=0.0) + 1e-6
        results = [unless_voluntary(result, self.voluntary) for result in results]
        return sorted(results, key=lambda result: result.start + result.duration_s)


def _through(stage: Stage[Out], blocks: list[Block], final: bool) -> list[Out]:
    return [output for block in blocks for output in stage.push(block)] + (stage.flush() if final else [])


def _show(blocks: list[Block], taps: list[Tap]) -> None:
    for block in blocks:
        for tap in tuple(taps):
            tap(block)
