"""Asking hubs for what the clinic lacks."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Mapping

from gateway.core.messages import encode
from gateway.core.messages.kinds import ResendRequest
from gateway.delivery.mqtt.connection import Connection, Login
from gateway.delivery.mqtt.dialer import Dialer
from gateway.delivery.mqtt.problems import BrokerError
from gateway.delivery.mqtt.settings import MqttSettings

log = logging.getLogger(__name__)

_ANSWER_S = 20.0


class Requester:
    """Sends each request once. One that goes astray is made again at the hub's next manifest."""

    def __init__(self, settings: MqttSettings, name: str) -> None:
        self.sent = 0
        self.problem: str | None = None
        """Why the latest requests did not reach the broker."""
        self._dialer = Dialer(settings)
        # A broker may hang up at a denied message, so requests have a connection of their own.
        self._login = Login(f"glove-resend-{name}")

    async def send(self, requests: Mapping[str, ResendRequest]) -> None:
        """Send each hub its request."""
        problem = None
        try:
            connection = await self._dialer.connect(self._login)
            try:
                for gateway, request in requests.items():
                    async with asyncio.timeout(_ANSWER_S):
                        await _publish(connection, gateway, request)
                    self.sent += 1
            finally:
                connection.disconnect()
        except BrokerError as error:
            problem = str(error)
        except TimeoutError:
            problem = "the broker does not answer"
        if problem and problem != self.problem:
            log.warning("hubs cannot be asked for missing messages: %s", problem)
        self.problem = problem


async def _publish(connection: Connection, gateway: str, request: ResendRequest) -> None:
    connection.publish(f"glove/{gateway}/resend", encode(request))
    while not connection.answers:
        await connection.wait()
    _, refusal = connection.answers.popleft()
    if refusal is not None and refusal.is_failure:
        raise BrokerError(f"the broker refuses a request ({refusal}); let this account write glove/+/resend")
