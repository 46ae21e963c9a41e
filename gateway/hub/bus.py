"""The one way by which a hub's messages reach the spool, and then whatever listens for them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

from gateway.core.messages import Message, encode, topic_of
from gateway.core.messages.kinds import NUMBERED_KINDS
from gateway.delivery.spool import Spool
from gateway.hub.listeners import notify_all
from gateway.hub.numbering import Numbering


class MessageBus:
    """`encoding` gives the payload format that is in force, which a reload may change."""

    def __init__(self, spool: Spool, encoding: Callable[[], str]) -> None:
        self.published: Counter[tuple[str, str]] = Counter()
        """Messages by device and kind."""
        self.on_message: list[Callable[[Message], None]] = []
        """Given each message once it is in the spool."""
        self._spool = spool
        self._encoding = encoding
        self._numbering = Numbering(spool.sent)

    def publish(self, message: Message) -> None:
        """Put a message in the spool, from where it goes to the broker. This sets its `delivery`."""
        kind = message["kind"]
        if kind in NUMBERED_KINDS and self._spool.sent.cap_bytes:
            # The copy is written first. After a crash between the two writes, a clinic can still ask for it.
            payload = self._numbering.encode(message, self._encoding())
        else:
            payload = encode(message, self._encoding())
        self._spool.outbox.append(topic_of(message), payload, kind)
        self.published[message["device"] or "", kind] += 1
        notify_all(self.on_message, message)

    async def sync(self) -> bool:
        """Wait until all that was published is on the disk, and tell whether that succeeded."""
        return await self._spool.sync()
