"""A collector: measurements through a durable session, and the present status through a fresh one."""

from __future__ import annotations

import asyncio
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from functools import partial

from sqlalchemy import Engine

from gateway.clinic.collector.intake import KINDS
from gateway.clinic.collector.subscription import FOR_EVER_S, Subscription, answered
from gateway.clinic.collector.worker import Worker
from gateway.clinic.collector.writer import Writer, now_ms
from gateway.clinic.settings import ClinicConfig
from gateway.delivery.mqtt.connection import Connection, Incoming, Login

WINDOW = 1000
ENOUGH, GATHER_S = 20, 0.1
"""A batch waits this long to reach this size, which is all that some brokers keep in flight."""
TICK_S, SIGN_IN_S, TRIM_S = 0.25, 10.0, 600.0
SIGHTINGS_PER_S, LONGEST_HOLD_S = 100, 60.0
QUIET_S, LAST_WRITE_S, STUCK_S = 1.0, 5.0, 300.0
STATUS_FILTERS = ("glove/+/status", "glove/+/+/status")


class Collector:
    """Acknowledges a message only once it is committed, so whatever fails, the broker still has it."""

    def __init__(self, config: ClinicConfig, engine: Engine) -> None:
        name, group = config.collector.name, config.collector.group
        mqtt = config.mqtt.model_copy(update={"protocol": "5"}) if group else config.mqtt
        share = f"$share/{group}/" if group else ""
        login = Login(f"glove-collect-{name}", session_s=FOR_EVER_S, manual_ack=True, window=WINDOW)
        self.measurements = Subscription(mqtt, login, [f"{share}glove/+/+/{kind}" for kind in KINDS])
        # A shared subscription gets no retained messages, and a durable one would replay stale ones.
        self.statuses = Subscription(mqtt, Login(f"glove-status-{name}"), STATUS_FILTERS)
        self.writer, self.worker = Writer(engine, config.collector), Worker()
        self.batches = 0
        self._storing: asyncio.Task[None] | None = None
        self._heard: dict[str, tuple[Incoming, int]] = {}

    @property
    def stored(self) -> Counter[str]:
        """How many messages were new, by kind."""
        return self.writer.stored

    async def subscribed(self) -> None:
        """Wait until nothing that is published can be missed."""
        await self.measurements.ready.wait()
        await self.statuses.ready.wait()

    def problems(self) -> list[str]:
        """Name what keeps messages from being stored now."""
        broker = self.measurements.problem or self.statuses.problem
        found = {"broker": broker, "database": self.worker.problem}
        return [f"{part}: {problem}" for part, problem in found.items() if problem] + self.stuck()

    def stuck(self) -> list[str]:
        """Name what only a restart may mend."""
        return ["database: a transaction is stuck"] * (self.worker.busy_s > STUCK_S)

    async def run(self) -> None:
        """Collect until cancelled."""
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self.measurements.follow(self._read_measurements))
                tasks.create_task(self.statuses.follow(self._read_statuses))
                tasks.create_task(self._keep_house())
        finally:
            if self._storing:
                self._storing.cancel()
            with suppress(TimeoutError):
                async with asyncio.timeout(0 if self.worker.problem else LAST_WRITE_S):
                    await self._write_statuses()
                    await self.worker.do(self.writer.store_sightings)

    async def retire(self) -> None:
        """Give up the subscriptions, store what the session still holds, and end it."""
        await self.measurements.follow(self._drain)
        await self.worker.do(self.writer.store_sightings)
        await self.worker.do(self.writer.sign_out)

    async def _read_measurements(self, connection: Connection) -> None:
        while True:
            while not connection.inbox:
                await connection.wait()
            deadline = time.monotonic() + GATHER_S
            while len(connection.inbox) < ENOUGH and (left_s := deadline - time.monotonic()) > 0:
                await connection.wait(left_s)
            await self._store(connection)

    async def _store(self, connection: Connection) -> None:
        await self._stored_so_far(connection)
        self._storing = asyncio.create_task(self._commit(connection, connection.take()))
        await self._stored_so_far(connection)

    async def _stored_so_far(self, connection: Connection) -> None:
        """Wait for the batch in hand, unless the connection ends: a restarted broker needs us back."""
        if self._storing:
            await asyncio.wait([self._storing, connection.ended], return_when=asyncio.FIRST_COMPLETED)
            while not self._storing.done():
                await connection.wait()
            self._storing.result()

    async def _commit(self, connection: Connection, batch: list[Incoming]) -> None:
        await self.worker.do(partial(self.writer.store, batch))
        self.batches += 1
        for message in batch:
            connection.acknowledge(message)

    async def _drain(self, connection: Connection) -> None:
        while True:
            # The answers come after whatever the last acknowledgements have released.
            await answered(connection, map(connection.unsubscribe, self.measurements.filters))
            deadline = time.monotonic() + QUIET_S
            while not connection.inbox and (left_s := deadline - time.monotonic()) > 0:
                await connection.wait(left_s)
            if not connection.inbox:
                break
            await self._store(connection)
        connection.disconnect()
        (await self.measurements.dialer.connect(replace(self.measurements.login, session_s=0))).disconnect()

    async def _read_statuses(self, connection: Connection) -> None:
        while True:
            for message in connection.take():
                if message.topic.endswith("/status"):
                    self._heard[message.topic] = (message, now_ms())
            await connection.wait()

    async def _write_statuses(self) -> None:
        heard, self._heard = list(self._heard.values()), {}
        for at in range(0, len(heard), WINDOW):
            await self.worker.do(partial(self.writer.store_statuses, heard[at : at + WINDOW]))

    async def _keep_house(self) -> None:
        signed = trimmed = sighted = -float("inf")
        while True:
            await asyncio.sleep(TICK_S)
            await self._write_statuses()
            # The larger the fleet, the more windows each of its rows stands for.
            now, waiting = time.monotonic(), len(self.writer.sightings)
            if waiting and now - sighted > min(LONGEST_HOLD_S, waiting / SIGHTINGS_PER_S):
                await self.worker.do(self.writer.store_sightings)
                sighted = now
            if now - signed > SIGN_IN_S and self.measurements.ready.is_set():
                await self.worker.do(self.writer.sign_in)
                signed = now
            if now - trimmed > TRIM_S:
                await self.worker.do(self.writer.trim)
                trimmed = now


@asynccontextmanager
async def collecting(config: ClinicConfig, engine: Engine) -> AsyncIterator[Collector]:
    """Run a collector in this event loop. Should it fail, the body is cancelled and the error raised."""
    collector = Collector(config, engine)
    try:
        async with asyncio.TaskGroup() as tasks:
            task = tasks.create_task(collector.run(), name="collector")
            yield collector
            task.cancel()
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None  # the body's own error, such as an InputError, as it was raised
