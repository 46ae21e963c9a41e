"""The wearer's own check: the hub's chosen protocol, on each of their hands in turn.

The hub leads it, not the page, so a phone that sleeps or reloads does not lose the second hand.
"""

from __future__ import annotations

import asyncio
import logging
import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from gateway.core.errors import InputError
from gateway.hub.device import Device
from gateway.hub.exams.exam import POLL_S, Exam
from gateway.hub.exams.examiner import Examiner, NotNowError, UnknownError
from gateway.processing.config import Config
from pipelines.limbs import Side

log = logging.getLogger(__name__)

HandOutcome = Literal["measured", "unclear", "partly", "left_out"]
ASK_FOR_HELP = "Please tell the person who set up the hub."


@dataclass
class Hand:
    """One hand of a check. It has no exam until its turn, and none at all if its glove was away then."""

    device: str
    side: Side | None
    exam: Exam | None = None

    @property
    def outcome(self) -> HandOutcome:
        """How much of it was measured. This says nothing of how the hand did."""
        if self.exam is None or not self.exam.results:
            return "left_out"
        steps_done = {result["step"] for result in self.exam.results if result["complete"]}
        if len(steps_done) < len(self.exam.steps):
            return "partly"
        # Lesser doubts, such as clipping, are for the clinician: the wearer can do nothing about them.
        if any(result["item"] is not None and result["score"] is None for result in self.exam.results):
            return "unclear"
        return "measured"


class Check:
    """One run through the hands."""

    def __init__(self, examiner: Examiner, *, protocol: str, patient: str | None, hands: list[Hand]) -> None:
        self.id = secrets.token_hex(8)
        self.patient = patient
        self.hands = hands
        self.done = False
        self.cancelled = False
        self.discarded = False
        self._examiner = examiner
        self._protocol = protocol
        self._hand: Hand | None = None
        self._task: asyncio.Task[None] | None = None

    async def start(self) -> None:
        """Begin with the first hand that can, or raise `NotNowError` if none can."""
        waiting = list(self.hands)
        while waiting:
            if await self._start_exam(waiting.pop(0)):
                self._task = asyncio.create_task(self._run(waiting), name="check")
                return
        raise NotNowError(f"The check cannot start just now. {ASK_FOR_HELP}")

    def begin(self) -> None:
        """Cut short the wait before a task."""
        if exam := self._exam:
            exam.begin()

    def cancel(self) -> None:
        """Throw away the task that is being recorded, and leave out the rest. Finished tasks are kept."""
        if self.done:
            return
        self.cancelled = True
        if exam := self._exam:
            exam.cancel()

    async def discard(self) -> None:
        """Discard all that a finished check has kept."""
        if not self.done:
            raise NotNowError("The check is still running.")
        for hand in self.hands:
            if hand.exam is not None:
                await self._examiner.discard_exam(hand.exam)
        self.discarded = True

    def view(self) -> dict[str, Any]:
        """Return how the check stands, as plain JSON values. It holds no score."""
        exam = None
        if self._exam is not None and not self.done:
            exam = self._exam.view()
            del exam["results"]
        return {
            "id": self.id,
            "patient": self.patient,
            "hands": [self._view_of(hand) for hand in self.hands],
            "exam": exam,
            "done": self.done,
            "cancelled": self.cancelled,
            "discarded": self.discarded,
        }

    @property
    def _exam(self) -> Exam | None:
        if self._hand is None:
            return None
        return self._hand.exam

    def _view_of(self, hand: Hand) -> dict[str, Any]:
        view: dict[str, Any] = {"device": hand.device, "side": hand.side, "exam": None, "outcome": None}
        if hand.exam is not None:
            view["exam"] = hand.exam.id
        if self.done:
            view["outcome"] = hand.outcome
        return view

    async def _run(self, waiting: list[Hand]) -> None:
        try:
            await self._finish_exam()
            for hand in waiting:
                if not self.cancelled and await self._start_exam(hand):
                    await self._finish_exam()
        finally:
            self.done = True

    async def _start_exam(self, hand: Hand) -> bool:
        request = {"protocol": self._protocol, "side": hand.side}
        try:
            # While one hand holds a pose the other lies in the lap, and must not be scored as if it held it.
            hand.exam = await self._examiner.start(hand.device, request, one_limb=True)
        except InputError as error:
            log.warning("the check leaves out %s: %s", hand.device, error)
            return False
        self._hand = hand
        if self.cancelled:  # The wearer stopped the check while this exam was being set up.
            hand.exam.cancel()
        return True

    async def _finish_exam(self) -> None:
        exam = self._exam
        assert exam is not None
        while exam.phase != "done":
            await asyncio.sleep(POLL_S)
        # Whoever stops one hand's exam, from `assess` or over MQTT, means the whole check.
        if exam.outcome in ("cancelled", "stopped"):
            self.cancelled = True


class Checks:
    """Each wearer's present or latest check. Refusals are worded for the wearer."""

    def __init__(
        self, examiner: Examiner, *, devices: Mapping[str, Device], config: Callable[[], Config]
    ) -> None:
        self.latest: dict[str | None, Check] = {}
        self._examiner = examiner
        self._devices = devices
        self._config = config
        self._in_turn = asyncio.Lock()

    async def start(self, patient: str | None) -> Check:
        """Start a wearer's check, or return the one that is running: asking twice does nothing more."""
        patient = patient or self._config().wearer
        async with self._in_turn:
            running = self.latest.get(patient)
            if running is not None and not running.done:
                return running
            hands = self._hands_of(patient)
            check = Check(self._examiner, protocol=await self._protocol(), patient=patient, hands=hands)
            await check.start()
            self.latest[patient] = check
        return check

    def named(self, check_id: str) -> Check:
        """Return the check with this id."""
        for check in self.latest.values():
            if check.id == check_id:
                return check
        raise UnknownError("The hub no longer knows this check.")

    async def _protocol(self) -> str:
        name = self._config().gateway.check_protocol
        try:
            (await self._examiner.catalogue()).named(name)
        except InputError as error:
            log.error("gateway.check_protocol: %s", error)
            raise NotNowError(f"The check is not set up properly. {ASK_FOR_HELP}") from None
        return name

    def _hands_of(self, patient: str | None) -> list[Hand]:
        """List the right hand first, so that the order is the same every day."""
        hands = [
            Hand(device=device.id, side=side)
            for device in self._devices.values()
            if device.settings.patient == patient
            for side in self._examiner.sides_of(device)
        ]
        if not hands:
            raise NotNowError(f"No glove is set up for a check. {ASK_FOR_HELP}")
        devices = [self._devices[hand.device] for hand in hands]
        online = [device for device in devices if device.state == "online"]
        if not online:
            raise NotNowError("No glove is connected. Switch your glove on, and try again.")
        if not any(map(self._examiner.knows_signals_of, online)):
            raise NotNowError("Your glove is still starting. Wait a few seconds, and try again.")
        return sorted(hands, key=lambda hand: hand.side != "right")
