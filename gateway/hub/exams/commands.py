"""Requests by MQTT: `glove/<gateway>/<device>/request/<op>` is answered on `.../response/<op>`.

To log or undo an event, the word `event` stands in the place of the device.
"""

from __future__ import annotations

import asyncio
import time

from gateway.core.clock import Clock, parse_rfc3339
from gateway.core.errors import InputError
from gateway.core.messages import Response, decode, encode
from gateway.delivery.mqtt.publisher import Incoming
from gateway.hub.events.log import EventLog
from gateway.hub.exams.examiner import Examiner
from gateway.hub.uplink import Uplink

FRESH_S = 30.0
REMEMBERED_S = 600.0
MOST_REMEMBERED = 1000
MOST_WAITING = 20
LARGEST_BYTES = 16_384


class Commands:
    """A request acts once, and only at about the time it was sent: the wearer must be expecting it."""

    def __init__(
        self, gateway: str, examiner: Examiner, events: EventLog, uplink: Uplink, clock: Clock, started: float
    ) -> None:
        """`started` is the monotonic time at which the hub started."""
        self._gateway = gateway
        self._examiner = examiner
        self._events = events
        self._uplink = uplink
        self._clock = clock
        self._started = started
        self._subscribed = False
        self._answered: dict[tuple[str, str | int], tuple[float, Response]] = {}
        self._waiting: set[asyncio.Task[None]] = set()
        self._in_turn = asyncio.Lock()

    def subscribe_if_allowed(self) -> None:
        """Subscribe if the settings allow commands, which may first be so after a reload."""
        if self._uplink.settings.commands and not self._subscribed:
            self._subscribed = True
            self._uplink.subscribe(f"glove/{self._gateway}/+/request/+", self._take)

    def _take(self, incoming: Incoming) -> None:
        # An empty payload is someone clearing a retained request.
        if self._uplink.settings.commands and incoming.payload and len(self._waiting) < MOST_WAITING:
            task = asyncio.create_task(self._respond(incoming), name="request")
            self._waiting.add(task)
            task.add_done_callback(self._waiting.discard)

    async def _respond(self, incoming: Incoming) -> None:
        # Never the request's own response topic: a caller could aim that at the hub's measurements.
        device, _, operation = incoming.topic.rpartition("/request/")
        transaction = None
        try:
            request = _read(incoming.payload)
            transaction = _transaction(request.pop("transaction", None))
            async with self._in_turn:
                answer = await self._answer_once(incoming, transaction, request)
        except InputError as error:
            answer = _refusal(transaction, error)
        payload = encode(answer, self._uplink.settings.format)
        self._uplink.publisher.send(f"{device}/response/{operation}", payload, incoming.correlation_data)

    async def _answer_once(
        self, incoming: Incoming, transaction: str | int, request: dict[str, object]
    ) -> Response:
        if incoming.retained:
            raise InputError("a retained request does nothing; clear it, and publish without retain")
        key = (incoming.topic, transaction)
        now = time.monotonic()
        self._answered = {key: kept for key, kept in self._answered.items() if now - kept[0] < REMEMBERED_S}
        if key in self._answered:
            return self._answered[key][1] | {"repeated": True}
        self._check_fresh(request.pop("sent", None))
        if len(self._answered) >= MOST_REMEMBERED:
            raise InputError("there have been too many requests; try again in a few minutes")
        try:
            answer = await self._act(incoming.topic, transaction, request)
        except InputError as error:
            answer = _refusal(transaction, error)
        self._answered[key] = (now, answer)
        return answer

    def _check_fresh(self, sent: object) -> None:
        try:
            unix = parse_rfc3339(sent).timestamp()
        except (ValueError, OverflowError):
            raise InputError("sent: should be the time of sending, such as 2026-03-01T09:30:00Z") from None
        if abs(age := self._clock.unix() - unix) > FRESH_S:
            when = f"{abs(age):.0f} s {'ago' if age > 0 else 'from now'}"
            raise InputError(f"the request is stale: by the hub's clock it was sent {when}")
        # What the daemon answered before a restart is forgotten.
        if unix < self._clock.unix(self._started):
            raise InputError("the request is stale: it was sent before the hub started")

    async def _act(self, topic: str, transaction: str | int, request: dict[str, object]) -> Response:
        *_, device, _, operation = topic.split("/")
        answer: Response = {"transaction": transaction, "status": "ok"}
        # A device may be called `event`, but exams have other operations.
        if (device, operation) == ("event", "log"):
            return answer | {"event": await self._events.add(request)}
        if (device, operation) == ("event", "undo"):
            return answer | {"event": await self._events.undo(_event_id(request))}
        if operation in ("log", "undo"):
            raise InputError(f"send this to glove/{self._gateway}/event/request/{operation}")
        if operation == "start":
            exam = await self._examiner.start(device, request)
        else:
            exam = self._examiner.control(device, operation)
        return answer | {"data": {"exam": exam.id, "tasks": [step.task for step in exam.steps]}}


def _event_id(request: dict[str, object]) -> str:
    event_id = request.get("id")
    if request.keys() != {"id"} or not isinstance(event_id, str):
        raise InputError("an undo has the id of the event, and nothing else but transaction and sent")
    return event_id


def _read(payload: bytes) -> dict[str, object]:
    if len(payload) > LARGEST_BYTES:
        raise InputError(f"a request may be {LARGEST_BYTES} bytes at most")
    try:
        return decode(payload)
    except ValueError as error:
        raise InputError(str(error)) from None


def _transaction(given: object) -> str | int:
    if isinstance(given, str) and 0 < len(given) <= 128 and given.isprintable():
        return given
    if isinstance(given, int) and not isinstance(given, bool) and abs(given) < 2**63:
        return given
    raise InputError("transaction: should be a short text or a whole number that is new for each request")


def _refusal(transaction: str | int | None, error: InputError) -> Response:
    cause = str(error).encode(errors="replace").decode()
    return {"transaction": transaction, "status": "error", "error": cause}
