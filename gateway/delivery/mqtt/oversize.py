"""Telling a message that is too large from a bad line, where the broker only hangs up.

A bad line breaks at any point; a size limit breaks only on the large packet. So once the same message has
been cut off twice, each new connection first carries several times as many bytes in small packets, and then
one packet of the message's size. Only a run of connections that all outlive the first part, and are all cut
at the second, proves a limit. The packets unsubscribe from nothing: they are answered, and nobody sees them.
"""

from __future__ import annotations

import asyncio

from gateway.delivery.mqtt.connection import Connection
from gateway.delivery.mqtt.problems import BrokerError, HungUp, Silent
from gateway.delivery.spool.records import Message

_CUTS_BEFORE_TRIAL = 2
_CUTS_FOR_PROOF = 5
_CONTROL_ROUNDS = 16
_CONTROL_VOLUME = 4
_SMALL_BYTES = 160
# A broker may also hang up to deny a topic. Up to this size, a stand-in with no topic rules that out.
_ROUTINE_BYTES = 16_000


def packet_bytes(topic: str, payload: bytes, protocol: str) -> int:
    """The exact size of a PUBLISH packet at QoS 1, with no properties."""
    body = len(topic.encode()) + len(payload) + (5 if protocol == "5" else 4)
    return body + 2 + (body > 127) + (body > 16_383) + (body > 2_097_151)


class SizeTrial:
    """The evidence against the oldest message, gathered over several connections."""

    def __init__(self) -> None:
        self.limit_bytes: int | None = None
        """A size that is proven too large, until the broker may have changed."""
        self._sequence = 0
        self._cuts = 0
        self._armed = False

    def note_end(self, error: BrokerError, alone: Message | None, protocol: str) -> bool:
        """Weigh the end of a connection, at which `alone` was the only thing unanswered.

        True if the trial has advanced, so that there is no reason to wait before the next connection.
        """
        armed, self._armed = self._armed, False
        if alone is None or not isinstance(error, HungUp):
            self.limit_bytes, self._cuts = None, 0
            return False
        if alone.sequence != self._sequence:
            self._sequence, self._cuts = alone.sequence, 0
        if self._cuts >= _CUTS_BEFORE_TRIAL and not armed:
            self._cuts = 0
            return False
        self._cuts += 1
        if self._cuts == _CUTS_BEFORE_TRIAL + _CUTS_FOR_PROOF:
            self.limit_bytes, self._cuts = packet_bytes(alone.topic, alone.payload, protocol), 0
        return armed

    def suspects(self, message: Message) -> bool:
        return message.sequence == self._sequence and self._cuts >= _CUTS_BEFORE_TRIAL

    async def run(self, connection: Connection, size: int) -> bool:
        """Test an idle connection, and say whether the size is cleared. The message is to be sent next."""
        small = min(_SMALL_BYTES, size // 2)
        each_round = -(-_CONTROL_VOLUME * size // (_CONTROL_ROUNDS * small))
        for _ in range(_CONTROL_ROUNDS):
            for done in range(0, each_round, 100):
                await _exchange(connection, small, min(100, each_round - done))
        self._armed = True
        if size <= _ROUTINE_BYTES:
            await _exchange(connection, size, 1)
            self._armed = False
        return not self._armed


async def _exchange(connection: Connection, size: int, count: int) -> None:
    # Type, length, packet id, the topic's length, and under version 5 an empty list of properties.
    overhead = 6 + (size > 129) + (connection.protocol == "5")
    waiting = {connection.unsubscribe("x" * max(1, size - overhead)) for _ in range(count)}
    try:
        async with asyncio.timeout(connection.settings.ack_timeout_s):
            while waiting:
                await connection.wait()
                while connection.answers:
                    waiting.discard(connection.answers.popleft()[0])
    except TimeoutError:
        raise Silent(f"{connection.settings.url} stopped answering; check the network") from None
