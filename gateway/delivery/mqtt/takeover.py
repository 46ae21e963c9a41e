"""Noticing that two clients have one id, where the broker does not say so."""

from __future__ import annotations

import time

from gateway.delivery.mqtt.problems import BrokerError, HungUp

# The other client is back within 3 s, so a connection that lasts this long has no rival.
_SHORT_LIVED_S = 10.0
_ROUNDS_OF_PROOF = 3


class TakeoverDetector:
    """A broker closes a connection when another comes with the same client id.

    mosquitto 2.0.11 gives no reason for that. The sign is a broker that accepts every attempt, and closes
    each connection soon after. A bad network or a restart makes attempts fail too.
    """

    def __init__(self) -> None:
        self._short_connections = 0
        self._connected_s: float | None = None

    @property
    def suspected(self) -> bool:
        return self._short_connections >= _ROUNDS_OF_PROOF and not self._has_lasted()

    def note_connected(self) -> None:
        self._connected_s = time.monotonic()

    def note_failure(self, error: BrokerError, *, explained: bool = False) -> None:
        """Note a failed attempt or the end of a connection. `explained` says that it has another cause."""
        closed_silently = isinstance(error, HungUp) and error.code is None
        if self._connected_s is None or self._has_lasted() or not closed_silently:
            self._short_connections = 0
        elif not explained:
            self._short_connections += 1
        self._connected_s = None

    def _has_lasted(self) -> bool:
        return self._connected_s is not None and time.monotonic() - self._connected_s > _SHORT_LIVED_S
