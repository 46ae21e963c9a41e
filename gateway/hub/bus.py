"""The one way by which a hub's messages reach the spool, and then whatever listens for them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

from gateway.core.messages import Message, encode, topic_of
from gateway.core.messages.kinds import NUMBERED_KINDS, Delivery
from gateway.delivery.spool import Spool
from gateway.hub.listeners import notify_all


class MessageBus:
    """`encoding` gives the payload format that is in force, which a reload may change."""

    def __init__(self, spool: Spool, encoding: Callable[[], str]) -> None:
        self.published: Counter[tuple[str, str]] = Counter()
        """Messages by device and kind."""
        self.on_message: list[Callable[[Message], None]] = []
        """Given each message once it is in the spool."""
        self._spool = spool
        self._encoding = encoding

    def publish(self, message: Message) -> None:
        """Put a message in the spool, from where it goes to the broker."""
        topic = topic_of(message)
        kind = message["kind"]
        sent = self._spool.sent
        if kind in NUMBERED_KINDS and sent.cap_bytes:
            series, number = sent.take_number(message["gateway"])
            payload = encode(
                {**message, "delivery": Delivery(series=series, number=number)}, self._encoding()
            )
            # The copy comes first. After a crash between the two writes, a clinic can still ask for it.
            sent.keep(topic, payload, kind)
        else:
            payload = encode(message, self._encoding())
        self._spool.outbox.append(topic, payload, kind)
        self.published[message["device"] or "", kind] += 1
        notify_all(self.on_message, message)

    async def sync(self) -> bool:
        """Wait until all that was published is on the disk, and tell whether that succeeded."""
        return await self._spool.sync()
