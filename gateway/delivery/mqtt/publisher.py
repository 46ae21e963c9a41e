"""The daemon's side of MQTT: the outbox, retained values and requests, through any outage."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from gateway.delivery.mqtt.connection import Connection, Incoming, Login
from gateway.delivery.mqtt.denials import Denials
from gateway.delivery.mqtt.dialer import Backoff, Dialer
from gateway.delivery.mqtt.oversize import SizeTrial
from gateway.delivery.mqtt.problems import BrokerError
from gateway.delivery.mqtt.sender import Sender
from gateway.delivery.mqtt.session import Handler, Note, Session
from gateway.delivery.mqtt.settings import MqttSettings
from gateway.delivery.spool.outbox import Outbox
from gateway.delivery.spool.records import Message

__all__ = ["Incoming", "Publisher", "PublisherStats"]

log = logging.getLogger(__name__)

_STEADY_S = 5.0
_RETAINED_ATTEMPTS = 3
_REVIEW_S = 15.0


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
    """For the event loop only. `online` and `offline` give the retained status; offline is the will too."""

    def __init__(
        self,
        settings: MqttSettings,
        gateway_id: str,
        outbox: Outbox,
        *,
        online: Callable[[], bytes],
        offline: Callable[[], bytes],
    ) -> None:
        self.on_acknowledged: Callable[[float], object] | None = None
        """Given the seconds from append to acknowledgement, for each message of this process."""
        self._settings = settings
        self._client_id = f"glove-gateway-{gateway_id}"
        self._status_topic = f"glove/{gateway_id}/status"
        self._outbox = outbox
        self._online, self._offline = online, offline
        self._retained: dict[str, bytes] = {}
        self._handlers: list[tuple[str, Handler]] = []
        self._dialer, self._backoff, self._trial = Dialer(settings), Backoff(), SizeTrial()
        self._session: Session | None = None
        self._worker: asyncio.Task[None] | None = None
        self._closing = asyncio.Event()
        self._drain_until_s = 0.0
        self._error: str | None = None
        self._denials = Denials()
        self._review_timer: asyncio.TimerHandle | None = None
        self._acknowledged = self._connections = self._cut_in_errands = 0
        self._warned_of_protocol = settings.embedded or settings.protocol != "auto"

    async def run(self) -> None:
        """Deliver the outbox, reconnecting as needed, until `close` or cancellation."""
        for warning in self._settings.warnings():
            log.warning("%s", warning)
        self._worker = worker = asyncio.create_task(self._work())
        try:
            await asyncio.wait([worker])
        finally:
            worker.cancel()
            await asyncio.wait([worker])
        if not worker.cancelled():
            worker.result()

    async def close(self, timeout: float) -> None:
        """Within `timeout` seconds: send what can be sent, say offline, and disconnect."""
        self._drain_until_s = time.monotonic() + timeout - min(1.0, timeout / 2)
        self._closing.set()
        self._wake()
        if worker := self._worker:
            timer = asyncio.get_running_loop().call_later(self._drain_until_s - time.monotonic(), self._wake)
            await asyncio.wait([worker], timeout=timeout)
            timer.cancel()
            worker.cancel()  # The broker then says offline for us.
            await asyncio.wait([worker])

    def retain(self, topic: str, payload: bytes) -> None:
        """Make this the topic's retained value, now and after each reconnect. Empty bytes clear it."""
        self._retained[topic] = payload
        if self._session:
            self._session.errands.retained[topic] = payload
            self._wake()

    def send(self, topic: str, payload: bytes, correlation_data: bytes | None = None) -> None:
        """Publish once if connected now, and otherwise not at all."""
        if self._session:
            self._session.errands.notes.append(Note(topic, payload, False, correlation_data))
            self._wake()

    def subscribe(self, topic: str, handler: Handler) -> None:
        """Call `handler` on the event loop with each `Incoming` that matches, from now on."""
        self._handlers.append((topic, handler))
        if self._session:
            self._session.errands.subscriptions.append(topic)
            self._wake()

    def stats(self) -> PublisherStats:
        return PublisherStats(
            connected=self._session is not None,
            protocol=self._session.connection.protocol if self._session else None,
            last_error=self._error or self._denials.problem,
            denied=self._denials.count,
            acknowledged=self._acknowledged,
            reconnects=max(0, self._connections - 1),
        )

    def _wake(self) -> None:
        if self._session:
            self._session.connection.wake()

    async def _work(self) -> None:
        self._outbox.on_append = self._wake
        while True:
            last_attempt = self._closing.is_set()
            try:
                will = (self._status_topic, self._offline())
                if await self._serve(await self._dialer.connect(Login(self._client_id, will))):
                    return
            except BrokerError as error:
                self._report(error)
            if last_attempt:
                return
            with suppress(TimeoutError):
                async with asyncio.timeout(self._backoff.next_s()):
                    await self._closing.wait()

    def _report(self, error: BrokerError) -> None:
        if str(error) != self._error:
            log.warning("%s", error)
        self._error = str(error)

    async def _serve(self, connection: Connection) -> bool:
        """Use a connection to its end, and say whether that was our own goodbye."""
        started_s, acknowledged, denied = time.monotonic(), self._acknowledged, self._denials.count
        limit_bytes = self._trial.limit_bytes
        sender = Sender(connection, self._outbox, limit_bytes, self._on_delivered, self._denials.deny_message)
        self._session = session = Session(connection, self._outbox, sender, self._handlers, self._denials)
        session.one_errand_at_a_time = bool(self._cut_in_errands or self._denials.problem)
        try:
            self._greet(connection)
            await session.start(self._trial)
            await self._deliver(session)
        except BrokerError as error:
            self._session = None
            self._cut_in_errands = self._cut_in_errands + 1 if session.has_unanswered_errands else 0
            advanced = await session.judge(error, self._trial)
            if advanced or self._acknowledged > acknowledged or time.monotonic() - started_s > _STEADY_S:
                self._backoff.reset()
            if self._denials.count == denied:  # Otherwise the denial is the news, and the hang-up its echo.
                self._report(error)
            return False
        finally:
            self._session = None
            if self._review_timer:
                self._review_timer.cancel()
            connection.abort()
        return True

    def _greet(self, connection: Connection) -> None:
        if self._error or not self._connections:
            log.info("connected to %s with MQTT %s", self._settings.url, connection.protocol)
        self._connections += 1
        self._error = None
        if connection.protocol != "5" and not self._warned_of_protocol:
            self._warned_of_protocol = True
            log.warning("the broker speaks only MQTT 3.1.1, so a message that it denies is lost unseen")
        self._denials.lapse()
        # A retained value that makes the broker hang up must not keep the outbox from ever starting.
        postponed = self._cut_in_errands >= _RETAINED_ATTEMPTS
        self._announce(with_retained=not postponed)
        self._review_later(postponed)

    def _announce(self, *, with_retained: bool = True) -> None:
        """Tell the broker all that it may not know of us."""
        if self._session is None:
            return
        errands = self._session.errands
        errands.subscriptions.extend(dict.fromkeys(topic for topic, _ in self._handlers))
        errands.retained[self._status_topic] = online = self._online()
        if with_retained:
            errands.retained |= self._retained | {self._status_topic: online}
        self._wake()

    def _review_later(self, postponed: bool) -> None:
        def review() -> None:
            if (self._denials.lapse() or postponed) and not self._closing.is_set():
                self._announce()
            self._review_later(postponed=False)

        self._review_timer = asyncio.get_running_loop().call_later(_REVIEW_S, review)

    async def _deliver(self, session: Session) -> None:
        while not (self._closing.is_set() and (session.finished or time.monotonic() >= self._drain_until_s)):
            await session.step()
        await session.run_errands()
        session.errands.retained[self._status_topic] = self._offline()
        await session.run_errands()
        session.connection.disconnect()

    def _on_delivered(self, message: Message) -> None:
        self._acknowledged += 1
        if self._denials.accept_message() and not self._closing.is_set():
            self._announce()
        if self.on_acknowledged and (waited_s := self._outbox.waited_s(message)) is not None:
            self.on_acknowledged(waited_s)
