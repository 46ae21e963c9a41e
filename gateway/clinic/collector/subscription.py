"""Staying subscribed, and saying why not."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable, Sequence

from gateway.delivery.mqtt import codes
from gateway.delivery.mqtt.connection import Connection, Login
from gateway.delivery.mqtt.dialer import Backoff, Dialer
from gateway.delivery.mqtt.problems import BrokerError
from gateway.delivery.mqtt.settings import MqttSettings
from gateway.delivery.mqtt.subscriber import Grant, request_subscriptions
from gateway.delivery.mqtt.takeover import TakeoverDetector

log = logging.getLogger(__name__)

FOR_EVER_S = 0xFFFFFFFF
LONGEST_PAUSE_S = 0.5
"""Shorter than a hub's, to be back at a restarted broker before most of them."""
_SHARED_NAME = "another collector has the same name; give each its own with --name"


class Subscription:
    """One client of the broker."""

    def __init__(self, settings: MqttSettings, login: Login, filters: Sequence[str]) -> None:
        self.login = login
        self.filters = filters
        self.dialer = Dialer(settings)
        self.problem: str | None = f"not yet connected to {settings.url}"
        self.ready = asyncio.Event()
        self.sessions_lost = 0
        self.grant: Grant | None = None
        """What the broker promised at the latest subscription."""
        self._had_session = False
        self._takeover = TakeoverDetector()

    async def follow(self, read: Callable[[Connection], Awaitable[None]]) -> None:
        """Hand each new connection to `read`, until that returns."""
        backoff = Backoff(LONGEST_PAUSE_S)
        while True:
            try:
                connection = await self.dialer.connect(self.login)
                self._takeover.note_connected()
                try:
                    await self._subscribe(connection)
                    backoff.reset()
                    return await read(connection)
                finally:
                    self.ready.clear()
                    connection.disconnect()
            except BrokerError as error:
                self._takeover.note_failure(error)
                problem = str(error)
                if error.code == codes.SESSION_TAKEN_OVER or self._takeover.suspected:
                    problem = _SHARED_NAME
                if problem != self.problem:
                    log.warning("%s: %s", self.login.client_id, problem)
                self.problem = problem
            await asyncio.sleep(backoff.next_s())

    async def _subscribe(self, connection: Connection) -> None:
        if self._had_session and not connection.session_present:
            self.sessions_lost += 1
            log.error("the broker has lost this collector's session, and its queue; turn on its persistence")
        self._had_session = self.login.session_s > 0
        # Also in a resumed session: mosquitto forgets shared subscriptions when it restarts.
        self.grant = await request_subscriptions(connection, self.filters)
        log.info("%s is subscribed", self.login.client_id)
        self.problem = None
        self.ready.set()


async def answered(connection: Connection, packet_ids: Iterable[int]) -> None:
    """Wait for the broker to grant these requests, or raise `BrokerError`."""
    waiting = set(packet_ids)
    while waiting and not connection.full:  # the answers may be behind messages that must be taken first
        while connection.answers:
            packet_id, failure = connection.answers.popleft()
            if failure is not None:
                raise BrokerError(f"the broker denies a subscription ({failure}); let this user read glove/#")
            waiting.discard(packet_id)
        if waiting:
            await connection.wait()
