"""All that the publisher does with one connection."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable

from paho.mqtt.client import topic_matches_sub

from gateway.delivery.mqtt import codes
from gateway.delivery.mqtt.connection import Connection, Incoming
from gateway.delivery.mqtt.control import ControlPackets
from gateway.delivery.mqtt.problems import BrokerError, HungUp, Silent
from gateway.delivery.mqtt.sender import Sender

log = logging.getLogger(__name__)

Handler = Callable[[Incoming], object]

# A large packet on a slow line gets one more timeout for each so many bytes.
_BYTES_PER_TIMEOUT = 50_000


class Session:
    """Shares the broker's limit of unanswered packets between control packets and the outbox.

    Control packets go first.
    """

    def __init__(
        self,
        connection: Connection,
        control: ControlPackets,
        sender: Sender,
        handlers: list[tuple[str, Handler]],
    ) -> None:
        self.connection = connection
        self.control = control
        self._sender = sender
        self._handlers = handlers
        self._refused = False

    @property
    def finished(self) -> bool:
        """Whether all is sent that can be sent now."""
        return self.control.finished and self._sender.finished

    async def flush_control(self) -> None:
        """Get all control packets answered, and send nothing of the outbox meanwhile."""
        while not self.control.finished:
            await self.step(send_outbox=False)

    async def step(self, *, send_outbox: bool = True) -> None:
        """Send what may be sent, wait for the broker, and act on what came. May raise `BrokerError`."""
        self.control.send(self.connection.max_in_flight - self._sender.in_flight)
        pause_s = None
        if send_outbox and not self.connection.error:
            with self.connection.batch():
                pause_s = self._sender.send(self.connection.max_in_flight - self._in_flight())
        if await self._sender.clear_blockage():
            pause_s = 0
        if self._in_flight():
            timeout_s = self._ack_timeout_left_s()
            if pause_s is None or timeout_s < pause_s:
                pause_s = timeout_s
        elif not send_outbox:
            pause_s = 0
        await self.connection.wait(pause_s)
        self._handle_acks()
        while self.connection.inbox:
            self._dispatch(self.connection.inbox.popleft())
        await self._sender.clear_blockage()

    async def handle_end(self, error: BrokerError) -> bool:
        """Learn what can be learnt from the connection's end. True if a packet of ours may have caused it."""
        if not isinstance(error, HungUp) or error.code in codes.NOT_ABOUT_A_PACKET | codes.SLOW_DOWN:
            return False
        if self._refused and error.code is None:
            return True  # Some brokers hang up after each refusal, whatever has been sent since.
        if self._in_flight() != 1:
            return False  # If one of several was the cause, it travels alone on the next connection.
        if self.control.in_flight:
            self.control.handle_hang_up(error)
        else:
            self._sender.handle_hang_up(error)
            await self._sender.clear_blockage()
        return True

    def _in_flight(self) -> int:
        return self.control.in_flight + self._sender.in_flight

    def _ack_timeout_left_s(self) -> float:
        """How long the oldest packet may still go unanswered. Raises `Silent` once its time is up."""
        settings = self.connection.settings
        allowed_s = settings.ack_timeout_s * (1 + self._sender.oldest_bytes / _BYTES_PER_TIMEOUT)
        # Only the oldest packet counts: answers to later ones must not hide that its own is missing.
        since_s = math.inf
        if self._sender.in_flight:
            since_s = self._sender.waiting_since_s
        since_s = min(since_s, self.control.waiting_since_s)
        left_s = since_s + allowed_s - time.monotonic()
        if left_s <= 0 and not self.connection.answers:
            self._sender.handle_silence()
            # MQTT allows a resend only on a new connection.
            raise Silent(f"{settings.url} does not acknowledge, so a resend follows; check the network")
        return left_s

    def _handle_acks(self) -> None:
        while self.connection.answers:
            packet_id, reason = self.connection.answers.popleft()
            # Only the latest answer counts: a broker that has gone on since does not hang up at a refusal.
            self._refused = reason is not None and reason.is_failure
            if not self.control.handle_ack(packet_id, reason):
                self._sender.handle_ack(packet_id, reason)

    def _dispatch(self, message: Incoming) -> None:
        for pattern, handler in self._handlers:
            if topic_matches_sub(pattern, message.topic):
                try:
                    handler(message)
                except Exception:
                    log.exception("the handler of %s failed", pattern)
