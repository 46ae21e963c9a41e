"""The way to the broker, which outlives a change of `[mqtt]`."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import Self

from gateway.core.errors import InputError
from gateway.core.messages.fields import State
from gateway.delivery.mqtt.publisher import Incoming, Publisher
from gateway.delivery.mqtt.settings import MqttSettings
from gateway.delivery.spool import Spool
from gateway.hub.listeners import notify_all
from gateway.processing.config import Config

log = logging.getLogger(__name__)

CLOSE_S = 5.0
"""How long a stopping publisher may go on delivering."""
RESTART_S = 5.0
OPTIONAL_KINDS = frozenset({"features"})
"""A clinic does not subscribe to these, so they never wait for a subscriber."""


class Uplink:
    """A publisher, the embedded broker if there is one, and what must be said again to any new broker."""

    def __init__(self, config: Config, spool: Spool, status: Callable[[State], bytes]) -> None:
        self.settings = config.mqtt
        self.on_acknowledged: list[Callable[[float], None]] = []
        """Given each message's seconds from the spool to the broker's acknowledgement."""
        self._gateway = config.gateway.id
        self._spool = spool
        self._status = status
        self._retained: dict[str, bytes] = {}
        self._handlers: dict[str, Callable[[Incoming], None]] = {}
        self._stack = AsyncExitStack()
        self.publisher = self._publisher()

    async def __aenter__(self) -> Self:
        await self._open()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def retain(self, topic: str, payload: bytes) -> None:
        """Make this the topic's retained value. Empty bytes clear it."""
        self._retained[topic] = payload
        self.publisher.retain(topic, payload)

    def subscribe(self, topic: str, handler: Callable[[Incoming], None]) -> None:
        """Call `handler` with each message on a topic, from now on."""
        self._handlers[topic] = handler
        self.publisher.subscribe(topic, handler)

    async def change(self, settings: MqttSettings) -> None:
        """Move to other settings, or raise `InputError` and keep these. The spool bridges the break."""
        if settings == self.settings:
            return
        await self._stack.aclose()
        before = self.settings
        self.settings = settings
        try:
            await self._open()
        except InputError:
            self.settings = before
            await self._open()
            raise

    def _publisher(self) -> Publisher:
        publisher = Publisher(
            self.settings,
            self._gateway,
            self._spool.outbox,
            online=lambda: self._status("online"),
            offline=lambda: self._status("offline"),
            optional_kinds=OPTIONAL_KINDS,
            on_acknowledged=lambda seconds: notify_all(self.on_acknowledged, seconds),
        )
        for topic, payload in self._retained.items():
            publisher.retain(topic, payload)
        for topic, handler in self._handlers.items():
            publisher.subscribe(topic, handler)
        return publisher

    async def _open(self) -> None:
        if self.settings.embedded:
            from gateway.delivery.mqtt.embedded import embedded_broker

            await self._stack.enter_async_context(embedded_broker(self.settings.host, self.settings.port))
        self.publisher = self._publisher()
        task = asyncio.create_task(_keep_running(self.publisher), name="publisher")
        self._stack.callback(task.cancel)
        self._stack.push_async_callback(self.publisher.close, CLOSE_S)


async def _keep_running(publisher: Publisher) -> None:
    while True:
        try:
            return await publisher.run()
        except Exception:
            log.exception("the publisher failed, and starts again")
        await asyncio.sleep(RESTART_S)
