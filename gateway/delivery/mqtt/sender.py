"""Sending the outbox over one connection: in order, paced, and released only on a positive answer."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from paho.mqtt.reasoncodes import ReasonCode

from gateway.delivery.mqtt.connection import Connection
from gateway.delivery.mqtt.dialer import Backoff
from gateway.delivery.mqtt.oversize import packet_bytes
from gateway.delivery.spool.outbox import Outbox
from gateway.delivery.spool.records import Message

# Topic name invalid, packet too large, payload format invalid: no retry and no permission can help.
_NEVER = {0x90, 0x95, 0x99}
_BURST_S = 0.4


@dataclass(slots=True)
class _Flight:
    message: Message
    size: int
    answered: bool = False
    failure: ReasonCode | None = None


class Sender:
    """A message of a new topic, or of a new greatest size, travels alone.

    So when the broker refuses it, nothing has overtaken it, and there is no doubt which one was refused.
    """

    def __init__(
        self,
        connection: Connection,
        outbox: Outbox,
        limit_bytes: int | None,
        on_delivered: Callable[[Message], None],
        on_denied: Callable[[str, str | None], None],
    ) -> None:
        self._connection = connection
        self._outbox = outbox
        self._max_bytes = min(connection.max_packet_bytes, (limit_bytes or math.inf) - 1)
        self._on_delivered = on_delivered
        self._on_denied = on_denied
        self._flights: deque[_Flight] = deque()
        self._unanswered: dict[int, _Flight] = {}
        self._proven_topics: set[str] = set()
        self._proven_bytes = 0
        self._travelling_alone = False
        self._backoff = Backoff(longest_s=5)
        self._interval_s = 1 / rate if (rate := connection.settings.drain_per_s) else 0.0
        self._next_send_s = 0.0
        self.waiting_since_s = 0.0
        """When the oldest message in flight became the oldest."""
        self.denied = False
        self.hopeless: str | None = None
        """Why the oldest message can never be sent; the owner sets it aside and clears this."""

    @property
    def in_flight(self) -> int:
        return len(self._flights)

    @property
    def oldest_bytes(self) -> int:
        return self._flights[0].size if self._flights else 0

    def alone(self) -> Message | None:
        """The oldest message, if it is unanswered and nothing has followed it."""
        return self._flights[0].message if len(self._flights) == len(self._unanswered) == 1 else None

    def send(self, room: int) -> float | None:
        """Send up to `room` messages. If only time holds the next one back, give the seconds left."""
        now = time.monotonic()
        self._next_send_s = max(self._next_send_s, now - _BURST_S)
        for _ in range(room):
            if self.hopeless or (self._flights and (self._travelling_alone or self.denied)):
                break
            message = self._outbox.peek(len(self._flights))
            if message is None:
                return 1.0 if self._outbox.read_error else None
            if self._next_send_s > now:
                return self._next_send_s - now
            if not self._launch(message):
                break
        return None

    def on_answer(self, packet_id: int, failure: ReasonCode | None) -> None:
        flight = self._unanswered.pop(packet_id, None)
        if flight is None:
            return
        if failure is not None and not failure.is_failure and flight.message.kind == "features":
            failure = None  # A clinic does not subscribe to these.
        flight.answered, flight.failure = True, failure
        self.denied |= failure is not None
        flights = self._flights
        while flights and flights[0].answered and flights[0].failure is None:
            self._deliver(flights.popleft())
        if flights and not self._unanswered:
            self._go_back(flights[0])

    def _launch(self, message: Message) -> bool:
        size = packet_bytes(message.topic, message.payload, self._connection.protocol)
        self._travelling_alone = size > self._proven_bytes or message.topic not in self._proven_topics
        if self._travelling_alone and self._flights:
            return False
        if size > self._max_bytes:
            self.hopeless = f"its {size} bytes are too large for the broker"
            return False
        try:
            packet_id = self._connection.publish(message.topic, message.payload)
        except ValueError:
            self.hopeless = "MQTT does not allow its topic"
            return False
        if not self._flights:
            self.waiting_since_s = time.monotonic()
        self._unanswered[packet_id] = flight = _Flight(message, size)
        self._flights.append(flight)
        self._next_send_s += self._interval_s
        return True

    def _deliver(self, flight: _Flight) -> None:
        self.waiting_since_s = time.monotonic()
        self._proven_topics.add(flight.message.topic)
        self._proven_bytes = max(self._proven_bytes, flight.size)
        if self.denied and not self._flights:
            self.denied = False
            self._backoff.reset()
        self._on_delivered(self._outbox.release())

    def _go_back(self, refused: _Flight) -> None:
        """Start again from the refused message. Any that passed it are repeated, so each ends up after it."""
        assert refused.failure is not None
        self._flights.clear()
        self._proven_topics.clear()
        if refused.failure.value in _NEVER:
            self.hopeless = f"the broker refused its {refused.size} bytes ({refused.failure})"
            self.denied = False
        else:
            self._next_send_s = time.monotonic() + self._backoff.next_s()
            self._on_denied(
                refused.message.topic, str(refused.failure) if refused.failure.is_failure else None
            )
