"""One glove at run time: its stream, its state, and what it has been through."""

from __future__ import annotations

import logging
import time
from collections import Counter
from collections.abc import Callable, Sequence

from gateway.core.clock import Clock
from gateway.core.errors import InputError
from gateway.core.messages import Envelopes, Message
from gateway.core.messages.fields import State
from gateway.devices.decoders.events import Event, Problem
from gateway.devices.links.base import Link
from gateway.hub.scheduler import Scheduler
from gateway.processing.config import DeviceSettings
from gateway.processing.message_maker import MessageMaker
from gateway.processing.stream import Stream, measures_for
from pipelines.result import Result

log = logging.getLogger(__name__)

GRACE_S = 120.0
"""How late a feed's heartbeat may be before the feed counts as stuck."""
HARMLESS = ("resent", "banner", "assumed")
"""Reasons for a decoder's remark that are no error."""


class Device:
    """A feed hands it events, and it publishes the messages that come of them.

    With a `scheduler`, the trailing part of its stream runs as a background job. So no glove's `tremor`
    waits for another's filters.
    """

    def __init__(
        self,
        settings: DeviceSettings,
        envelopes: Envelopes,
        clock: Clock,
        publish: Callable[[Message], None],
        on_change: Callable[[Device], None],
        *,
        scheduler: Scheduler | None = None,
    ) -> None:
        self.id = settings.id
        self.settings = settings
        self.stream = Stream(
            settings, measures_for(settings), self.note_failure, on_problem=self.note_problem
        )
        self.messages = MessageMaker(self.stream, envelopes, self.id, clock, patient=settings.patient)
        self.state: State = "connecting"
        self.problem: str | None = None
        """Why it is offline, and what to do."""
        self.standing_flags: set[str] = set()
        """Flags that its link puts on every message."""
        self.last_sample: float | None = None
        self.last_bad_input: tuple[float, str] | None = None
        self.flags: Sequence[str] = ()
        """Those of the latest window."""
        self.flagged: Counter[str] = Counter()
        self.failures: Counter[str] = Counter()
        self.reconnects = 0
        self._refused = False
        self._link: Link | None = None
        self._clock = clock
        self._publish = publish
        self._on_change = on_change
        self.scheduler = scheduler
        self._deadline = time.monotonic() + GRACE_S

    @property
    def stuck(self) -> bool:
        """Whether its feed has missed its heartbeat. Waiting for an absent glove is not being stuck."""
        return self.state != "finished" and time.monotonic() > self._deadline

    @property
    def decode_errors(self) -> dict[str, int]:
        """Count the lines and frames that could not be read, by reason."""
        return {reason: count for reason, count in self.stream.problems.items() if reason not in HARMLESS}

    @property
    def link_readings(self) -> dict[str, float]:
        """What its live link reports of itself, such as a radio's signal strength."""
        if self._link:
            return dict(self._link.readings)
        return {}

    def beat(self, next_within_s: float = 0.0) -> None:
        """Note that the feed is running, and when it will be heard from again."""
        self._deadline = time.monotonic() + next_within_s + GRACE_S

    def take(self, events: list[Event], arrival: float | None = None) -> None:
        """Take what has just been decoded, and came at this monotonic time or else now."""
        stream = self.stream
        now = time.monotonic()
        samples = stream.samples
        seconds = stream.seconds
        try:
            results = stream.feed(events, arrival or now, defer=self.scheduler is not None)
        except InputError:
            self._refused = True
            raise
        finally:
            if stream.samples > samples:
                self.last_sample = now
        # Once samples could not be given times, more of them are no sign of health until some are.
        self._refused = self._refused and stream.seconds == seconds
        if stream.samples > samples and not self._refused:
            self.set_state("online")
        self.emit(results)
        if self.scheduler and stream.has_deferred:
            self.scheduler.run_later(self._emit_deferred)

    def _emit_deferred(self) -> None:
        try:
            self.emit(self.stream.deferred())
        except Exception as error:
            self.note_failure("feed", error)

    def end_run(self) -> None:
        """Publish all that is held back: nothing more is coming for now."""
        try:
            self.emit(self.stream.flush())
        except Exception as error:
            self.note_failure("flush", error)

    def emit(self, results: list[Result]) -> None:
        """Publish results of this device's stream."""
        for result in results:
            self._send(self.messages.make(result, self.standing_flags))

    def _send(self, message: Message) -> None:
        if message["kind"] == "features":
            self.flags = message["flags"]
            self.flagged.update(self.flags)
        self._publish(message)

    def take_imported(self, message: Message) -> None:
        """Publish a message that the inbox's import has made of this device's recordings."""
        self.last_sample = time.monotonic()
        self.set_state("online")
        self._send(message)

    def date(self, stream_time: float) -> tuple[float, set[str]]:
        """Return the Unix time of a time in this device's stream, with the flags of its origin and date."""
        placed, flags = self.stream.date(stream_time, self._clock)
        return placed, flags | self.standing_flags

    def attach(self, link: Link) -> None:
        """Note the live link that feeds it, whose readings go into the metrics."""
        self._link = link

    def note_reconnect(self) -> None:
        """Count a link that was lost, or could not be opened."""
        self.reconnects += 1

    def set_state(self, state: State, problem: str | None = None) -> None:
        """Change state, and say so once."""
        if (state, problem) == (self.state, self.problem):
            return
        self.state = state
        self.problem = problem
        if problem:
            log.warning("%s is %s: %s", self.id, state, problem)
        else:
            log.info("%s is %s", self.id, state)
        if state != "online":
            self.flags = ()
        self._on_change(self)

    def note_problem(self, problem: Problem) -> None:
        """Log input that was skipped."""
        if problem.reason not in HARMLESS:
            self.last_bad_input = (time.monotonic(), problem.detail)
        log.warning("%s: %s", self.id, problem.detail)

    def note_failure(self, part: str, error: Exception) -> None:
        """Log and count an error in one part of the device's processing."""
        self.failures[part] += 1
        # A ValueError explains itself. Any other error is a bug, and needs its traceback.
        traceback = None if isinstance(error, ValueError) else error
        log.error("%s: %s failed: %s", self.id, part, error, exc_info=traceback)
