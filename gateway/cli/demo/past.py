"""A simulated past, so that the demo's history has something to show. All of it is flagged `simulated`.

The evaluations are simulated signals, really scored. The days are made-up tremor readings, really summarised.
"""

from __future__ import annotations

import asyncio
import math
import random
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from gateway.cli.demo.gloves import Glove
from gateway.core.messages import Envelopes, Message, Tremor
from gateway.core.messages.kinds import EvaluationDetails
from gateway.devices.simulator.movements import RANGES_DEG
from gateway.hub.exams.evaluation import Evaluation, as_evaluation
from gateway.hub.exams.scoring import recording_of, score
from gateway.hub.exams.tasks import GUIDES, measurable
from gateway.hub.hub import Hub
from gateway.results.history.store import History
from gateway.results.summary import summarise
from pipelines.measures.tremor.scale import amplitude_score
from pipelines.tasks import Task

DAYS, FORGOTTEN_DAY = 13, 8
READING_S, DOSE_EVERY_H = 60.0, 4.5
VISITS = ((12, 1.0), (8, 0.65), (5, 0.5), (2, 0.15))
"""How many days ago, and how much worse than today the hand was, from 0 to 1."""
FLAGS = ("simulated",)


@dataclass
class Past:
    """The days before today, for one home."""

    hub: Hub
    gloves: Sequence[Glove]
    patient: str | None
    seed: int

    def __post_init__(self) -> None:
        self._envelopes = Envelopes(self.hub.config.gateway.id)
        self._random = random.Random(self.seed)

    async def fill(self, publish: bool) -> None:
        """Put it in the history, and with `publish` in the spool too. The first live scores go ahead."""
        while not any(kind == "tremor" for _, kind in self.hub.bus.published):
            await asyncio.sleep(0.2)
        await self._keep(await asyncio.to_thread(lambda: list(summarise(self._readings()))), publish)
        for days_ago, worse in VISITS:
            for glove in self.gloves:
                for place, task in enumerate(self._tasks(glove)):
                    start = _moment(days_ago, 10.5) + 120 * place + 600 * (glove.side == "right")
                    evaluation = await asyncio.to_thread(self._evaluation, glove, task, start, worse)
                    if publish:
                        await self.hub.examiner.keep(evaluation)
                    else:
                        await self.hub.history.call(_store, evaluation)

    async def _keep(self, messages: Sequence[Message], publish: bool) -> None:
        if not publish:
            await self.hub.history.call(History.add, messages)
            return
        for message in messages:
            self.hub.bus.publish(message)
            await asyncio.sleep(0)

    def _tasks(self, glove: Glove) -> list[Task]:
        possible = measurable(self.hub.devices[glove.side].settings.profile.signals)
        return ["rest_tremor", "finger_tapping" if "finger_tapping" in possible else "range_of_motion"]

    def _evaluation(self, glove: Glove, task: Task, start: float, worse: float) -> Evaluation:
        settings = self.hub.devices[glove.side].settings
        hand = glove.hand(
            self._random.randrange(2**32),
            tremor_cm=glove.tremor_cm * (1 + 0.9 * worse),
            slowness=0.7 * worse,
            decrement=0.4 * worse,
            ranges_deg={name: degrees * (1 - 0.35 * worse) for name, degrees in RANGES_DEG.items()},
        )
        hand.perform(task)
        signal = hand.take(round(GUIDES[task].seconds * hand.rate))
        recording, name = recording_of([signal], start, settings.profile.ranges, settings), uuid.uuid4().hex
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
            flags = (*result.flags, *FLAGS)
            message = self._envelopes.make(
                glove.side, result.kind, start, result.duration_s, result.fields, flags
            )
            messages.append(as_evaluation(message, self.patient, details))
        return Evaluation(name, messages, recording)

    def _readings(self) -> Iterator[Tremor]:
        """Tremor wanes after each dose, and comes back before the next."""
        chance = self._random
        for days_ago in (day for day in range(DAYS, 0, -1) if day != FORGOTTEN_DAY):
            on, off = chance.uniform(6.6, 8.4), chance.uniform(20.5, 22.5)
            day = chance.uniform(0.8, 1.1) * (1 + 0.5 * days_ago / DAYS)
            for minute in range(round(60 * on), round(60 * off)):
                hour = minute / 60
                wearing_off = 0.5 + 0.5 * math.cos(2 * math.pi * (hour - on) / DOSE_EVERY_H)
                resting, start = chance.random() < 0.65, _moment(days_ago, hour)
                for glove in self.gloves:
                    yield self._reading(glove, start, resting, day * (0.25 + 0.75 * wearing_off))

    def _reading(self, glove: Glove, start: float, resting: bool, strength: float) -> Tremor:
        likelihood = strength * min(0.75, 0.2 + 0.27 * glove.tremor_cm) * (1 if resting else 0.2)
        present = self._random.random() < likelihood
        size_cm = glove.tremor_cm * strength * self._random.lognormvariate(0, 0.3) if present else 0.01
        return {
            **self._envelopes.new(start, READING_S, FLAGS),
            "device": glove.side,
            "kind": "tremor",
            "side": glove.side,
            "site": "hand",
            "present": present,
            "context": "rest" if resting else "kinetic",
            "worn": True,
            "frequency_hz": self._random.gauss(glove.tremor_hz, 0.2),
            "amplitude_cm": size_cm,
            "score": amplitude_score(size_cm) if present else 0,
        }


def _moment(days_ago: int, hour: float) -> float:
    return (datetime.combine(date.today(), time()) + timedelta(days=-days_ago, hours=hour)).timestamp()


def _store(history: History, evaluation: Evaluation) -> None:
    history.add(evaluation.messages)
    history.add_signal(evaluation.messages[0]["gateway"], evaluation.id, evaluation.recording or b"")
