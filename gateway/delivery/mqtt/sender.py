"""Sending the outbox over one connection: in order, paced, and released only on a positive answer."""

from __future__ import annotations

import asyncio
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from paho.mqtt.reasoncodes import ReasonCode

from gateway.delivery.mqtt import codes
from gateway.delivery.mqtt.connection import Connection, packet_bytes
from gateway.delivery.mqtt.denials import Denials
from gateway.delivery.mqtt.problems import BrokerError
from gateway.delivery.mqtt.rate import RateLimit
from gateway.delivery.spool.outbox import Outbox
from gateway.delivery.spool.queue import MessageQueue
from gateway.delivery.spool.records import Message
from gateway.delivery.spool.segments import Hold

# Trying a held queue may cost the connection, so the main queue first has it to itself for this long.
_MAIN_QUEUE_FIRST_S = 1.0
# The pause before a disk that could not be read or written is tried again.
_DISK_RETRY_S = 1.0


@dataclass(slots=True)
class _InFlight:
    message: Message
    packet_bytes: int
    sent_fast: bool
    answered: bool = False
    refusal: ReasonCode | None = None


class Sender:
    """Sends from one queue at a time: the main one, or a held one whose wait is over.

    A message of a new topic, or of a new greatest size, travels alone. So when the broker refuses it, nothing
    has overtaken it, and there is no doubt which one was refused.
    """

    def __init__(
        self,
        connection: Connection,
        outbox: Outbox,
        *,
        denials: Denials,
        rate: RateLimit,
        needs_subscriber: Callable[[Message], bool],
        on_delivered: Callable[[Message, Hold | None], None],
    ) -> None:
        self.waiting_since_s = 0.0
        """When the oldest message in flight became the oldest."""
        self._connection = connection
        self._outbox = outbox
        self._denials = denials
        self._rate = rate
        self._needs_subscriber = needs_subscriber
        self._on_delivered = on_delivered
        self._started_s = time.monotonic()

        # The queue that is being sent, and its name if it is a held one.
        self._queue: MessageQueue = outbox
        self._hold: Hold | None = None
        self._in_flight: deque[_InFlight] = deque()
        self._unanswered: dict[int, _InFlight] = {}
        # What the broker has accepted on this connection.
        self._accepted_topics: set[tuple[Hold | None, str]] = set()
        self._accepted_bytes = 0
        # Whether nothing more may be sent until all that is in flight is answered.
        self._must_wait = False

        # What `clear_blockage` is to do with the queue's oldest message: set it aside, or move it.
        self._undeliverable: str | None = None
        self._move_to: Hold | None = None

    @property
    def in_flight(self) -> int:
        return len(self._in_flight)

    @property
    def oldest_bytes(self) -> int:
        """The size of the oldest packet in flight."""
        if not self._in_flight:
            return 0
        return self._in_flight[0].packet_bytes

    @property
    def finished(self) -> bool:
        """Whether all is sent that the broker would take now."""
        waits_s = [self._denials.retry_in_s(hold) for hold in self._outbox.held]
        return not self._outbox and all(wait_s > 0 for wait_s in waits_s)

    def send(self, room: int) -> float | None:
        """Send up to `room` messages. If only time holds the next one back, give the seconds left."""
        if not self._choose_queue():
            return None
        for _ in range(room):
            if self._in_flight and self._must_wait:
                return None
            message = self._queue.peek(len(self._in_flight))
            if message is None:
                return self._idle_s()
            delay_s = self._rate.delay_s()
            if delay_s > 0:
                return delay_s
            if not self._publish(message):
                return None
        return None

    async def clear_blockage(self) -> bool:
        """Take the oldest message out of the way if it cannot be sent, and say whether there was one."""
        if self._undeliverable:
            await self._queue.set_aside(self._undeliverable)
        elif self._move_to:
            if not await self._outbox.move_to_held(self._queue, self._move_to):
                await asyncio.sleep(_DISK_RETRY_S)
        else:
            return False
        self._undeliverable = None
        self._move_to = None
        return True

    def handle_ack(self, packet_id: int, reason: ReasonCode | None) -> None:
        """Act on the broker's answer. `reason` is None if it took the message and had a subscriber."""
        sent = self._unanswered.pop(packet_id, None)
        if sent is None:
            return
        sent.answered = True
        self._denials.note_answer(sent.message.topic, len(sent.message.payload))
        if reason is not None and (reason.is_failure or self._needs_subscriber(sent.message)):
            sent.refusal = reason
            self._must_wait = True
        # The queue releases in order only, so an answer counts once all before it are positive.
        while self._in_flight and self._in_flight[0].answered and self._in_flight[0].refusal is None:
            self._release(self._in_flight.popleft())
        if self._in_flight and not self._unanswered:
            self._handle_refusal(self._in_flight[0])

    def handle_hang_up(self, error: BrokerError) -> None:
        """The broker has closed the connection while a single packet, one of ours, was in flight."""
        sent = self._in_flight.popleft()
        topic = sent.message.topic
        payload_bytes = len(sent.message.payload)
        if error.code == codes.PACKET_TOO_LARGE:
            self._undeliverable = f"its {sent.packet_bytes} bytes are too large for the broker"
        elif error.code == codes.NOT_AUTHORIZED:
            self._denials.deny_messages(self._hold_back(Hold(topic)), "Not authorized")
        elif self._denials.note_hang_up(topic, payload_bytes):
            # The cause may be the topic, the size or the network, and nothing tells which. Holding back only
            # what is as large suits all three: smaller messages get their own try, and none is given up.
            self._denials.deny_messages_by_hang_up(self._hold_back(Hold(topic, min_bytes=payload_bytes)))

    def handle_silence(self) -> None:
        """An acknowledgement never came. Some brokers enforce a rate limit in that way."""
        if self._in_flight and self._in_flight[0].sent_fast:
            self._rate.slow_down("the broker left a fast run of messages unanswered, as at a rate limit")

    def _choose_queue(self) -> bool:
        """Turn to the queue that should be sent now. False if messages in flight must be answered first."""
        held = self._outbox.held
        self._denials.keep_only(held)
        due = [hold for hold in held if self._denials.retry_in_s(hold) == 0 and held[hold].peek()]
        main_queue_first = time.monotonic() - self._started_s < _MAIN_QUEUE_FIRST_S
        if self._hold in due:
            return True
        chosen = None
        if due and not (main_queue_first and self._outbox):
            chosen = due[0]
        if chosen != self._hold and self._in_flight:
            return False
        self._hold = chosen
        self._queue = self._outbox
        if chosen is not None:
            self._queue = held[chosen]
        return True

    def _idle_s(self) -> float | None:
        """How long it is until there may be something to send, if no message is appended meanwhile."""
        if self._in_flight:
            return None
        if self._queue.read_error:
            return _DISK_RETRY_S
        waits_s = []
        for hold, queue in self._outbox.held.items():
            if queue.read_error:
                waits_s.append(_DISK_RETRY_S)
            else:
                waits_s.append(self._denials.retry_in_s(hold))
        return min(waits_s, default=None)

    def _publish(self, message: Message) -> bool:
        """Send a message. False if it must wait for those in flight, or for `clear_blockage`."""
        size = packet_bytes(message.topic, message.payload, self._connection.protocol)
        hold = self._outbox.hold_for(message)
        untried = size > self._accepted_bytes or (self._hold, message.topic) not in self._accepted_topics
        if self._in_flight and (untried or hold != self._hold):
            return False
        if hold != self._hold:
            self._move_to = hold  # It must not overtake the held messages of its topic.
            return False
        if size > self._connection.max_packet_bytes:
            self._undeliverable = f"its {size} bytes are too large for the broker"
            return False
        try:
            packet_id = self._connection.publish(message.topic, message.payload)
        except ValueError:
            self._undeliverable = "MQTT does not allow its topic"
            return False
        if not self._in_flight:
            self.waiting_since_s = time.monotonic()
        self._must_wait = untried
        self._rate.note_sent()
        sent = _InFlight(message=message, packet_bytes=size, sent_fast=self._rate.is_sending_fast)
        self._unanswered[packet_id] = sent
        self._in_flight.append(sent)
        return True

    def _release(self, sent: _InFlight) -> None:
        self.waiting_since_s = time.monotonic()
        self._accepted_topics.add((self._hold, sent.message.topic))
        self._accepted_bytes = max(self._accepted_bytes, sent.packet_bytes)
        self._on_delivered(self._queue.release(), self._hold)

    def _handle_refusal(self, refused: _InFlight) -> None:
        """Start again from the refused message. Any that were sent after it are repeated."""
        reason = refused.refusal
        assert reason is not None
        self._in_flight.clear()
        self._accepted_topics.clear()
        whole_topic = Hold(refused.message.topic)
        if reason.value in codes.UNDELIVERABLE:
            self._undeliverable = f"the broker refused its {refused.packet_bytes} bytes ({reason})"
        elif reason.value in codes.SLOW_DOWN:
            self._rate.slow_down(f"the broker limits this hub ({reason})")
        elif reason.value == codes.NO_SUBSCRIBER:
            self._denials.note_no_subscriber(self._hold_back(whole_topic))
        else:
            self._denials.deny_messages(self._hold_back(whole_topic), str(reason))

    def _hold_back(self, hold: Hold) -> Hold:
        """Have the oldest message wait in this held queue or a narrower one, and say in which."""
        if self._hold is not None and self._hold.min_bytes >= hold.min_bytes:
            return self._hold
        self._move_to = hold
        return hold
