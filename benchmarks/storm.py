"""The faults of a chaos run, and the hub and the clinic that they strike."""

from __future__ import annotations

import asyncio
import json
import multiprocessing
import random
import shutil
import signal
from collections.abc import Callable
from contextlib import suppress

from sqlalchemy import Engine

from benchmarks import witness
from benchmarks.rig import Rig
from gateway.clinic.collector import service
from gateway.clinic.database import open_clinic
from gateway.clinic.settings import DatabaseSettings
from tests.support.clinic import config_for
from tests.support.delivery import Line
from tests.support.postgres_fixtures import Postgres
from tests.support.waiting import wait_until

PROFILES = ("dual-accel", "upda")
GENTLE_FAULTS = ("kill", "restart_broker", "cut", "swallow", "unplug")
"""Under these the broker keeps all that it is given, so any subscriber must get everything, and in order."""
FAULTS = (*GENTLE_FAULTS, "kill_broker", "lose_sessions", "stop_database", "drop_collector", "restore")

CLOCK_STEP_S = 1200
"""How much further ahead the hub's clock is at each start."""


class HubProcess:
    """The daemon, forked from a process that has its modules loaded."""

    def __init__(self, place: Rig) -> None:
        self.notes = place.folder / "produced"
        self.state = place.folder / "state"
        self._daemon = place.daemon
        self._context = multiprocessing.get_context("forkserver")
        self._context.set_forkserver_preload(["benchmarks.witness"])
        self._process: multiprocessing.process.BaseProcess | None = None
        self._starts = 0

    def start(self) -> None:
        self._starts += 1
        arguments = (self._daemon.config, self.notes, self._starts * CLOCK_STEP_S)
        process = self._context.Process(target=witness.run_hub, args=arguments)
        process.start()
        self._process = process
        wait_until(lambda: not process.is_alive() or self._daemon.get("/healthz")[0])
        assert process.is_alive(), self._daemon.log[-2000:]

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.join()
            self._process.close()
            self._process = None

    def command(self, *arguments: str) -> None:
        """Run another command of `glove-gateway` to its end."""
        process = self._context.Process(target=witness.run_command, args=(self._daemon.config, *arguments))
        process.start()
        process.join()
        assert process.exitcode == 0, self._daemon.log[-2000:]
        process.close()

    def post(self, path: str, body: object) -> None:
        """Ask for something. A hub that is down or busy refuses, and then produces nothing."""
        with suppress(Exception):
            self._daemon.get(path, json.dumps(body).encode())


class Clinic:
    """A collector in this process, and its database."""

    def __init__(self, url: str, postgres: Postgres) -> None:
        self.postgres = postgres
        self.engine: Engine = open_clinic(DatabaseSettings(**postgres.new_database()))
        self.collectors: list[service.Collector] = []
        self._config = config_for(url)
        self._task: asyncio.Task[None] | None = None

    def start(self) -> None:
        self.collectors.append(service.Collector(self._config, self.engine))
        self._task = asyncio.create_task(self.collectors[-1].run())

    async def stop(self) -> None:
        """Cancel it wherever it is. A batch in hand is not acknowledged."""
        assert self._task is not None
        self._task.cancel()
        await asyncio.wait([self._task])
        if not self._task.cancelled():
            self._task.result()


class Storm:
    """One method for each fault. Each lasts a moment, and leaves all things running again."""

    def __init__(self, place: Rig, line: Line, hub: HubProcess, clinic: Clinic, seed: int) -> None:
        self.ports = [place.port(profile) for profile in PROFILES]
        self.thrown_away: list[range] = []
        """The stretches of the notes that were made between a backup and its restore."""
        self._place = place
        self._line = line
        self._hub = hub
        self._clinic = clinic
        self._random = random.Random(seed)
        # Two faults of one part take turns.
        self._hub_turn = asyncio.Lock()
        self._broker_turn = asyncio.Lock()
        self._collector_turn = asyncio.Lock()

    async def round(self, faults: list[str]) -> None:
        await self._moment()
        await asyncio.gather(*(getattr(self, fault)() for fault in faults))

    async def kill(self) -> None:
        await self._moment()
        async with self._hub_turn:
            self._hub.kill()
            await asyncio.to_thread(self._hub.start)

    async def restore(self) -> None:
        """Back up the running hub, let it go on, and then kill it and go back to the backup."""
        backup = self._place.folder / "backup.zip"
        async with self._hub_turn:
            backed_up_at = self._hub.notes.stat().st_size
            await asyncio.to_thread(self._hub.command, "backup", str(backup))
            await self._moment()
            self._hub.kill()
            self.thrown_away.append(range(backed_up_at + 1, self._hub.notes.stat().st_size))
            await asyncio.to_thread(self._hub.command, "restore", str(backup))
            backup.unlink()
            shutil.rmtree(self._hub.state / "replaced")
            await asyncio.to_thread(self._hub.start)

    async def copy_back(self) -> None:
        """Put back the state folder as it was a moment ago, as from an image of the card."""
        copy = self._place.folder / "copy"
        async with self._hub_turn:
            self._hub.kill()
            copied_at = self._hub.notes.stat().st_size
            await asyncio.to_thread(shutil.copytree, self._hub.state, copy)
            await asyncio.to_thread(self._hub.start)
            await self._moment()
            self._hub.kill()
            self.thrown_away.append(range(copied_at + 1, self._hub.notes.stat().st_size))
            await asyncio.to_thread(shutil.rmtree, self._hub.state)
            copy.rename(self._hub.state)
            await asyncio.to_thread(self._hub.start)

    async def restart_broker(self) -> None:
        await self._break_broker(signal.SIGTERM)

    async def kill_broker(self) -> None:
        """It comes back as it was at its last save."""
        await self._moment()
        await self._break_broker(signal.SIGKILL)

    async def lose_sessions(self) -> None:
        """The collector is away, and the broker forgets it with all that had queued for it."""
        async with self._collector_turn:
            await self._clinic.stop()
            await self._moment()
            await self._break_broker(signal.SIGTERM, forget=True)
            await self._moment()
            self._clinic.start()

    async def stop_database(self) -> None:
        postgres = self._clinic.postgres
        await asyncio.to_thread(postgres.stop, crash=self._random.random() < 0.5)
        await self._moment()
        await asyncio.to_thread(postgres.start, fsync="off")

    async def drop_collector(self) -> None:
        async with self._collector_turn:
            await self._clinic.stop()
            await self._moment()
            self._clinic.start()

    async def cut(self) -> None:
        """Hang up in the middle of whatever is sent next."""
        await self._interfere("up", [lambda data: data[: len(data) // 2], lambda data: None])

    async def swallow(self) -> None:
        """Let messages through but not their acknowledgements, and then hang up."""
        swallowed = [lambda data: b""] * self._random.randrange(1, 20)
        await self._interfere("down", [*swallowed, lambda data: None])

    async def unplug(self) -> None:
        port = self._random.choice(self.ports)
        port.unplug()
        await self._moment()
        port.plug()

    async def _break_broker(self, how: signal.Signals, *, forget: bool = False) -> None:
        broker = self._place.broker
        async with self._broker_turn:
            await asyncio.to_thread(broker.stop, how)
            if forget:
                (broker.folder / "mosquitto.db").unlink()
            await self._moment()
            await asyncio.to_thread(broker.start)

    async def _interfere(self, direction: str, steps: list[Callable[[bytes], bytes | None]]) -> None:
        def relay(data: bytes, _: int) -> bytes | None:
            if steps:
                return steps.pop(0)(data)
            return data

        setattr(self._line, direction, relay)
        await self._moment()

    async def _moment(self) -> None:
        await asyncio.sleep(self._random.uniform(0.05, 0.4))
