"""How fast the outbox is sent: as configured, or more slowly where the broker cannot take that."""

from __future__ import annotations

import logging
import math
import re
import time
from collections import deque

from gateway.delivery.mqtt.settings import MqttSettings

log = logging.getLogger(__name__)

# AWS IoT Core discards what a connection publishes beyond 100 messages a second. With its burst, this
# rate stays under that, and leaves room for statuses.
_CAUTIOUS_PER_S = 80.0
_AWS_IOT_HOST = re.compile(r".+\.iot\.[a-z0-9-]+\.amazonaws\.com(\.cn)?")
_SLOWEST_PER_S = 1.0
# After a quiet spell, so many seconds' worth of messages may go at once.
_BURST_S = 0.4
_CAUTIOUS_BURST_S = 0.1
# Brokers count by the second, so a pause of one lets their count start afresh.
_PAUSE_S = 1.0
# A lowered rate doubles again after each such time with no complaint.
_RECOVERY_S = 300.0
# So many messages within a second are a backlog: live results come far more slowly.
_BACKLOG_MESSAGES = 8


class RateLimit:
    """Paces messages. It outlives a connection, so that what was learnt of the broker is kept."""

    def __init__(self, settings: MqttSettings) -> None:
        self.problem: str | None = None
        """Why the backlog is being sent slowly."""
        self._highest_per_s = settings.drain_per_s or math.inf
        if _AWS_IOT_HOST.fullmatch(settings.host) and "drain_per_s" not in settings.model_fields_set:
            self._highest_per_s = _CAUTIOUS_PER_S
        self.per_s = self._highest_per_s
        self._changed_s = -math.inf
        self._next_send_s = 0.0
        self._latest_sends_s: deque[float] = deque(maxlen=_BACKLOG_MESSAGES)

    @property
    def is_sending_fast(self) -> bool:
        """Whether the latest messages went fast enough to meet a broker's rate limit."""
        sends_s = self._latest_sends_s
        return len(sends_s) == _BACKLOG_MESSAGES and sends_s[-1] - sends_s[0] < 1

    def delay_s(self) -> float:
        """How long the next message must wait."""
        return max(0.0, self._next_send_s - time.monotonic())

    def note_sent(self) -> None:
        now_s = time.monotonic()
        if self.per_s < self._highest_per_s and now_s - self._changed_s > _RECOVERY_S:
            self.per_s = min(2 * self.per_s, self._highest_per_s)
            self._changed_s = now_s
        burst_s = _BURST_S
        if self.per_s <= _CAUTIOUS_PER_S:
            burst_s = _CAUTIOUS_BURST_S
        self._next_send_s = max(self._next_send_s, now_s - burst_s) + 1 / self.per_s
        self._latest_sends_s.append(now_s)

    def slow_down(self, cause: str) -> None:
        """Pause, and then go on at half the rate or less."""
        now_s = time.monotonic()
        if self.problem and now_s - self._changed_s < _PAUSE_S:
            return  # One excess brings several complaints.
        halved_per_s = min(self.per_s / 2, _CAUTIOUS_PER_S)
        self.per_s = min(max(halved_per_s, _SLOWEST_PER_S), self._highest_per_s)
        self._changed_s = now_s
        self._next_send_s = now_s + _PAUSE_S
        problem = (
            f"{cause}; the hub slows down to {self.per_s:.3g} messages a second, and nothing is lost; "
            "raise the broker's rate limit or quota, or lower mqtt.drain_per_s"
        )
        if problem != self.problem:
            log.warning("%s", problem)
        self.problem = problem

    def note_caught_up(self) -> None:
        """The backlog has gone, so the lower rate harms nobody."""
        self.problem = None
