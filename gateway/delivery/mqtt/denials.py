"""What the broker refuses for now: how to say so, and when to try it again."""

from __future__ import annotations

import logging
import time
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass

from gateway.delivery.spool.segments import Hold

log = logging.getLogger(__name__)

# A held queue is tried again after this share of the time for which it has been refused, within limits.
_RETRY_SHARE = 0.25
_SHORTEST_RETRY_S = 0.25
_LONGEST_RETRY_S = 300.0
# Asking whether anybody subscribes costs no connection, so it is done often.
_LONGEST_SUBSCRIBER_RETRY_S = 5.0
_CONTROL_RETRY_S = 60.0
# A hang-up may be the network's doing, so a status does not wait as long after one.
_CONTROL_RETRY_AFTER_HANG_UP_S = 15.0
# One hang-up can be chance. So many at the same packet are taken for a refusal.
_HANG_UPS_FOR_REFUSAL = 3

_ALLOW = "allow this hub that topic in the broker's ACL"


@dataclass
class _Denial:
    text: str
    since_s: float
    retry_at_s: float


class Denials:
    """Outlives a connection.

    Some brokers, mosquitto 2.0 among them, hang up after each denial. Something denied that was tried on
    every connection would then starve all else, so each denial is followed by a wait.
    """

    def __init__(self) -> None:
        self.count = 0
        self._of_messages: dict[Hold, _Denial] = {}
        self._of_control: dict[str, _Denial] = {}
        self._hang_ups: Counter[tuple[str, int]] = Counter()

    @property
    def problem(self) -> str | None:
        """The first denial that stands, and what to do about it."""
        for denial in (*self._of_messages.values(), *self._of_control.values()):
            return denial.text
        return None

    def note_hang_up(self, topic: str, size: int = 0) -> bool:
        """Count a hang-up at which only this packet was unanswered. True once that amounts to a refusal."""
        self._hang_ups[topic, size] += 1
        return self._hang_ups[topic, size] >= _HANG_UPS_FOR_REFUSAL

    def note_answer(self, topic: str, size: int = 0) -> None:
        """The broker has answered this packet, so any hang-ups at it were chance."""
        self._hang_ups.pop((topic, size), None)

    def deny_messages(self, hold: Hold, reason: str) -> None:
        text = f"the broker denies {hold.topic} ({reason}); its messages wait in the spool; {_ALLOW}"
        self._refuse_messages(hold, text, _LONGEST_RETRY_S)

    def deny_messages_by_hang_up(self, hold: Hold) -> None:
        text = (
            f"the broker hangs up at each message of {hold.min_bytes} bytes for {hold.topic}; such messages "
            f"wait in the spool; {_ALLOW}, or check its size limit and the network"
        )
        self._refuse_messages(hold, text, _LONGEST_RETRY_S)

    def note_no_subscriber(self, hold: Hold) -> None:
        text = f"nobody subscribes to {hold.topic}; its messages wait; start the clinic's collector"
        self._refuse_messages(hold, text, _LONGEST_SUBSCRIBER_RETRY_S)

    def retry_in_s(self, hold: Hold) -> float:
        """How long a held queue must still wait."""
        if hold not in self._of_messages:
            return 0.0
        return max(0.0, self._of_messages[hold].retry_at_s - time.monotonic())

    def accept_messages(self, hold: Hold) -> bool:
        """Note a delivery. True if it ends a denial: the rules have changed, so all is worth a new try."""
        if self._of_messages.pop(hold, None) is None:
            return False
        log.info("the broker accepts %s again", hold.topic)
        self.retry_everything()
        return True

    def keep_only(self, holds: Container[Hold]) -> None:
        """Forget the denials of queues that have become empty."""
        self._of_messages = {hold: denial for hold, denial in self._of_messages.items() if hold in holds}

    def retry_everything(self) -> None:
        """End every wait, because the broker's rules may have changed."""
        self._of_control.clear()
        for denial in self._of_messages.values():
            denial.retry_at_s = 0.0

    def deny_control(self, topic: str, reason: str) -> None:
        self._refuse_control(topic, f"the broker denies {topic} ({reason}); {_ALLOW}", _CONTROL_RETRY_S)

    def deny_control_by_hang_up(self, topic: str) -> None:
        text = f"the broker hangs up at {topic}; {_ALLOW}, or check its size limit and the network"
        self._refuse_control(topic, text, _CONTROL_RETRY_AFTER_HANG_UP_S)

    def blocks_control(self, topic: str) -> bool:
        """Whether a status, reply or subscription on this topic is to be left out for now."""
        return _family(topic) in self._of_control

    def expire_control(self) -> bool:
        """End the waits of control packets whose time is up, and say whether there were any."""
        now_s = time.monotonic()
        expired = [family for family, denial in self._of_control.items() if denial.retry_at_s <= now_s]
        for family in expired:
            del self._of_control[family]
        return bool(expired)

    def _refuse_messages(self, hold: Hold, text: str, longest_retry_s: float) -> None:
        self.count += 1
        now_s = time.monotonic()
        since_s = now_s
        earlier = self._of_messages.get(hold)
        if earlier:
            since_s = earlier.since_s
        if earlier is None or earlier.text != text:
            log.warning("%s", text)
        wait_s = min(max(_RETRY_SHARE * (now_s - since_s), _SHORTEST_RETRY_S), longest_retry_s)
        self._of_messages[hold] = _Denial(text=text, since_s=since_s, retry_at_s=now_s + wait_s)

    def _refuse_control(self, topic: str, text: str, wait_s: float) -> None:
        self.count += 1
        if not self.blocks_control(topic):
            log.warning("%s", text)
        now_s = time.monotonic()
        self._of_control[_family(topic)] = _Denial(text=text, since_s=now_s, retry_at_s=now_s + wait_s)


def _family(topic: str) -> str:
    """Another program's topics, such as Home Assistant's many, are denied or allowed together."""
    root = topic.partition("/")[0]
    if root == "glove":
        return topic
    return root
