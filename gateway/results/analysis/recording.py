"""A recording through the same stream that the daemon runs. What few need is imported late."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from gateway.core.clock import Clock
from gateway.core.errors import InputError
from gateway.core.messages import Envelopes, Event, Message
from gateway.devices.decoders.events import Problem, Stated
from gateway.devices.files import read_recording
from gateway.processing.dating import Snapshot
from gateway.processing.message_maker import MessageMaker
from gateway.processing.stream import LASTING_DOUBTS, LONGEST_HOLD_S, Conditioned, Stream, measures_for
from gateway.results.analysis.options import Options
from gateway.results.summary import Summariser
from gateway.results.summary.summariser import WHOLE, Span, by_calendar
from gateway.results.summary.window import Window
from pipelines.block import Block
from pipelines.measures.tremor.voluntary import RHYTHMIC_TASKS, Voluntary
from pipelines.windows import WINDOW_S

if TYPE_CHECKING:
    from gateway.results.analysis.diary import Activity, Schedule

SURVEYED_PROFILES = ("imu23", "dual-accel")
SHOWN_PROBLEMS = 5
STEPS_AHEAD = 3
"""Enough to even out the two processes' paces. Each step holds a few megabytes."""


class _Step(NamedTuple):
    """A stretch of a recording that is ready for the measures."""

    blocks: Conditioned
    snapshot: Snapshot
    warnings: list[str]
    """Those that reading has given since the step before."""
    share: float
    """How much of the file has been read, from 0 to 1."""
    samples: int
    """How many have been read."""


@dataclass
class Analysis:
    """One recording. Iterate for its messages; the warnings are complete once that ends."""

    path: Path
    options: Options
    progress: Callable[[float], None] | None = None
    warnings: list[str] = field(default_factory=list)
    reads_ahead: bool = False
    """Whether a second process may read and filter ahead of the measures, on its own copy of `stream`."""

    def __post_init__(self) -> None:
        settings = self.options.settings(self.path)
        self.settings = settings
        measures = measures_for(settings, self.options.task)
        if self.options.survey or settings.profile.name in SURVEYED_PROFILES:
            from gateway.results.analysis.surveys import Surveys

            measures.append(Surveys(settings.side, self._activities, self._date))
        self.stream = Stream(settings, measures, self._refuse, on_problem=self._note)
        self.stream.timeline.anchors.set_start(self.options.start)
        if self.options.task in RHYTHMIC_TASKS:
            self.stream.voluntary.append(Voluntary())
        self._envelopes = Envelopes(self.options.gateway)
        self._clock = Clock()
        self._snapshot = self.stream.snapshot()
        """Of the stream when it gave the blocks that are being measured."""
        self._windows = 0
        self._new_warnings: list[str] = []
        self._share = 0.0
        self._summariser = Summariser(self._spans)
        self._calendar = by_calendar(zone=self.options.reading.zone)
        self._schedule: Schedule | None = None
        self._diary_zone = self.options.reading.zone
        self._diary_flags: set[str] = set()
        self._end = 0.0
        if self.options.diary is not None:
            self.stream.raw_taps.append(self._follow)

    def __iter__(self) -> Iterator[Message]:
        steps = self._steps()
        if self.reads_ahead and self._steps_suffice():
            from gateway.core.ahead import ahead

            steps = ahead(steps, STEPS_AHEAD)
        samples = 0
        for step in steps:
            self.warnings += step.warnings
            samples = step.samples
            if self.progress:
                self.progress(step.share)
            yield from self._messages(step)
        yield from self._events()
        yield from self._summaries()
        if self._schedule is not None:
            self.warnings += self._schedule.warnings(self._end)
        if not self._windows:
            self.warnings.append(f"too short for a window: no unbroken {WINDOW_S:g} s in {samples} samples")

    def _steps_suffice(self) -> bool:
        """Tell whether pickled steps would carry all that reading does.

        A tap keeps what it sees to itself, and a user's operator may add a response that cannot be pickled.
        """
        if self.stream.raw_taps or self.stream.taps:
            return False
        return all(type(one).__module__.startswith("pipelines.") for one in self.settings.operators())

    def _steps(self) -> Iterator[_Step]:
        """Read the recording, and take it as far as the measures. This may run in a process of its own."""
        try:
            yield from self._read()
            last = self._conditioned(final=True)
        except InputError:
            yield self._step(Conditioned([], final=False))  # The last warnings may explain the refusal.
            raise
        self._new_warnings += self._warnings_on_the_whole()
        yield self._step(last)

    def _read(self) -> Iterator[_Step]:
        reading = self.options.reading
        for event in read_recording(self.path, self.settings.profile, self._note_share, options=reading):
            # A recording and its diary that both name no zone were written by the same clock on the wall.
            if isinstance(event, Stated) and self.options.start is None:
                self._diary_zone = self._diary_zone or event.zone
            if self.stream.held_s and _changes_flags(event):
                yield self._step(self._conditioned())
            with self._naming_the_file():
                self.stream.accept([event])
            if self.stream.held_s > LONGEST_HOLD_S:
                yield self._step(self._conditioned())

    def _conditioned(self, final: bool = False) -> Conditioned:
        with self._naming_the_file():
            return self.stream.condition(final)

    def _step(self, blocks: Conditioned) -> _Step:
        warnings = self._new_warnings
        self._new_warnings = []
        return _Step(
            blocks=blocks,
            snapshot=self.stream.snapshot(),
            warnings=warnings,
            share=self._share,
            samples=self.stream.samples,
        )

    def _messages(self, step: _Step) -> list[Message]:
        self._snapshot = step.snapshot
        with self._naming_the_file():
            results = self.stream.measure(step.blocks)
        self._windows += sum(result.kind == "features" for result in results)
        maker = MessageMaker(
            step.snapshot, self._envelopes, self.options.device, self._clock, patient=self.options.patient
        )
        messages = [maker.make(result) for result in results]
        for message in messages:
            message["source"] = str(self.path)
            self._summariser.add(message)
        return messages

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None

    def _events(self) -> Iterator[Event]:
        """The diary's doses, states and notes, also those outside the recording: a dose acts for hours."""
        if self._schedule is None:
            return
        for row in sorted(self._schedule.events, key=lambda row: row.start):
            yield {
                **self._envelopes.new(row.start, 0.0, self._diary_flags),
                "device": None,
                "kind": "event",
                "patient": self.options.patient,
                "event": row.event,
                "text": row.text,
                "logged": None,
                "undoes": None,
                "source": str(self.path),
            }

    def _summaries(self) -> Iterator[Message]:
        """The whole recording, its hours, its days, and then the diary's parts."""
        order = [WHOLE, Span("hour"), Span("day")]
        if self._schedule:
            order += self._schedule.order()
        for summary in self._summariser.flush(order=order):
            # Two recordings may have the same figures, so here an id cannot rest on them.
            yield summary | {"id": self._envelopes.next_id(), "source": str(self.path)}

    def _spans(self, window: Window) -> list[Span]:
        spans = [WHOLE, *self._calendar(window)]
        if self._schedule:
            spans += self._schedule.spans(window)
        return spans

    def _follow(self, block: Block) -> None:
        start, doubts = self.stream.date(block.start, self._clock)
        self._end = max(self._end, start + block.end - block.start)
        if self._schedule is None and self.options.diary is not None:
            from gateway.results.analysis.diary import Schedule

            dated = "start_unknown" not in doubts
            self._diary_flags = doubts & {"start_unknown"}
            self._schedule = Schedule(self.options.diary, start, dated, self._diary_zone)

    def _activities(self) -> list[Activity]:
        if self._schedule:
            return self._schedule.activities
        return []

    def _date(self, time: float) -> float:
        return self._snapshot.date(time, self._clock)[0]

    def _refuse(self, part: str, error: Exception) -> None:
        if isinstance(error, ValueError | ImportError):
            raise InputError(f"{part}: {error}")
        raise error

    def _note(self, problem: Problem) -> None:
        if self.stream.problems[problem.reason] <= SHOWN_PROBLEMS:
            self._new_warnings.append(problem.detail)

    def _note_share(self, share: float) -> None:
        self._share = share

    def _warnings_on_the_whole(self) -> Iterator[str]:
        timeline = self.stream.timeline
        for reason, count in self.stream.problems.items():
            if count > SHOWN_PROBLEMS:
                yield f"{count - SHOWN_PROBLEMS} more problems of the kind {reason}"
        if timeline.gaps.count:
            yield f"gaps: {timeline.gaps.count}, with {timeline.gaps.lost_s:.2f} s known to be lost"
        if timeline.mismatched:
            rates = f"{timeline.measured_hz:.4g} Hz, not {timeline.nominal_hz:g} Hz"
            yield f"its clock gives {rates}; the clock is used"


def _changes_flags(event: object) -> bool:
    """Tell whether an event changes the flags of results. Those complete before it must not get them."""
    return isinstance(event, Stated) or (isinstance(event, Problem) and event.reason in LASTING_DOUBTS)
