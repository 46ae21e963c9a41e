"""An exam: one task, or a protocol's tasks in turn, on one device."""

from __future__ import annotations

import asyncio
import secrets
import time
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

from gateway.core.messages import Assessment
from gateway.hub.device import Device
from gateway.hub.exams.capture import Capture
from gateway.hub.exams.dial import Dial
from gateway.hub.exams.evaluation import Evaluation, evaluate, if_cut_off
from gateway.hub.exams.journal import TaskJournal
from gateway.hub.exams.protocols import Step
from gateway.hub.exams.request import Request
from gateway.hub.exams.tasks import GUIDES
from pipelines.measures.tremor.voluntary import RHYTHMIC_TASKS, Voluntary

POLL_S = 0.1
Phase = Literal["ready", "recording", "scoring", "done"]
Keep = Callable[[Evaluation], Awaitable[bool]]
Outcome = Literal["finished", "stopped", "cancelled", "interrupted"]


class Exam:
    """Goes through `ready`, `recording` and `scoring` for each step, and then is `done`."""

    def __init__(
        self,
        device: Device,
        request: Request,
        steps: Sequence[Step],
        on_phase: Callable[[Exam], None],
        state_dir: Path,
    ) -> None:
        self.id = secrets.token_hex(8)
        self.device = device
        self.request = request
        self.steps = steps
        self.phase: Phase = "ready"
        self.number = 1
        self.outcome: Outcome | None = None
        """Set as soon as it is known that no further step will begin."""
        self.problem: str | None = None
        self.warning: str | None = None
        """Something about the request that is allowed, but probably not meant."""
        self.results: list[Assessment] = []
        self.discarded = False
        self._on_phase = on_phase
        self._state_dir = state_dir
        self._ready_until = time.monotonic() + steps[0].ready_s
        self._capture: Capture | None = None
        self._dial: Dial | None = None

    @property
    def step(self) -> Step:
        """The step at hand, or the last that was."""
        return self.steps[self.number - 1]

    async def run(self, keep: Keep) -> None:
        """Go through the steps, and hand over each evaluation that is no practice."""
        try:
            while await self._perform(keep) and self.number < len(self.steps):
                self.number += 1
                self._ready_until = time.monotonic() + self.step.ready_s
        except Exception as error:
            self.device.note_failure("exam", error)
            self._note_interruption("The exam failed; the hub's log says why.")
        finally:
            self.outcome = self.outcome or "finished"
            self._enter("done")

    def begin(self) -> None:
        """Cut the wait short. Unlike `next` it never ends a task, so sending it twice does no harm."""
        if self.phase == "ready":
            self._ready_until = 0.0

    def next(self) -> None:
        """Cut the wait short, or end the task here and go on to the next."""
        if self.phase == "ready":
            self.begin()
        elif self._capture:
            self._capture.stop()

    def stop(self) -> None:
        """End the task here, score it, and leave out the rest."""
        self.outcome = self.outcome or "stopped"
        self.next()

    def cancel(self) -> None:
        """Throw away the task that is being recorded, and leave out the rest."""
        self.outcome = self.outcome or "cancelled"

    def interrupt(self, why: str) -> None:
        """End because the device has gone. A task that is being recorded is kept as incomplete."""
        if self._capture:
            self._capture.interrupt(why)
        if self.outcome is None and (self.phase == "ready" or self.number < len(self.steps)):
            self._note_interruption(why)

    def view(self) -> dict[str, Any]:
        """Return how the exam stands, as plain JSON values."""
        dial = None
        if self._dial and self.phase == "recording":
            dial = self._dial.view
        outcome = None
        if self.phase == "done":
            outcome = self.outcome
        return {
            "id": self.id,
            "device": self.device.id,
            "protocol": self.request.protocol,
            "practice": self.request.practice,
            "side": self.request.side or self.device.settings.side,
            "steps": [_view_of(step) for step in self.steps],
            "step": self.number,
            "phase": self.phase,
            "left_s": round(self._left_s(), 1),
            "dial": dial,
            "outcome": outcome,
            "problem": self.problem,
            "warning": self.warning,
            "results": list(self.results),
            "discarded": self.discarded,
        }

    def _left_s(self) -> float:
        if self.phase == "recording" and self._capture:
            return max(0.0, self._capture.seconds - self._capture.elapsed_s)
        if self.phase == "ready":
            return max(0.0, self._ready_until - time.monotonic())
        return 0.0

    def _note_interruption(self, why: str) -> None:
        self.outcome = "interrupted"
        self.problem = why

    def _enter(self, phase: Phase) -> None:
        if phase in ("ready", "done"):
            self._capture = None
            self._dial = None
        self.phase = phase
        self._on_phase(self)

    async def _perform(self, keep: Keep) -> bool:
        """Go through one step, and tell whether the exam may go on."""
        self._enter("ready")
        while self.outcome is None and self._left_s():
            await asyncio.sleep(min(POLL_S, self._left_s()))
        if self.outcome is not None:
            return False
        journal = TaskJournal(
            self._state_dir,
            self.device,
            partial(if_cut_off, self.device, self.request, self.step, self.number),
        )
        capture = await self._record(journal)
        if not capture.finished:
            journal.delete()
            return False
        if not (capture.blocks or capture.broken):  # ended before it began
            return self.outcome is None
        if capture.broken:
            self._note_interruption(capture.broken)
        self._enter("scoring")
        evaluation = await evaluate(self.device, self.request, self.step, self.number, capture)
        if not self.request.practice:
            await self._hand_over(evaluation, keep, journal)
        self.results += evaluation.messages
        return self.outcome is None

    async def _hand_over(self, evaluation: Evaluation, keep: Keep, journal: TaskJournal) -> None:
        await journal.finish(evaluation)
        if await keep(evaluation):
            journal.delete()
        else:
            self.problem = (
                "The result goes to the broker, but the hub's history cannot be written; see its log."
            )

    async def _record(self, journal: TaskJournal) -> Capture:
        if self.step.task == "range_of_motion":
            self._dial = Dial(self.device, self.request.side or self.device.settings.side)
        voluntary = None
        if self.step.task in RHYTHMIC_TASKS:
            voluntary = Voluntary(side=self.request.side)
        with Capture(self.device, self.step.seconds, voluntary) as capture:
            self._capture = capture
            self._enter("recording")
            while not capture.finished and self.outcome != "cancelled":
                await asyncio.sleep(POLL_S)
                capture.poll(POLL_S)
                if not self.request.practice:
                    await journal.follow(capture)
                await self._turn_dial(capture)
        return capture

    async def _turn_dial(self, capture: Capture) -> None:
        try:
            if self._dial and not capture.finished:
                await asyncio.to_thread(self._dial.follow, list(capture.blocks))
        except Exception as error:  # the task is worth more than its picture
            self._dial = None
            self.device.note_failure("dial", error)


def _view_of(step: Step) -> dict[str, Any]:
    return {**step.model_dump(exclude={"one_limb"}), "cue": GUIDES[step.task].cue}
