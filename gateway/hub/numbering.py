"""Giving each message that a clinic stores its number, and keeping a copy of it."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import NamedTuple, cast

from gateway.core.messages import Message, decode, encode, topic_of
from gateway.core.messages.kinds import Delivery, Numbered
from gateway.delivery.spool.sent import SentLog

# An id from `Envelopes` is given once. Any other rests on the content, as a summary's or an import's does.
_ONE_TIME_ID = re.compile(r"[0-9a-f]{20}-\d{10}")
# Both are well above what an import publishes between two commits, which is all that it can make again.
_MAX_REMEMBERED = 4000
_RECENT_BYTES = 2_000_000


class _Published(NamedTuple):
    delivery: Delivery
    payload_hash: int


def _may_recur(kind: str, message_id: str) -> bool:
    """Tell whether a message may be published again after a crash."""
    # An assessment's id is given once, but its task's journal keeps the whole message.
    return kind == "assessment" or not _ONE_TIME_ID.fullmatch(message_id)


class Numbering:
    """A message that is made again after a crash gets the number that it had, and so has the same bytes."""

    def __init__(self, sent: SentLog) -> None:
        self._sent = sent
        self._recent: dict[str, _Published] = {}
        self._has_read_copies = False

    def encode(self, message: Message, encoding: str) -> bytes:
        """Set the message's `delivery`, make sure that there is a copy, and return the payload."""
        numbered = cast(Numbered, message)
        may_recur = _may_recur(message["kind"], message["id"])
        if may_recur and (earlier := self._earlier(message["id"])):
            numbered["delivery"] = earlier.delivery
            payload = encode(message, encoding)
            if hash(payload) == earlier.payload_hash:
                return payload
        series, number = self._sent.take_number(message["gateway"])
        delivery = Delivery(series=series, number=number)
        numbered["delivery"] = delivery
        payload = encode(message, encoding)
        self._sent.keep(topic_of(message), payload, message["kind"])
        if may_recur:
            self._remember(message["id"], delivery, payload)
        return payload

    def _earlier(self, message_id: str) -> _Published | None:
        if not self._has_read_copies:
            self._has_read_copies = True
            with suppress(OSError):  # A repeat then gets a new number, and receivers still know it by its id.
                self._read_copies()
        return self._recent.get(message_id)

    def _read_copies(self) -> None:
        for copy in self._sent.newest(_RECENT_BYTES):
            fields = decode(copy.payload)
            message_id = str(fields["id"])
            if _may_recur(copy.kind, message_id):
                self._remember(message_id, cast(Delivery, fields["delivery"]), copy.payload)

    def _remember(self, message_id: str, delivery: Delivery, payload: bytes) -> None:
        self._recent[message_id] = _Published(delivery=delivery, payload_hash=hash(payload))
        if len(self._recent) > _MAX_REMEMBERED:
            del self._recent[next(iter(self._recent))]
