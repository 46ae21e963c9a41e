"""All that the publisher does with one connection."""

from __future__ import annotations

import logging
import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from paho.mqtt.client import topic_matches_sub

from gateway.delivery.mqtt.connection import Connection, Incoming
from gateway.delivery.mqtt.denials import Denials
from gateway.delivery.mqtt.oversize import SizeTrial, packet_bytes
from gateway.delivery.mqtt.problems import BrokerError, Silent
from gateway.delivery.mqtt.sender import Sender
from gateway.delivery.spool.outbox import Outbox

log = logging.getLogger(__name__)

Handler = Callable[[Incoming], object]

# A large packet on a slow line gets one more timeout for each so many bytes.
_BYTES_PER_TIMEOUT = 50_000
_TOO_LARGE = 0x95


class Note(NamedTuple):
    """A message that is not spooled."""

    topic: str
    payload: bytes
    retain: bool = False
    correlation: bytes | None = None


@dataclass
class Errands:
    """What waits to be sent beside the outbox."""

    subscriptions: deque[str] = field(default_factory=deque)
    retained: dict[str, bytes] = field(default_factory=dict)
    notes: deque[Note] = field(default_factory=lambda: deque(maxlen=1000))

    def __bool__(self) -> bool:
        return bool(self.subscriptions or self.retained or self.notes)

    def next_note(self) -> Note:
        if self.retained:
            topic = next(iter(self.retained))
            return Note(topic, self.retained.pop(topic), retain=True)
        return self.notes.popleft()


class Session:
    """Shares the broker's limit of unanswered packets between errands, which go first, and the outbox."""

    def __init__(
        self,
        connection: Connection,
        outbox: Outbox,
        sender: Sender,
        handlers: list[tuple[str, Handler]],
        denials: Denials,
    ) -> None:
        self.connection = connection
        self.errands = Errands()
        self._outbox = outbox
        self._sender = sender
        self._handlers = handlers
        self._denials = denials
        self._asked: dict[int, tuple[str, float]] = {}
        self.one_errand_at_a_time = False
        """A broker that hangs up with packets unread resets the connection, and its last answer is lost."""
        self._on_trial = self._size_cleared = False

    @property
    def has_unanswered_errands(self) -> bool:
        return bool(self._asked)

    @property
    def finished(self) -> bool:
        """Whether all is sent that can be sent now."""
        return not (self.errands or self._asked) and (self._sender.denied or not self._outbox)

    async def start(self, trial: SizeTrial) -> None:
        """Get the first errands answered, so that a hang-up after them can only be due to the outbox."""
        await self.run_errands()
        message = self._outbox.peek()
        if message and trial.suspects(message):
            self._on_trial = True
            size = packet_bytes(message.topic, message.payload, self.connection.protocol)
            self._size_cleared = await trial.run(self.connection, size)
            self._on_trial = False

    async def run_errands(self) -> None:
        while self.errands or self._asked:
            await self.step(send_outbox=False)

    async def step(self, *, send_outbox: bool = True) -> None:
        """Send what may be sent, wait for news, and act on it. Raises `BrokerError` at the end."""
        sender = self._sender
        while self.errands and self._room() and not self.connection.error:
            if self._asked and self.one_errand_at_a_time:
                break
            self._run_errand()
        pause_s = None
        if send_outbox and not self.connection.error:
            with self.connection.batch():
                pause_s = sender.send(self._room())
        if sender.hopeless:
            await self._outbox.set_aside(sender.hopeless)
            sender.hopeless, pause_s = None, 0
        if self._asked or sender.in_flight:
            pause_s = min(self._patience_s(), pause_s if pause_s is not None else 60)
        elif not send_outbox:
            pause_s = 0
        await self.connection.wait(pause_s)
        self._take_news()

    async def judge(self, error: BrokerError, trial: SizeTrial) -> bool:
        """Learn what can be learnt from the connection's end; True if there is no reason to pause."""
        alone = self._outbox.peek() if self._on_trial else None if self._asked else self._sender.alone()
        if alone and error.code == _TOO_LARGE and not self._on_trial:
            await self._outbox.set_aside(
                f"its {self._sender.oldest_bytes} bytes are too large for the broker"
            )
            return True
        if alone and self._size_cleared and trial.suspects(alone) and not isinstance(error, Silent):
            self._denials.deny_message(alone.topic, "it hangs up each time")
        return trial.note_end(error, alone, self.connection.protocol)

    def _room(self) -> int:
        return self.connection.max_in_flight - len(self._asked) - self._sender.in_flight

    def _patience_s(self) -> float:
        settings = self.connection.settings
        allowed_s = settings.ack_timeout_s * (1 + self._sender.oldest_bytes / _BYTES_PER_TIMEOUT)
        # Only the oldest packet counts: answers to later ones must not hide that its own is missing.
        since_s = self._sender.waiting_since_s if self._sender.in_flight else math.inf
        since_s = min([since_s, *(asked_s for _, asked_s in self._asked.values())])
        left_s = since_s + allowed_s - time.monotonic()
        if left_s <= 0 and not self.connection.answers:
            # MQTT allows a resend only on a new connection.
            raise Silent(f"{settings.url} does not acknowledge, so a resend follows; check the network")
        return left_s

    def _run_errand(self) -> None:
        connection = self.connection
        try:
            if self.errands.subscriptions:
                topic = self.errands.subscriptions.popleft()
                if not self._denials.holds(topic):
                    packet_id = connection.subscribe(topic, retain_as_published=True)
                    self._asked[packet_id] = (topic, time.monotonic())
                return
            note = self.errands.next_note()
            if self._denials.holds(note.topic):
                return
            extra = 0 if note.correlation is None else len(note.correlation) + 8
            if (
                packet_bytes(note.topic, note.payload, connection.protocol) + extra
                > connection.max_packet_bytes
            ):
                log.warning("a message for %s is too large for the broker, and is not sent", note.topic)
            else:
                self._asked[connection.publish(*note)] = (note.topic, time.monotonic())
        except ValueError:
            log.warning("a topic that MQTT does not allow is passed over")

    def _take_news(self) -> None:
        answers, inbox = self.connection.answers, self.connection.inbox
        while answers:
            packet_id, failure = answers.popleft()
            errand = self._asked.pop(packet_id, None)
            if errand is None:
                self._sender.on_answer(packet_id, failure)
            elif failure is not None and failure.is_failure:
                self._denials.deny_errand(errand[0], str(failure))
        while inbox:
            self._dispatch(inbox.popleft())

    def _dispatch(self, message: Incoming) -> None:
        for pattern, handler in self._handlers:
            if topic_matches_sub(pattern, message.topic):
                try:
                    handler(message)
                except Exception:
                    log.exception("the handler of %s failed", pattern)
