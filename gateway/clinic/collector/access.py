"""Proving that the collector's account may read what hubs publish.

A granted subscription proves nothing. mosquitto grants every one, applies its ACL to each message in silence,
and counts a denied reader as a subscriber. Hubs would then empty their spools into nothing.
"""

from __future__ import annotations

import asyncio
import secrets
import time
from enum import Enum, auto

from gateway.core.messages import encode
from gateway.delivery.mqtt.connection import Connection, Login
from gateway.delivery.mqtt.dialer import Dialer
from gateway.delivery.mqtt.problems import BrokerError
from gateway.delivery.mqtt.settings import MqttSettings
from gateway.delivery.mqtt.subscriber import request_subscriptions

# The accounts of the shipped ACL that may read statuses: the one that reads all, and those that do not.
_FULL_READER = "collector"
_STATUS_READERS = ("examiner", "homeassistant")

ECHO_S = 2.0
"""How long a probe may take to come back, and how long to wait for a hub's status in its place."""
_LONGEST_PROBE_S = 15.0


class Access(Enum):
    PROVEN = auto()
    DENIED = auto()
    """The broker took a probe, and did not give it back."""
    UNPROVEN = auto()


class ReadProof:
    """Sends itself a probe, on a topic that only an account which reads all of `glove/#` can read."""

    def __init__(self, settings: MqttSettings, name: str) -> None:
        self._username = settings.username
        self._dialer = Dialer(settings)
        # A broker may hang up at a denied message, so probes have a connection of their own.
        self._login = Login(f"glove-probe-{name}")
        self._status_heard = asyncio.Event()
        self._one_probe = asyncio.Lock()  # Two with one client id would disconnect each other.

    def note_status(self, gateway: str) -> None:
        """A hub's status has come. Every account can read the topics under its own name."""
        if gateway != self._username and self._username not in _STATUS_READERS:
            self._status_heard.set()

    def forget_statuses(self) -> None:
        """The connection that heard them has ended, and the broker may come back with other rules."""
        self._status_heard.clear()

    async def check(self) -> Access:
        """Find out now, or raise `BrokerError` if the broker is away."""
        try:
            # No hub can have the id `_clinic`.
            access = await self._probe("_clinic")
        except BrokerError:
            if not self._status_heard.is_set():
                raise
            return Access.PROVEN  # The broker is there, and does not admit the probe's client id.
        if access is not Access.UNPROVEN:
            return access
        # The ACL of release 0.1 allows no such probe. It lets `collector` read all, and probe under its name.
        if self._username == _FULL_READER and await self._probe(_FULL_READER) is Access.PROVEN:
            return Access.PROVEN
        try:
            async with asyncio.timeout(ECHO_S):
                await self._status_heard.wait()
        except TimeoutError:
            return Access.UNPROVEN
        return Access.PROVEN

    async def _probe(self, level: str) -> Access:
        topic = f"glove/{level}/probe/read/{self._login.client_id}"
        async with self._one_probe:
            connection = await self._dialer.connect(self._login)
            try:
                # Not `wait_for`: on Python 3.11 it swallows a cancellation that comes with the result.
                async with asyncio.timeout(_LONGEST_PROBE_S):
                    return await _echo(connection, topic)
            except (BrokerError, TimeoutError):
                return Access.UNPROVEN
            finally:
                connection.disconnect()


async def _echo(connection: Connection, topic: str) -> Access:
    payload = encode({"kind": "probe", "id": secrets.token_hex(8)})

    def came_back() -> bool:
        return any(message.payload == payload for message in connection.inbox)

    grant = await request_subscriptions(connection, [topic])
    qos = grant.qos or 0
    connection.publish(topic, payload, qos=qos)
    while not connection.answers:
        await connection.wait()
    _, refusal = connection.answers.popleft()
    if refusal is not None and refusal.is_failure:
        return Access.UNPROVEN
    deadline_s = time.monotonic() + ECHO_S
    while not came_back() and time.monotonic() < deadline_s:
        await connection.wait(deadline_s - time.monotonic())
    if not came_back():
        # One more round trip, so that a stalled machine is not taken for a denial.
        await request_subscriptions(connection, [topic])
    if came_back():
        return Access.PROVEN
    if connection.protocol == "5" and qos > 0:
        return Access.DENIED
    return Access.UNPROVEN  # The broker had no way to say that it refused the probe itself.
