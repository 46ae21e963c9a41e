"""What the broker denies: to show it, and to keep it from hindering what is allowed."""

from __future__ import annotations

import logging
import time

log = logging.getLogger(__name__)

HOLD_S = 60.0


class Denials:
    """Some brokers, mosquitto 2.0 among them, hang up after each denial.

    A denied status or subscription that was tried on every connection would then starve the outbox.
    So it is held back for a while.
    """

    def __init__(self) -> None:
        self.count = 0
        self._of_outbox: str | None = None
        self._held: dict[str, tuple[float, str]] = {}

    @property
    def problem(self) -> str | None:
        return self._of_outbox or next((text for _, text in self._held.values()), None)

    def deny_message(self, topic: str, reason: str | None) -> None:
        """Note that the outbox is held up. With no reason, the broker took a message that went to nobody."""
        unheard = f"nobody subscribes to {topic}; the backlog waits; start the clinic's collector"
        self._of_outbox = self._count(_denial(topic, reason, "the backlog waits; ") if reason else unheard)

    def deny_errand(self, topic: str, reason: str) -> None:
        self._held[_family(topic)] = (time.monotonic() + HOLD_S, self._count(_denial(topic, reason, "")))

    def holds(self, topic: str) -> bool:
        return _family(topic) in self._held

    def accept_message(self) -> bool:
        """Note a delivery. True if it ends a denial: the rules have changed, so all is worth a new try."""
        if self._of_outbox is None:
            return False
        log.info("the broker accepts messages again")
        self._of_outbox = None
        self._held.clear()
        return True

    def lapse(self) -> bool:
        """End the holds whose time is up, and say whether there were any."""
        over = [family for family, (until_s, _) in self._held.items() if until_s <= time.monotonic()]
        for family in over:
            del self._held[family]
        return bool(over)

    def _count(self, text: str) -> str:
        self.count += 1
        if text != self.problem:
            log.warning("%s", text)
        return text


def _denial(topic: str, reason: str, effect: str) -> str:
    return f"the broker denies {topic} ({reason}); {effect}allow this hub that topic in the broker's ACL"


def _family(topic: str) -> str:
    """Another program's topics, such as Home Assistant's many, are denied or allowed together."""
    root = topic.partition("/")[0]
    return topic if root == "glove" else root
