"""Following a topic through any outage."""

from __future__ import annotations

import asyncio
import logging
import secrets
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from contextlib import aclosing, asynccontextmanager

from paho.mqtt.client import topic_matches_sub

from gateway.core.errors import InputError
from gateway.delivery.mqtt.connection import Connection, Incoming, Login
from gateway.delivery.mqtt.dialer import Backoff, Dialer
from gateway.delivery.mqtt.problems import BrokerError
from gateway.delivery.mqtt.settings import MqttSettings

log = logging.getLogger(__name__)

_QUEUE_LENGTH = 1000


@asynccontextmanager
async def subscribe(
    settings: MqttSettings, topic: str, on_state: Callable[[str | None], object] | None = None
) -> AsyncIterator[AsyncIterator[Incoming]]:
    """Give the messages of `topic`, reconnecting for ever. What is published in an outage is missed.

    Entering waits for the first attempt, so a broker that is there has the subscription by then.
    `on_state` is given None once subscribed, and each new problem in words; without it, those are logged.
    """
    queue: asyncio.Queue[Incoming] = asyncio.Queue(_QUEUE_LENGTH)
    attempted = asyncio.Event()
    states: list[str | None] = []

    def report(problem: str | None) -> None:
        attempted.set()
        if states != [problem]:
            states[:] = [problem]
            if on_state:
                on_state(problem)
            elif problem:
                log.warning("%s", problem)

    follower = asyncio.create_task(_follow(settings, topic, queue, report))
    follower.add_done_callback(lambda _: attempted.set())
    try:
        await attempted.wait()
        if follower.done():
            follower.result()
        async with aclosing(_drain(queue)) as messages:
            yield messages
    finally:
        follower.cancel()
        await asyncio.wait([follower])


async def _drain(queue: asyncio.Queue[Incoming]) -> AsyncGenerator[Incoming]:
    while True:
        yield await queue.get()


async def _follow(
    settings: MqttSettings, topic: str, queue: asyncio.Queue[Incoming], report: Callable[[str | None], None]
) -> None:
    dialer, backoff = Dialer(settings), Backoff()
    # Acknowledging only what fits in the queue makes the broker hold the rest back.
    login = Login(f"glove-watch-{secrets.token_hex(5)}", manual_ack=True)
    while True:
        try:
            connection = await dialer.connect(login)
            try:
                await _take_subscription(connection, topic)
                report(None)
                backoff.reset()
                await _relay(connection, topic, queue)
            finally:
                connection.disconnect()
        except BrokerError as error:
            report(str(error))
        await asyncio.sleep(backoff.next_s())


async def _take_subscription(connection: Connection, topic: str) -> None:
    try:
        connection.subscribe(topic)
    except ValueError:
        raise InputError(f"{topic!r} is not an MQTT topic filter") from None
    while not connection.answers:
        await connection.wait()
    if (failure := connection.answers.popleft()[1]) is not None:
        raise BrokerError(f"the broker denies {topic} ({failure}); allow it in the broker's access rules")


async def _relay(connection: Connection, topic: str, queue: asyncio.Queue[Incoming]) -> None:
    while True:
        while connection.inbox:
            message = connection.inbox.popleft()
            # amqtt greets a new client with the retained messages of other clients' subscriptions too.
            if topic.startswith("$share/") or topic_matches_sub(topic, message.topic):
                await queue.put(message)
            connection.acknowledge(message)
        await connection.wait()
