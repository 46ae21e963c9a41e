"""The daemon's side of MQTT: the outbox, retained values and requests, through any outage."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable, Container
from contextlib import suppress
from dataclasses import dataclass

from gateway.delivery.mqtt import codes
from gateway.delivery.mqtt.connection import Connection, Incoming, Login
from gateway.delivery.mqtt.control import ControlPackets, Reply
from gateway.delivery.mqtt.denials import Denials
from gateway.delivery.mqtt.dialer import Backoff, Dialer
from gateway.delivery.mqtt.problems import BrokerError
from gateway.delivery.mqtt.rate import RateLimit
from gateway.delivery.mqtt.sender import Sender
from gateway.delivery.mqtt.session import Handler, Session
from gateway.delivery.mqtt.settings import MqttSettings
from gateway.delivery.mqtt.takeover import TakeoverDetector
from gateway.delivery.spool.outbox import Outbox
from gateway.delivery.spool.records import Message
from gateway.delivery.spool.segments import Hold

__all__ = ["Incoming", "Publisher", "PublisherStats"]

log = logging.getLogger(__name__)

# After a connection that has lasted this long, the next attempt comes at once.
_STEADY_S = 5.0
# How often to see whether control packets should be sent again.
_REVIEW_S = 5.0
# Where the broker retains nothing, a new subscriber learns the statuses within this time.
_REPEAT_UNRETAINED_S = 60.0
# The part of `close`'s time that is kept for saying offline.
_GOODBYE_S = 1.0

_SHARED_ID = (
    "the broker accepts each connection and soon closes it, as it does when another hub has the same "
    "gateway.id; give each hub its own"
)


@dataclass(frozen=True)
class PublisherStats:
    connected: bool
    protocol: str | None
    """That of the present connection: "5" or "3.1.1"."""
    last_error: str | None
    """What is wrong now, and what to do; None once it is mended."""
    denied: int
    acknowledged: int
    reconnects: int


class Publisher:
    """For the event loop only."""

    def __init__(
        self,
        settings: MqttSettings,
        gateway_id: str,
        outbox: Outbox,
        *,
        online: Callable[[], bytes],
        offline: Callable[[], bytes],
        optional_kinds: Container[str] = (),
        on_acknowledged: Callable[[float], object] | None = None,
    ) -> None:
        """`online` and `offline` give the retained status, and offline is the last will too.

        Messages of `optional_kinds` never wait for a subscriber, even with `require_subscriber`.
        `on_acknowledged` is given the seconds from append to acknowledgement, unless the message was held
        or is inherited.
        """
        self._on_acknowledged = on_acknowledged
        self._settings = settings
        self._client_id = f"glove-gateway-{gateway_id}"
        self._status_topic = f"glove/{gateway_id}/status"
        self._outbox = outbox
        self._online = online
        self._offline = offline
        self._optional_kinds = optional_kinds
        self._retained: dict[str, bytes] = {}
        self._handlers: list[tuple[str, Handler]] = []

        # What is learnt of the broker, from one connection to the next.
        self._dialer = Dialer(settings)
        self._backoff = Backoff()
        self._denials = Denials()
        self._rate = RateLimit(settings)
        self._takeover = TakeoverDetector()
        self._ended_during_control = False
        self._warned: set[str] = set()

        self._session: Session | None = None
        self._worker: asyncio.Task[None] | None = None
        self._closing = asyncio.Event()
        self._drain_until_s = 0.0
        self._announced_s = 0.0
        self._review_timer: asyncio.TimerHandle | None = None
        self._error: str | None = None
        self._acknowledged = 0
        self._connections = 0

    async def run(self) -> None:
        """Deliver the outbox, reconnecting as needed, until `close` or cancellation."""
        for warning in self._settings.warnings():
            log.warning("%s", warning)
        worker = asyncio.create_task(self._work())
        self._worker = worker
        try:
            await asyncio.wait([worker])
        finally:
            worker.cancel()
            await asyncio.wait([worker])
        if not worker.cancelled():
            worker.result()

    async def close(self, timeout: float) -> None:
        """Within `timeout` seconds: send what can be sent, say offline, and disconnect."""
        drain_s = timeout - min(_GOODBYE_S, timeout / 2)
        self._drain_until_s = time.monotonic() + drain_s
        self._closing.set()
        self._wake()
        if self._worker is None:
            return
        timer = asyncio.get_running_loop().call_later(drain_s, self._wake)
        await asyncio.wait([self._worker], timeout=timeout)
        timer.cancel()
        self._worker.cancel()  # The broker then says offline for us.
        await asyncio.wait([self._worker])

    def retain(self, topic: str, payload: bytes) -> None:
        """Make this the topic's retained value, now and after each reconnect. Empty bytes clear it."""
        self._retained[topic] = payload
        if self._session:
            self._session.control.retained[topic] = payload
            self._wake()

    def send(self, topic: str, payload: bytes, correlation_data: bytes | None = None) -> None:
        """Publish once if connected now, and otherwise not at all."""
        if self._session:
            self._session.control.replies.append(Reply(topic, payload, correlation_data))
            self._wake()

    def subscribe(self, topic: str, handler: Handler) -> None:
        """Call `handler` on the event loop with each `Incoming` that matches, from now on."""
        self._handlers.append((topic, handler))
        if self._session:
            self._session.control.subscriptions.append(topic)
            self._wake()

    def stats(self) -> PublisherStats:
        protocol = None
        if self._session:
            protocol = self._session.connection.protocol
        problem = self._error or self._denials.problem or self._rate.problem
        if self._takeover.suspected:
            problem = _SHARED_ID
        return PublisherStats(
            connected=self._session is not None,
            protocol=protocol,
            last_error=problem,
            denied=self._denials.count,
            acknowledged=self._acknowledged,
            reconnects=max(0, self._connections - 1),
        )

    def _wake(self) -> None:
        if self._session:
            self._session.connection.wake()

    async def _work(self) -> None:
        self._outbox.notify_on_append(self._wake)
        while True:
            last_attempt = self._closing.is_set()
            login = Login(self._client_id, will=(self._status_topic, self._offline()))
            try:
                connection = await self._dialer.connect(login)
            except BrokerError as error:
                self._takeover.note_failure(error)
                self._denials.retry_everything()  # A broker that is away may come back with other rules.
                self._report(str(error))
            else:
                if await self._serve(connection):
                    return
            if last_attempt:
                return
            with suppress(TimeoutError):
                async with asyncio.timeout(self._backoff.next_s()):
                    await self._closing.wait()

    def _report(self, problem: str) -> None:
        if problem != self._error:
            log.warning("%s", problem)
        self._error = problem

    def _warn_once(self, warning: str) -> None:
        if warning not in self._warned:
            self._warned.add(warning)
            log.warning("%s", warning)

    async def _serve(self, connection: Connection) -> bool:
        """Use a connection to its end, and say whether that was our own goodbye."""
        started_s = time.monotonic()
        before = self.stats()
        session = self._start_session(connection)
        try:
            self._on_connected(session)
            await self._deliver(session)
        except BrokerError as error:
            self._session = None
            self._ended_during_control = session.control.in_flight > 0
            caused_by_packet = await session.handle_end(error)
            self._takeover.note_failure(error, explained=caused_by_packet)
            denied = self._denials.count > before.denied
            if denied or self._acknowledged > before.acknowledged or time.monotonic() - started_s > _STEADY_S:
                self._backoff.reset()
            if error.code in codes.SLOW_DOWN:
                self._rate.slow_down(f"the broker limits this hub (reason code 0x{error.code:02X})")
            elif self._takeover.suspected:
                self._report(_SHARED_ID)
            elif not (denied and caused_by_packet):  # The denial says more than the hang-up does.
                self._report(str(error))
            return False
        finally:
            self._session = None
            if self._review_timer:
                self._review_timer.cancel()
            connection.abort()
        return True

    def _start_session(self, connection: Connection) -> Session:
        control = ControlPackets(connection, self._denials, self._rate)
        control.one_at_a_time = self._ended_during_control or self._denials.problem is not None
        sender = Sender(
            connection,
            self._outbox,
            denials=self._denials,
            rate=self._rate,
            needs_subscriber=lambda message: message.kind not in self._optional_kinds,
            on_delivered=self._on_delivered,
        )
        self._session = Session(connection, control, sender, self._handlers)
        return self._session

    def _on_connected(self, session: Session) -> None:
        connection = session.connection
        if self._error or not self._connections:
            log.info("connected to %s with MQTT %s", self._settings.url, connection.protocol)
        self._connections += 1
        self._error = None
        self._takeover.note_connected()
        if connection.protocol != "5" and self._settings.protocol == "auto" and not self._settings.embedded:
            self._warn_once("the broker speaks only MQTT 3.1.1, so a message that it denies is lost unseen")
        if not connection.retain_available:
            self._warn_once("the broker has retain switched off, so statuses are repeated each minute")
        self._denials.expire_control()
        self._announce(session)
        self._review_later(session)

    def _announce(self, session: Session) -> None:
        """Tell the broker all that it may not know of us: subscriptions, our status and retained values."""
        self._announced_s = time.monotonic()
        control = session.control
        control.needs_repeat = False
        control.subscriptions.extend(dict.fromkeys(topic for topic, _ in self._handlers))
        control.retained[self._status_topic] = self._online()
        control.retained.update(self._retained)
        self._wake()

    def _review_later(self, session: Session) -> None:
        self._review_timer = asyncio.get_running_loop().call_later(_REVIEW_S, self._review, session)

    def _review(self, session: Session) -> None:
        """Announce again if something was refused a while ago, or if the broker does not retain it."""
        again = self._denials.expire_control() or session.control.needs_repeat
        if not session.connection.retain_available:
            again = again or time.monotonic() - self._announced_s >= _REPEAT_UNRETAINED_S
        if again and not self._closing.is_set():
            self._announce(session)
        self._review_later(session)

    async def _deliver(self, session: Session) -> None:
        # With these answered first, a hang-up after them can only be due to the outbox.
        await session.flush_control()
        while not self._should_stop(session):
            await session.step()
        await session.flush_control()
        session.control.retained[self._status_topic] = self._offline()
        await session.flush_control()
        session.connection.disconnect()

    def _should_stop(self, session: Session) -> bool:
        return self._closing.is_set() and (session.finished or time.monotonic() >= self._drain_until_s)

    def _on_delivered(self, message: Message, hold: Hold | None) -> None:
        self._acknowledged += 1
        if not self._outbox:
            self._rate.note_caught_up()
        if hold is not None:
            if self._denials.accept_messages(hold) and self._session and not self._closing.is_set():
                self._announce(self._session)
            return
        waited_s = self._outbox.waited_s(message)
        if self._on_acknowledged and waited_s is not None:
            self._on_acknowledged(waited_s)
