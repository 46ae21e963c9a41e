"""What a publisher sends besides the outbox: subscriptions, retained values and replies. None is spooled."""

from __future__ import annotations

import logging
import math
import time
from collections import deque
from typing import NamedTuple

from paho.mqtt.reasoncodes import ReasonCode

from gateway.delivery.mqtt import codes
from gateway.delivery.mqtt.connection import Connection, packet_bytes
from gateway.delivery.mqtt.denials import Denials
from gateway.delivery.mqtt.problems import BrokerError
from gateway.delivery.mqtt.rate import RateLimit

log = logging.getLogger(__name__)

# Beyond this, the oldest replies are dropped: their askers have given up.
_MAX_WAITING_REPLIES = 1000
# Correlation data also costs its property's header, and may lengthen the packet's length fields.
_CORRELATION_OVERHEAD_BYTES = 8


class Reply(NamedTuple):
    """A message that is published once, or not at all."""

    topic: str
    payload: bytes
    correlation_data: bytes | None = None


class _Unanswered(NamedTuple):
    topic: str
    sent_s: float


class ControlPackets:
    """The control packets of one connection. The owner fills `subscriptions`, `retained` and `replies`."""

    def __init__(self, connection: Connection, denials: Denials, rate: RateLimit) -> None:
        self.subscriptions: deque[str] = deque()
        self.retained: dict[str, bytes] = {}
        self.replies: deque[Reply] = deque(maxlen=_MAX_WAITING_REPLIES)
        self.one_at_a_time = False
        """A broker that hangs up with packets unread resets the connection, and its last answer is lost."""
        self.needs_repeat = False
        """Whether the broker was too busy for a packet, so that the owner should give them all again."""
        self._connection = connection
        self._denials = denials
        self._rate = rate
        self._unanswered: dict[int, _Unanswered] = {}

    @property
    def in_flight(self) -> int:
        return len(self._unanswered)

    @property
    def finished(self) -> bool:
        """Whether all is sent and answered."""
        return not (self._has_waiting() or self._unanswered)

    @property
    def waiting_since_s(self) -> float:
        """When the oldest unanswered packet was sent; infinity if there is none."""
        return min((packet.sent_s for packet in self._unanswered.values()), default=math.inf)

    def send(self, max_in_flight: int) -> None:
        """Send what waits, until so many packets are unanswered."""
        if self.one_at_a_time:
            max_in_flight = min(1, max_in_flight)
        while self._has_waiting() and self.in_flight < max_in_flight and not self._connection.error:
            try:
                self._send_next()
            except ValueError:
                log.warning("a topic that MQTT does not allow is passed over")

    def handle_ack(self, packet_id: int, reason: ReasonCode | None) -> bool:
        """Act on the broker's answer. False if it is not for a control packet."""
        packet = self._unanswered.pop(packet_id, None)
        if packet is None:
            return False
        self._denials.note_answer(packet.topic)
        if reason is None or not reason.is_failure:
            return True
        if reason.value in codes.SLOW_DOWN:
            self._rate.slow_down(f"the broker limits this hub ({reason})")
            self.needs_repeat = True
        else:
            self._denials.deny_control(packet.topic, str(reason))
        return True

    def handle_hang_up(self, error: BrokerError) -> None:
        """The broker has closed the connection while a single packet, one of ours, was unanswered."""
        (packet,) = self._unanswered.values()
        if error.code == codes.NOT_AUTHORIZED:
            self._denials.deny_control(packet.topic, "Not authorized")
        elif self._denials.note_hang_up(packet.topic):
            self._denials.deny_control_by_hang_up(packet.topic)

    def _has_waiting(self) -> bool:
        return bool(self.subscriptions or self.retained or self.replies)

    def _send_next(self) -> None:
        if self.subscriptions:
            topic = self.subscriptions.popleft()
            if not self._denials.blocks_control(topic):
                packet_id = self._connection.subscribe(topic, retain_as_published=True)
                self._unanswered[packet_id] = _Unanswered(topic, time.monotonic())
        elif self.retained:
            topic = next(iter(self.retained))
            self._publish(topic, self.retained.pop(topic), retain=True)
        else:
            reply = self.replies.popleft()
            self._publish(reply.topic, reply.payload, correlation=reply.correlation_data)

    def _publish(
        self, topic: str, payload: bytes, *, retain: bool = False, correlation: bytes | None = None
    ) -> None:
        if self._denials.blocks_control(topic):
            return
        size = packet_bytes(topic, payload, self._connection.protocol)
        if correlation is not None:
            size += len(correlation) + _CORRELATION_OVERHEAD_BYTES
        if size > self._connection.max_packet_bytes:
            log.warning("a message for %s is too large for the broker, and is not sent", topic)
            return
        packet_id = self._connection.publish(topic, payload, retain=retain, correlation=correlation)
        self._unanswered[packet_id] = _Unanswered(topic, time.monotonic())
