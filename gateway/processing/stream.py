"""One device's path from decoder events to results. The daemon and `analyze` both run this."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gateway.core.clock import Clock
from gateway.devices.decoders.events import Event, Lost, Problem, Restart, Samples, Stated
from gateway.processing.config import Processing
from gateway.processing.dating import Snapshot, date_by
from gateway.processing.guarded import Guarded, GuardedOperator, OnFailure, patience_of, through, through_all
from gateway.processing.timeline import Timeline
from gateway.processing.timeline.timed import RATE_IN_DOUBT
from gateway.processing.trailing import Trailing, unread_by_tremor
from gateway.processing.withholding import Withholding
from pipelines.block import Block, runs
from pipelines.measures.features import Features
from pipelines.measures.tremor import Tremor
from pipelines.measures.tremor.voluntary import Voluntary, unless_voluntary
from pipelines.measures.unguided import Unguided
from pipelines.operator import Stage
from pipelines.operators.quality import Quality
from pipelines.result import Result
from pipelines.tasks import CONTEXTS, Assessment, Task

LONGEST_HOLD_S = 1.0
LASTING_DOUBTS = {"unit": "unit_in_doubt", "damaged": "file_damaged"}
"""Problems that cast doubt on all that follows, and the flags that say so."""
Tap = Callable[[Block], None]


class Conditioned(NamedTuple):
    """Blocks on their way from the operators to the measures."""

    blocks: list[Block]
    final: bool
    """Whether they end a run."""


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

    A live stream has two parts. `tremor` needs only the first, and the rest is `Trailing`.
    """

    def __init__(
        self,
        settings: Processing,
        measures: Sequence[Stage[Result]],
        on_failure: OnFailure,
        *,
        on_problem: Callable[[Problem], None] = lambda problem: None,
    ) -> None:
        self.timeline = Timeline(settings.rate_hz or settings.profile.rate_hz)
        self.ranges = dict(settings.profile.ranges)
        self.stated_flags: frozenset[str] = frozenset()
        """What the stream's own label says of it, such as `simulated`."""
        self.samples = 0
        self.seconds = 0.0
        """Of signal that has been given its times."""
        self.problems: Counter[str] = Counter()
        self._on_problem = on_problem
        self.arrival_taps: list[Tap] = []
        """Given each block the moment that it has its times. Tapping here makes no result come sooner."""
        self.raw_taps: list[Tap] = []
        """Given each block as the timeline made it."""
        self.taps: list[Tap] = []
        """Given each block that has been through the operators, as soon as can be."""
        self.voluntary: deque[Voluntary] = deque(maxlen=16)
        """The latest stretches of a rhythm that was asked for, and so is no tremor."""
        self._settings = settings
        self._on_failure = on_failure
        self._live = False
        self._operators: list[GuardedOperator] = []
        self._measures = [Guarded(measure, on_failure) for measure in measures]
        self._not_tremor = [
            guarded
            for guarded, measure in zip(self._measures, measures, strict=True)
            if not isinstance(measure, Tremor)
        ]
        self._trailing: Trailing | None = None
        self._withholding = Withholding()
        self._held: list[Block] = []
        self._held_s = 0.0
        self._patience_s = 0.0

    @property
    def failed(self) -> list[str]:
        """The names of the operators and measures that are set aside after an error."""
        stages = [*self._operators, *self._measures]
        if self._trailing:
            stages += [*self._trailing.operators, *self._trailing.measures]
        return [stage.name for stage in stages if stage.failed]

    @property
    def lasting_flags(self) -> set[str]:
        """The flags that every result of this stream must carry, from here on."""
        flags = {flag for reason, flag in LASTING_DOUBTS.items() if reason in self.problems}
        if self.timeline.mismatched:
            flags.add("rate_mismatch")
        return flags

    @property
    def held_s(self) -> float:
        """How much signal is waiting for the operators."""
        return self._held_s

    @property
    def slack_s(self) -> float:
        """How much more signal must come before anything can be delayed by not feeding it."""
        if self.taps:
            return 0.0
        return self._least_patience_s() - self._held_s

    @property
    def has_deferred(self) -> bool:
        """Whether `feed` has left results for `deferred` to complete."""
        return self._trailing is not None and self._trailing.slack_s < 0

    def feed(
        self, events: Iterable[Event], arrival: float | None = None, *, defer: bool = False
    ) -> list[Result]:
        """Take what was decoded at this monotonic time, and return the results that it completes.

        With `defer`, a live stream may return `tremor` alone: see `has_deferred`.
        """
        self.accept(events, arrival)
        due = self.taps or self._held_s > min(self._least_patience_s(), LONGEST_HOLD_S)
        if not (due and self._held):
            return []
        return self.measure(self.condition(), defer=defer and not self.taps)

    def deferred(self) -> list[Result]:
        """Return the results that `feed` has put off."""
        return self._finished(self._trailing_results(final=False))

    def accept(self, events: Iterable[Event], arrival: float | None = None) -> None:
        """Give samples their times, and hold them. `feed` is this, then `condition` and then `measure`."""
        self._live = arrival is not None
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
                    self._on_problem(event)

    def catch_up(self) -> list[Result]:
        """Process all that is waiting."""
        if not self._held:
            return self.deferred()
        return self.measure(self.condition())

    def flush(self) -> list[Result]:
        """End the run, and return all that was held back. More may be fed afterwards."""
        return self.measure(self.condition(final=True))

    def condition(self, final: bool = False) -> Conditioned:
        """Pass all that is held through the operators. `final` ends the run."""
        if final:
            self._hold(self.timeline.restart())
        blocks = runs(self._held)
        self._held = []
        self._held_s = 0.0
        if RATE_IN_DOUBT in self.stated_flags:
            blocks = [block.adding(flags={RATE_IN_DOUBT: np.ones(len(block), bool)}) for block in blocks]
        _show(blocks, self.raw_taps)
        if blocks and not self._operators:  # Only now has a recording stated its ranges.
            self._make_operators()
        blocks = through_all(self._operators, blocks, final)
        if not self._trailing:
            _show(blocks, self.taps)
        return Conditioned(blocks=blocks, final=final)

    def measure(self, conditioned: Conditioned, *, defer: bool = False) -> list[Result]:
        """Return the results that these blocks complete.

        Unless the stream is live, this shares no state with `accept` and `condition`, so another process
        may be further on with those.
        """
        blocks, final = conditioned
        self._withholding.inspect(blocks, final)
        results: list[Result] = []
        if self._trailing:
            self._trailing.hold(blocks)
            if not (defer and self._trailing.may_wait):
                results += self._trailing_results(final)
            blocks = self._trailing.flag_failures(blocks)
        for measure in self._measures:
            results += through(measure, blocks, final)
        self._patience_s = patience_of(self._measures)
        return self._finished(results)

    def date(self, time: float, clock: Clock) -> tuple[float, set[str]]:
        """Return the Unix time of a stream time, with flags for its origin and what is doubtful about it."""
        return date_by(self.timeline.anchors, self.stated_flags, time, clock)

    def snapshot(self) -> Snapshot:
        """Return what the messages of results would take from this stream at this moment."""
        return Snapshot(self.timeline.anchors.copy(), self.stated_flags, self.lasting_flags)

    def count_imported(self, samples: int) -> None:
        """Count samples that another process has measured on this stream's behalf."""
        self.samples += samples

    def _adopt(self, stated: Stated) -> None:
        if stated.rate_hz and not self._settings.rate_hz:
            self.timeline.set_nominal_rate(stated.rate_hz)
        if stated.start is not None and self.timeline.anchors.start is None:
            self._hold(self.timeline.restart())
            self.timeline.anchors.set_start(stated.start)
        self.ranges |= stated.ranges
        if stated.flags is not None:
            self.stated_flags = stated.flags
            self.timeline.set_speed(stated.speed)

    def _hold(self, blocks: list[Block]) -> None:
        _show(blocks, self.arrival_taps)
        self._held += blocks
        seconds = sum(len(block) / block.rate for block in blocks)
        self._held_s += seconds
        self.seconds += seconds

    def _least_patience_s(self) -> float:
        # What is due already is the caller's to collect, and more signal would bring it no sooner.
        if self._trailing is None or self.has_deferred:
            return self._patience_s
        return min(self._patience_s, self._trailing.slack_s)

    def _trailing_results(self, final: bool) -> list[Result]:
        if self._trailing is None:
            return []
        blocks, results = self._trailing.run(final)
        _show(blocks, self.taps)
        return results

    def _finished(self, results: list[Result]) -> list[Result]:
        results = [unless_voluntary(self._withholding.apply(result), self.voluntary) for result in results]
        return sorted(results, key=lambda result: result.start + result.duration_s)

    def _make_operators(self) -> None:
        operators = [Quality(self.ranges), *self._settings.operators()]
        self._operators = [GuardedOperator(operator, self._on_failure) for operator in operators]
        # Nobody waits on a file, and one chain keeps its messages in one order however it is cut.
        if not self._live:
            return
        split = len(operators)
        while unread_by_tremor(operators[split - 1]):
            split -= 1
        self._trailing = Trailing(self._operators[split:], self._not_tremor)
        self._operators = self._operators[:split]
        self._measures = [measure for measure in self._measures if measure not in self._not_tremor]


def _show(blocks: list[Block], taps: list[Tap]) -> None:
    for block in blocks:
        for tap in tuple(taps):
            tap(block)
