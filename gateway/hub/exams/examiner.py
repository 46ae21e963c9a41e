"""The hub's exams: at most one at a time on each device, whoever asks."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from gateway.core.clock import rfc3339
from gateway.core.errors import InputError
from gateway.core.messages import Envelopes, Event, Message, start_of
from gateway.core.settings import suggest
from gateway.delivery.spool.disk import remove
from gateway.hub.device import Device
from gateway.hub.exams.evaluation import Evaluation
from gateway.hub.exams.exam import Exam
from gateway.hub.exams.journal import journals, read_journal
from gateway.hub.exams.protocols import ProtocolCatalogue, read_protocols
from gateway.hub.exams.request import Request
from gateway.hub.exams.tasks import GUIDES, arms_of, measurable
from gateway.hub.history.writer import HistoryWriter
from gateway.hub.supervisor import Supervisor
from gateway.hub.wearers import CASE_WARNING, KnownWearers
from gateway.processing.config.link import InboxLink
from gateway.results.history.store import History
from pipelines.block import Block, site_of
from pipelines.limbs import Side, limbs

log = logging.getLogger(__name__)

CONTROLS: dict[str, Callable[[Exam], None]] = {
    "begin": Exam.begin,
    "next": Exam.next,
    "stop": Exam.stop,
    "cancel": Exam.cancel,
}
HUB_WENT = "The hub was stopped, or this glove's settings were changed."


class UnknownError(InputError):
    """There is no such device or operation."""


class NotNowError(InputError):
    """The request is sound, but the device's state does not allow it."""


class Examiner:
    """Make it before the hub's devices start."""

    def __init__(
        self,
        *,
        gateway: str,
        protocols_dir: Path,
        state_dir: Path,
        supervisor: Supervisor,
        envelopes: Envelopes,
        publish: Callable[[Message], None],
        history: HistoryWriter,
        wearers: KnownWearers,
        sends_recordings: Callable[[], bool],
    ) -> None:
        self.exams: dict[str, Exam] = {}
        """Each device's present or latest exam."""
        self.on_phase: list[Callable[[Exam], None]] = []
        self._gateway = gateway
        self._protocols_dir = protocols_dir
        self._state_dir = state_dir
        self._devices = supervisor.devices
        self._envelopes = envelopes
        self._publish = publish
        self._history = history
        self._wearers = wearers
        self._sends_recordings = sends_recordings
        self._signals: dict[str, Sequence[str]] = {}
        self._running: set[asyncio.Task[None]] = set()
        supervisor.on_start.append(self._learn_signals)
        supervisor.on_change.append(self._check_on)
        supervisor.on_remove.append(self._forget)

    async def choices(self, name: str) -> dict[str, Any]:
        """Return the tasks and protocols that a device can measure, as plain JSON values."""
        catalogue = await self.catalogue()
        device = self._device(name)
        signals = self._signals[device.id]
        tasks = []
        if _is_live(device):
            tasks = measurable(signals)
        protocols = []
        for key, protocol in catalogue.protocols.items():
            steps = [step for step in protocol.steps if step.task in tasks]
            if not steps:
                continue
            protocols.append(
                {
                    "name": key,
                    "title": protocol.title,
                    "description": protocol.description,
                    "seconds": sum(step.ready_s + step.seconds for step in steps),
                    "left_out": [step.title for step in protocol.steps if step not in steps],
                }
            )
        return {
            "tasks": [
                {"name": task, "title": GUIDES[task].title, "seconds": GUIDES[task].seconds} for task in tasks
            ],
            "protocols": protocols,
            "two_handed": len(arms_of(signals)) > 1,
            "problems": list(catalogue.problems.values()),
        }

    async def start(self, name: str, table: object, *, one_limb: bool = False) -> Exam:
        """Begin an exam, or raise an `InputError` that says why not.

        With `one_limb`, a two-handed device scores only the requested side in every step.
        """
        request = Request.read(table)
        warning = None
        if request.patient is not None and await self._wearers.resembles_another(request.patient):
            warning = CASE_WARNING
        protocol = None
        if request.protocol is not None:
            protocol = (await self.catalogue()).named(request.protocol)
        device = self._device(name)
        if not _is_live(device):
            raise InputError(f"{name} sends its recordings afterwards; score them with `analyze --task`")
        if device.state != "online":
            refusal = f"{name} is {device.state}"
            if device.problem:
                refusal += f": {device.problem}"
            raise NotNowError(refusal)
        if name in self.exams and self.exams[name].phase != "done":
            raise NotNowError(f"{name} is in the middle of an exam; stop that first")
        if not (signals := self._signals[device.id]):
            raise NotNowError(f"{name} has only just come online; try again in a moment")
        steps = request.steps(protocol, signals)
        if one_limb:
            steps = [step.model_copy(update={"one_limb": True}) for step in steps]
        exam = Exam(device, request, steps, on_phase=self._tell, state_dir=self._state_dir)
        exam.warning = warning
        self.exams[name] = exam
        task = asyncio.create_task(exam.run(self.keep), name=f"exam {name}")
        self._running.add(task)
        task.add_done_callback(self._running.discard)
        return exam

    def latest(self, name: str) -> Exam | None:
        """Return a device's present or latest exam."""
        return self.exams.get(self._device(name).id)

    def control(self, name: str, operation: str) -> Exam:
        """Apply `begin`, `next`, `stop` or `cancel` to a device's exam."""
        if operation not in CONTROLS:
            raise UnknownError(f"there is no such operation; choose from start, {', '.join(CONTROLS)}")
        exam = self.latest(name)
        if exam is None or exam.phase == "done":
            raise NotNowError(f"no exam is running on {name}")
        CONTROLS[operation](exam)
        return exam

    async def keep(self, evaluation: Evaluation) -> bool:
        """Publish an evaluation and store its recording. Tell whether the history has both."""
        recording = evaluation.recording
        messages: Iterable[Message] = evaluation.messages
        if self._sends_recordings():
            messages = chain(messages, evaluation.parts(self._envelopes))
        for message in messages:
            self._publish(message)
            await asyncio.sleep(0)
        try:
            if recording is not None:
                await self._history.call(History.add_signal, self._gateway, evaluation.id, recording)
        except Exception as error:
            # SQLAlchemy's own wording would quote the statement and its values.
            log.error("an evaluation's recording cannot be kept: %s", getattr(error, "orig", error))
            return False
        return await self._history.write()

    async def recover(self) -> None:
        """Keep the tasks that a crash has cut off. Call it before any exam can start."""
        for path in journals(self._state_dir):
            try:
                evaluation = await asyncio.to_thread(read_journal, path)
            except (OSError, ValueError) as error:
                log.error("%s: a task that a crash cut off cannot be kept: %s; delete the file", path, error)
                continue
            log.warning("a task that a crash cut off is kept, as evaluation %s", evaluation.id)
            if await self.keep(evaluation):
                remove(path)

    async def discard(self, evaluation: str) -> None:
        """Take an evaluation out of lists, comparisons and reports, here and at the clinic."""
        stored = await self._history.call(History.evaluation, self._gateway, evaluation)
        if not stored:
            raise UnknownError("the history has no such evaluation")
        first = stored[0]
        if first["discarded"]:
            return
        # It travels as an undo, which a reader that knows nothing of discarding passes over. It has the
        # evaluation's time and wearer, so whoever may see the one sees the other.
        undo: Event = {
            **self._envelopes.new(start_of(first), 0.0, set(first["flags"]) & {"simulated"}),
            "device": None,
            "kind": "event",
            "patient": first.get("patient"),
            "event": "note",
            "text": None,
            "logged": rfc3339(time.time()),
            "undoes": evaluation,
        }
        self._publish(undo)
        if not await self._history.write():
            raise NotNowError("the hub's history cannot be written; see its log")

    async def discard_exam(self, exam: Exam) -> None:
        """Discard all that a finished exam has kept."""
        if exam.phase != "done":
            raise NotNowError("the exam is still running; cancel it first")
        if not exam.request.practice:
            for evaluation in dict.fromkeys(message["evaluation"] for message in exam.results):
                await self.discard(evaluation)
        exam.discarded = True

    async def catalogue(self) -> ProtocolCatalogue:
        """Read the protocols as they are now."""
        return await asyncio.to_thread(read_protocols, self._protocols_dir)

    def knows_signals_of(self, device: Device) -> bool:
        """Tell whether its sensors are known, which takes a moment for a stream that describes itself."""
        return bool(self._signals[device.id])

    def sides_of(self, device: Device) -> list[Side | None]:
        """Return the limbs on which a device can run an exam. One that is not live has none."""
        if not _is_live(device):
            return []
        sites = dict.fromkeys(site_of(signal) for signal in self._signals[device.id])
        if len(arms_of(self._signals[device.id])) > 1:
            return [side for side in limbs(sites, device.settings.side) if side is not None]
        return [device.settings.side]

    async def close(self) -> None:
        """End every exam, and wait until what it had is kept. A task in progress is kept as incomplete."""
        for exam in self.exams.values():
            if exam.phase != "done":
                exam.interrupt(HUB_WENT)
        await asyncio.gather(*self._running)

    def _device(self, name: str) -> Device:
        if name not in self._devices:
            raise UnknownError(f"the hub has no such device; {suggest(name, self._devices)}")
        return self._devices[name]

    def _learn_signals(self, device: Device) -> None:
        """A stream that describes itself has no signals in its profile."""

        def note(block: Block) -> None:
            self._signals[device.id] = tuple(block.signals)

        self._signals[device.id] = device.settings.profile.signals
        if not device.settings.profile.signals:
            device.stream.arrival_taps.append(note)

    def _check_on(self, device: Device) -> None:
        exam = self.exams.get(device.id)
        if exam and exam.phase != "done" and device.state != "online":
            # A device that the hub itself has stopped goes offline with no problem to report.
            if device.state == "offline" and not device.problem:
                exam.interrupt(HUB_WENT)
            else:
                exam.interrupt("The glove dropped out.")

    def _forget(self, device: Device) -> None:
        self.exams.pop(device.id, None)
        del self._signals[device.id]

    def _tell(self, exam: Exam) -> None:
        for listener in self.on_phase:
            listener(exam)


def _is_live(device: Device) -> bool:
    return not isinstance(device.settings.link, InboxLink) and "start_estimated" not in device.standing_flags
