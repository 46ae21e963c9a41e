"""Getting a connection: which protocol to speak, and when to try again."""

from __future__ import annotations

import random
from dataclasses import replace

from gateway.delivery.mqtt.client import CONNECT_TIMEOUT_S, Protocol
from gateway.delivery.mqtt.connection import Connection, Login
from gateway.delivery.mqtt.problems import BrokerError, HungUp, Silent
from gateway.delivery.mqtt.settings import MqttSettings

_UNSUPPORTED_PROTOCOL = 0x84
_ROUNDS_OF_PROOF = 6
_FIRST_GREETING_S = 2.0


class Backoff:
    """Pauses that double from a tenth of a second, spread so that many hubs do not return as one."""

    def __init__(self, longest_s: float = 3.0) -> None:
        self._longest_s = longest_s
        self.reset()

    def reset(self) -> None:
        self._next_s = 0.1

    def next_s(self) -> float:
        pause_s, self._next_s = self._next_s, min(2 * self._next_s, self._longest_s)
        return pause_s * random.uniform(0.5, 1)


class Dialer:
    """Prefers MQTT 5. Under 3.1.1 a denial passes for success, so a bad line must not cause a fallback."""

    def __init__(self, settings: MqttSettings) -> None:
        self._settings = settings
        self._has_spoken_5 = False

    async def connect(self, login: Login) -> Connection:
        """Make one attempt, or raise `BrokerError`."""
        if self._settings.embedded:
            return await self._open(login, "3.1.1")
        if self._settings.protocol != "auto":
            return await self._open(login, self._settings.protocol)
        try:
            # An old broker may wait in silence for the rest of a packet that it has misread.
            return await self._open(
                login, "5", CONNECT_TIMEOUT_S if self._has_spoken_5 else _FIRST_GREETING_S
            )
        except BrokerError as error:
            unanswered = isinstance(error, HungUp | Silent) and not self._has_spoken_5
            if error.code != _UNSUPPORTED_PROTOCOL and not (unanswered and await self._is_old(login)):
                raise
        return await self._open(login, "3.1.1")

    async def _open(
        self, login: Login, protocol: Protocol, greeting_s: float = CONNECT_TIMEOUT_S
    ) -> Connection:
        connection = Connection(self._settings, login, protocol)
        await connection.open(greeting_s)
        self._has_spoken_5 |= protocol == "5"
        return connection

    async def _is_old(self, login: Login) -> bool:
        """Some old brokers choke on a version 5 will, and some hang up on version 5 without a word."""
        bare = replace(login, will=None)
        for _ in range(_ROUNDS_OF_PROOF):
            try:
                (await self._open(bare, "5")).disconnect()
            except HungUp:
                pass
            except BrokerError as error:
                return error.code == _UNSUPPORTED_PROTOCOL
            else:
                return False
            (await self._open(bare, "3.1.1")).disconnect()
        return True
