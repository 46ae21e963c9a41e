"""Getting a connection: which protocol to speak, and when to try again."""

from __future__ import annotations

import random
from dataclasses import replace

from gateway.delivery.mqtt import codes
from gateway.delivery.mqtt.client import CONNECT_TIMEOUT_S, Protocol
from gateway.delivery.mqtt.connection import Connection, Login
from gateway.delivery.mqtt.problems import BrokerError, HungUp, Silent
from gateway.delivery.mqtt.settings import MqttSettings

# A hang-up may be the network's doing. So many in a row, each beside an attempt that succeeds, are not.
_ROUNDS_OF_PROOF = 6
# An old broker may wait in silence for the rest of a version 5 packet that it has misread.
_FIRST_CONNACK_TIMEOUT_S = 2.0
_FIRST_PAUSE_S = 0.1


class Backoff:
    """Pauses that double from a tenth of a second, spread so that many hubs do not return as one."""

    def __init__(self, longest_s: float = 3.0) -> None:
        self._longest_s = longest_s
        self.reset()

    def reset(self) -> None:
        self._next_s = _FIRST_PAUSE_S

    def next_s(self) -> float:
        pause_s = self._next_s
        self._next_s = min(2 * pause_s, self._longest_s)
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
        timeout_s = _FIRST_CONNACK_TIMEOUT_S
        if self._has_spoken_5:
            timeout_s = CONNECT_TIMEOUT_S
        try:
            return await self._open(login, "5", timeout_s)
        except BrokerError as error:
            if not await self._means_old_broker(error, login):
                raise
        return await self._open(login, "3.1.1")

    async def _open(
        self, login: Login, protocol: Protocol, timeout_s: float = CONNECT_TIMEOUT_S
    ) -> Connection:
        """Connect with this protocol. A broker with retain switched off refuses a will that is retained."""
        try:
            return await self._attempt(login, protocol, timeout_s)
        except BrokerError as error:
            if not await self._means_no_retain(error, login, protocol):
                raise
        return await self._attempt(replace(login, retain=False), protocol, timeout_s)

    async def _attempt(
        self, login: Login, protocol: Protocol, timeout_s: float = CONNECT_TIMEOUT_S
    ) -> Connection:
        connection = Connection(self._settings, login, protocol)
        await connection.open(timeout_s)
        if protocol == "5":
            self._has_spoken_5 = True
        return connection

    async def _probe(self, login: Login, protocol: Protocol) -> None:
        """Connect and leave again, or raise `BrokerError`."""
        connection = await self._attempt(login, protocol)
        connection.disconnect()

    async def _means_no_retain(self, error: BrokerError, login: Login, protocol: Protocol) -> bool:
        """Under MQTT 5 the broker says so. Under 3.1.1 it can only hang up."""
        if error.code == codes.RETAIN_NOT_SUPPORTED:
            return True
        if protocol == "5" or login.will is None or not isinstance(error, HungUp):
            return False
        for _ in range(_ROUNDS_OF_PROOF):
            await self._probe(replace(login, retain=False), protocol)
            try:
                await self._probe(login, protocol)
            except HungUp:
                continue
            return False
        return True

    async def _means_old_broker(self, error: BrokerError, login: Login) -> bool:
        """Some old brokers choke on a version 5 will, and some hang up on version 5 without a word."""
        if error.code == codes.UNSUPPORTED_PROTOCOL:
            return True
        if self._has_spoken_5 or not isinstance(error, HungUp | Silent):
            return False
        bare = replace(login, will=None)
        for _ in range(_ROUNDS_OF_PROOF):
            try:
                await self._probe(bare, "5")
            except HungUp:
                pass
            except BrokerError as refusal:
                return refusal.code == codes.UNSUPPORTED_PROTOCOL
            else:
                return False
            await self._probe(bare, "3.1.1")
        return True
