"""A simulated past, so that the demo's history has something to show. All of it is flagged `simulated`.

The evaluations are simulated signals, really scored. The days are made-up tremor readings, really summarised.
"""

from __future__ import annotations

import asyncio
import random
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from typing import Any

from gateway.cli.demo.gloves import Glove
from gateway.core.clock import rfc3339
from gateway.core.messages import Envelopes, Event, Message
from gateway.core.messages.kinds import EvaluationDetails
from gateway.core.times import HOUR_S
from gateway.devices.simulator.movements import RANGES_DEG
from gateway.hub.exams.evaluation import Evaluation, as_evaluation
from gateway.hub.exams.scoring import recording_of, score
from gateway.hub.exams.tasks import GUIDES, measurable
from gateway.hub.hub import Hub
from gateway.results.history.store import History
from gateway.results.questions.simulated import FLAGS, RESPONDER, Scenario, SimulatedDays, SimulatedTremor
from pipelines.tasks import Task

DAYS = RESPONDER.days
DETAILED_DAYS = 14
"""The last days have tapping checks, and on a hub of its own a reading for each minute."""
VISITS = ((12, 1.0), (8, 0.65), (5, 0.5), (2, 0.15))
"""How many days ago, and how much worse than today the hand was, from 0 to 1."""
RANGE_VISITS = (12, 5)
VISIT_HOUR = 10.5
BRISK_TAPS_HZ = 4.0
"""The made-up rate of tapping that the simulated hand's briskest stands for."""
SLOWING = 0.75
"""The share of its rate that a simulated hand loses at a slowness of 1."""


@dataclass(frozen=True)
class Performance:
    """One task of the past. `manner` is what `Glove.hand` takes."""

    glove: Glove
    task: Task
    start: float
    manner: dict[str, Any]


class Past:
    """All before this moment, for one home."""

    def __init__(
        self, hub: Hub, gloves: Sequence[Glove], *, patient: str | None, seed: int, scenario: Scenario
    ) -> None:
        self._hub = hub
        self._gloves = gloves
        self._patient = patient
        self._seed = seed
        self._scenario = replace(scenario, hands={glove.side: _tremor_of(glove) for glove in gloves})
        self._envelopes = Envelopes(hub.config.gateway.id)
        self._random = random.Random(seed)

    async def fill(self, publish: bool) -> None:
        """Put it in the history, and with `publish` in the spool too. The first live scores go ahead."""
        await self._keep(list(self._doses_of_today()), publish)
        while not any(kind == "tremor" for _, kind in self._hub.bus.published):
            await asyncio.sleep(0.2)
        days = SimulatedDays(
            self._scenario, self._seed, gateway=self._hub.config.gateway.id, patient=self._patient
        )
        windows_days = DETAILED_DAYS
        if publish:  # Tens of thousands of readings would keep a broker busy for minutes.
            windows_days = 0
        await self._keep(await asyncio.to_thread(days.messages, windows_days=windows_days), publish)
        for performance in [*self._visits(), *self._tapping_checks(days)]:
            evaluation = await asyncio.to_thread(self._evaluation, performance)
            if publish:
                await self._hub.examiner.keep(evaluation)
            else:
                await self._hub.history.call(_store, evaluation)

    async def _keep(self, messages: Sequence[Message], publish: bool) -> None:
        if not publish:
            await self._hub.history.call(History.add, messages)
            return
        for message in messages:
            self._hub.bus.publish(message)
            await asyncio.sleep(0)

    def _doses_of_today(self) -> Iterator[Event]:
        """The doses that were due more than an hour ago. A later one is left for the visitor to log."""
        for hour in self._scenario.dose_hours:
            start = _moment(0, hour)
            if start < self._hub.clock.unix() - HOUR_S:
                yield {
                    **self._envelopes.new(start, 0.0, FLAGS),
                    "device": None,
                    "kind": "event",
                    "patient": self._patient,
                    "event": "dose",
                    "text": None,
                    "logged": rfc3339(start),
                    "undoes": None,
                }

    def _can_tap(self, glove: Glove) -> bool:
        return "finger_tapping" in measurable(self._hub.devices[glove.side].settings.profile.signals)

    def _visits(self) -> Iterator[Performance]:
        """Rest tremor on each hand, and a second task on one whose glove cannot measure tapping."""
        for days_ago, worse in VISITS:
            start = _moment(days_ago, VISIT_HOUR)
            for glove in self._gloves:
                manner = {
                    "tremor_cm": glove.tremor_cm * (1 + 0.9 * worse),
                    "ranges_deg": {
                        name: degrees * (1 - 0.35 * worse) for name, degrees in RANGES_DEG.items()
                    },
                }
                tasks: list[Task] = ["rest_tremor"]
                if days_ago in RANGE_VISITS and not self._can_tap(glove):
                    tasks.append("range_of_motion")
                elif not self._can_tap(glove):
                    tasks.append("postural_tremor")
                for task in tasks:
                    yield Performance(glove, task, start, manner)
                    start += 120

    def _tapping_checks(self, days: SimulatedDays) -> Iterator[Performance]:
        """Taps that are as much faster after a dose as the scenario says."""
        for glove in filter(self._can_tap, self._gloves):
            checks = zip(days.check_times.tolist(), days.tapping_hz[glove.side].tolist(), strict=True)
            for start, rate_hz in checks:
                if start < _moment(DETAILED_DAYS, 0):
                    continue
                slowness = min(1.0, max(0.0, (1 - rate_hz / BRISK_TAPS_HZ) / SLOWING))
                manner = {"slowness": slowness, "decrement": slowness / 2}
                yield Performance(glove, "finger_tapping", start, manner)

    def _evaluation(self, performance: Performance) -> Evaluation:
        glove = performance.glove
        task = performance.task
        settings = self._hub.devices[glove.side].settings
        hand = glove.hand(self._random.randrange(2**32), **performance.manner)
        hand.perform(task)
        signal = hand.take(round(GUIDES[task].seconds * hand.rate))
        # The signal comes straight from the hand, through no sensor that could have clipped it.
        recording = recording_of([signal], performance.start, ranges={}, settings=settings, flags=FLAGS)
        name = uuid.uuid4().hex
        details = EvaluationDetails(
            evaluation=name,
            assisted=False,
            notes="Simulated for the demo.",
            protocol=None,
            step=None,
            complete=True,
        )
        messages = []
        for result in score(task, recording, settings):
            flags = {*result.flags, *FLAGS}
            message = self._envelopes.make(
                glove.side, result.kind, performance.start, result.duration_s, result.fields, flags
            )
            messages.append(as_evaluation(message, self._patient, details))
        return Evaluation(name, messages, recording)


def _tremor_of(glove: Glove) -> SimulatedTremor:
    """A larger tremor is made to last more of the day too."""
    share = min(0.6, 0.15 + 0.15 * glove.tremor_cm)
    return SimulatedTremor(share=share, size_cm=glove.tremor_cm, hertz=glove.tremor_hz)


def _moment(days_ago: int, hour: float) -> float:
    return (datetime.combine(date.today(), time()) + timedelta(days=-days_ago, hours=hour)).timestamp()


def _store(history: History, evaluation: Evaluation) -> None:
    history.add(evaluation.messages)
    history.add_signal(evaluation.messages[0]["gateway"], evaluation.id, evaluation.recording or b"")
