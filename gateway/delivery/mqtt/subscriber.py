"""Following a topic through any outage."""

from __future__ import annotations

import asyncio
import logging
import secrets
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterable
from contextlib import aclosing, asynccontextmanager
from dataclasses import dataclass

from paho.mqtt.client import topic_matches_sub

from gateway.core.errors import InputError
from gateway.delivery.mqtt.connection import Connection, Incoming, Login
from gateway.delivery.mqtt.dialer import Backoff, Dialer
from gateway.delivery.mqtt.problems import BrokerError, subscription_refused
from gateway.delivery.mqtt.settings import MqttSettings

log = logging.getLogger(__name__)

_QUEUE_LENGTH = 1000


@dataclass(frozen=True)
class Grant:
    """What a broker has promised a subscriber."""

    qos: int | None
    """The lowest QoS of its filters. At 0 the broker queues and repeats nothing. None if not yet known."""
    session_present: bool
    """Whether the broker still had the session. If not, whatever waited in it is gone."""
    session_expiry_s: int
    """How long the broker will keep the session once the connection has ended."""


async def request_subscriptions(connection: Connection, filters: Iterable[str]) -> Grant:
    """Subscribe at QoS 1 and wait for the answers, or raise `BrokerError`.

    With a full inbox this returns early, because the answers are behind messages that must be taken first.
    `connection.granted_qos` has them once they have come.
    """
    waiting = {connection.subscribe(topic): topic for topic in filters}
    while waiting:
        if connection.answers:
            packet_id, failure = connection.answers.popleft()
            topic = waiting.pop(packet_id, None)
            if topic is not None and failure is not None:
                raise subscription_refused(topic, failure)
        elif connection.full:
            break
        else:
            await connection.wait()
    return Grant(
        qos=min(connection.granted_qos.values(), default=None),
        session_present=connection.session_present,
        session_expiry_s=connection.session_expiry_s,
    )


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
    reported: str | None = None

    def report(problem: str | None) -> None:
        nonlocal reported
        if attempted.is_set() and problem == reported:
            return
        attempted.set()
        reported = problem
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
    dialer = Dialer(settings)
    backoff = Backoff()
    # Acknowledging only what fits in the queue makes the broker hold the rest back.
    login = Login(f"glove-watch-{secrets.token_hex(5)}", manual_ack=True)
    while True:
        try:
            connection = await dialer.connect(login)
            try:
                await _subscribe(connection, topic)
                report(None)
                backoff.reset()
                await _relay(connection, topic, queue)
            finally:
                connection.disconnect()
        except BrokerError as error:
            report(str(error))
        await asyncio.sleep(backoff.next_s())


async def _subscribe(connection: Connection, topic: str) -> None:
    try:
        await request_subscriptions(connection, [topic])
    except ValueError:
        raise InputError(f"{topic!r} is not an MQTT topic filter") from None


async def _relay(connection: Connection, topic: str, queue: asyncio.Queue[Incoming]) -> None:
    while True:
        while connection.inbox:
            message = connection.inbox.popleft()
            # amqtt greets a new client with the retained messages of other clients' subscriptions too.
            if topic.startswith("$share/") or topic_matches_sub(topic, message.topic):
                await queue.put(message)
            connection.acknowledge(message)
        await connection.wait()
