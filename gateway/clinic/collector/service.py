"""A collector: measurements through a durable session, and the present status through a fresh one."""

from __future__ import annotations

import asyncio
import math
import secrets
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from functools import partial

from sqlalchemy import Engine

from gateway.clinic.collector.access import Access, ReadProof
from gateway.clinic.collector.gaps import Shortfall
from gateway.clinic.collector.intake import HUB_KINDS, KINDS
from gateway.clinic.collector.resends import Requester
from gateway.clinic.collector.subscription import FOR_EVER_S, Subscription, answered
from gateway.clinic.collector.worker import Worker
from gateway.clinic.collector.writer import Writer
from gateway.clinic.settings import ClinicConfig
from gateway.core.clock import now_ms
from gateway.core.messages.kinds import ResendRequest
from gateway.delivery.mqtt.connection import Connection, Incoming, Login
from gateway.delivery.mqtt.problems import BrokerError

WINDOW = 1000
"""The most messages that await acknowledgement, and so the largest batch."""
# A batch waits this long to reach this size, which is all that some brokers keep in flight.
ENOUGH = 20
GATHER_S = 0.1

TICK_S = 0.25
SIGN_IN_S = 10.0
SHORTFALL_S = 5.0
TRIM_S = 600.0
PRUNE_S = 6 * 3600.0
PROVE_AGAIN_S = 60.0
"""A broker can reload its ACL with no break in the connection."""
ASK_AFTER_S = 1.0
"""The other members of a group get this long to commit their share of what a manifest counts."""
SIGHTINGS_PER_S = 100
LONGEST_HOLD_S = 60.0
QUIET_S = 1.0
LAST_WRITE_S = 5.0
STUCK_S = 300.0
_POLL_S = 0.01
STATUS_FILTERS = ("glove/+/status", "glove/+/+/status")


def _measurement_filters(group: str | None) -> list[str]:
    filters = []
    for kind in KINDS:
        if kind in HUB_KINDS:
            filters.append(f"glove/+/{kind}")
        else:
            filters.append(f"glove/+/+/{kind}")
    if group:
        filters = [f"$share/{group}/{topic}" for topic in filters]
    # In the same session, a manifest queues behind what it counts. It is retained, and so is not shared.
    return [*filters, "glove/+/manifest"]


class Collector:
    """Acknowledges a message only once it is committed, and asks the hubs for whatever the broker loses."""

    def __init__(self, config: ClinicConfig, engine: Engine) -> None:
        name = config.collector.name
        mqtt = config.mqtt
        if config.collector.group:
            mqtt = mqtt.model_copy(update={"protocol": "5"})
        login = Login(f"glove-collect-{name}", session_s=FOR_EVER_S, manual_ack=True, window=WINDOW)
        self.measurements = Subscription(mqtt, login, _measurement_filters(config.collector.group))
        # A shared subscription gets no retained messages, and a durable one would replay stale ones.
        self.statuses = Subscription(mqtt, Login(f"glove-status-{name}"), STATUS_FILTERS)
        self.requester = Requester(mqtt, name)
        self.writer = Writer(engine, config.collector)
        self.worker = Worker()
        self.batches = 0
        self.shortfalls: dict[str, Shortfall] = {}
        """What the clinic lacks, by hub, as of the last few seconds."""
        self._keep_windows_days = config.collector.keep_windows_days
        self._proof = ReadProof(mqtt, name)
        self._storing: asyncio.Task[None] | None = None
        self._heard: dict[str, tuple[Incoming, int]] = {}
        self._manifests: dict[str, str] = {}
        """The id of each hub's latest manifest that is committed, and is yet to be answered."""

    @property
    def stored(self) -> Counter[str]:
        """How many messages were new, by kind."""
        return self.writer.stored

    async def subscribed(self) -> None:
        """Wait until nothing that is published can be missed."""
        # Both at once: one may lose its connection while the other is waited for.
        while not (self.measurements.subscribed and self.statuses.subscribed):
            await asyncio.sleep(_POLL_S)

    def problems(self) -> list[str]:
        """Name what keeps messages from being stored now."""
        broker = self.measurements.problem or self.statuses.problem
        found = {"broker": broker, "database": self.worker.problem}
        return [f"{part}: {problem}" for part, problem in found.items() if problem] + self.stuck()

    def stuck(self) -> list[str]:
        """Name what only a restart may mend."""
        if self.worker.busy_s > STUCK_S:
            return ["database: a transaction is stuck"]
        return []

    async def run(self) -> None:
        """Collect until cancelled."""
        self.measurements.had_session = await self.worker.do(self.writer.has_signed_in)
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self.measurements.follow(self._read_measurements, self._proof))
                tasks.create_task(self._keep_proving())
                tasks.create_task(self._ask_for_missing())
                tasks.create_task(self.statuses.follow(self._read_statuses))
                tasks.create_task(self._keep_house())
                if self._keep_windows_days is not None:
                    tasks.create_task(self._keep_pruning(self._keep_windows_days))
        finally:
            if self._storing:
                self._storing.cancel()
            if not self.worker.problem:
                with suppress(TimeoutError):
                    async with asyncio.timeout(LAST_WRITE_S):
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
        for manifest in await self.worker.do(partial(self.writer.store, batch)):
            self._manifests[manifest["gateway"]] = manifest["id"]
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
        # A clean start under the same name is what ends a session.
        ending = await self.measurements.dialer.connect(replace(self.measurements.login, session_s=0))
        ending.disconnect()

    async def _read_statuses(self, connection: Connection) -> None:
        try:
            while True:
                for message in connection.take():
                    if message.topic.endswith("/status"):
                        self._heard[message.topic] = (message, now_ms())
                        self._proof.note_status(gateway=message.topic.split("/")[1])
                await connection.wait()
        finally:
            self._proof.forget_statuses()

    async def _write_statuses(self) -> None:
        heard = list(self._heard.values())
        self._heard = {}
        for at in range(0, len(heard), WINDOW):
            await self.worker.do(partial(self.writer.store_statuses, heard[at : at + WINDOW]))

    async def _ask_for_missing(self) -> None:
        """Answer each manifest whose hub has something missing."""
        while True:
            manifests = self._manifests
            self._manifests = {}
            await asyncio.sleep(ASK_AFTER_S)
            if not manifests:
                continue
            wanted = await self.worker.do(partial(self.writer.to_ask_for, manifests))
            requests = {
                gateway: ResendRequest(
                    kind="resend", id=secrets.token_hex(8), manifest=manifests[gateway], missing=missing
                )
                for gateway, missing in wanted.items()
            }
            if requests:
                await self.requester.send(requests)

    async def _keep_proving(self) -> None:
        while True:
            await asyncio.sleep(PROVE_AGAIN_S)
            # While it is not subscribed, the subscription itself is probing. It also reports a broker away.
            with suppress(BrokerError):
                if self.measurements.subscribed and await self._proof.check() is not Access.PROVEN:
                    self.measurements.reconnect()

    async def _keep_pruning(self, keep_days: int) -> None:
        """Remove old windows in small jobs, so that arriving messages get their turn in between."""
        while True:
            for gateway, device in await self.worker.do(self.writer.devices):
                while await self.worker.do(partial(self.writer.prune, gateway, device, keep_days)):
                    pass
            await asyncio.sleep(PRUNE_S)

    async def _keep_house(self) -> None:
        sighted_s = -math.inf
        signed_s = -math.inf
        counted_s = -math.inf
        trimmed_s = -math.inf
        while True:
            await asyncio.sleep(TICK_S)
            await self._write_statuses()
            now_s = time.monotonic()
            # The larger the fleet, the more windows each of its rows stands for.
            waiting = len(self.writer.sightings)
            if waiting and now_s - sighted_s > min(LONGEST_HOLD_S, waiting / SIGHTINGS_PER_S):
                await self.worker.do(self.writer.store_sightings)
                sighted_s = now_s
            if now_s - signed_s > SIGN_IN_S and self.measurements.subscribed:
                await self.worker.do(self.writer.sign_in)
                signed_s = now_s
            if now_s - counted_s > SHORTFALL_S:
                self.shortfalls = await self.worker.do(self.writer.shortfalls)
                counted_s = now_s
            if now_s - trimmed_s > TRIM_S:
                await self.worker.do(self.writer.trim)
                trimmed_s = now_s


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
