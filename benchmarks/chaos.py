"""Seeded rounds of faults from glove to database, and then a reckoning: `python -m benchmarks.chaos`.

Two gloves stream faster than life into a real daemon, while exams are started and doses are logged. It
reaches a real mosquitto through a relay, and a collector stores into a real PostgreSQL. Each round brings one
or two faults. Exits 1 if a message is lost, stored twice or changed.
"""

from __future__ import annotations

import argparse
import asyncio
import json
import logging
import multiprocessing
import random
import shutil
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from unittest import mock

from sqlalchemy import Engine

from benchmarks import witness
from benchmarks.reckoning import Heard, Stored, reckon_heard, reckon_stored
from benchmarks.rig import Rig, rig, serial, simulated
from gateway.clinic.collector import service
from gateway.clinic.collector.gaps import shortfalls
from gateway.clinic.database import open_clinic
from gateway.clinic.settings import DatabaseSettings
from tests.support.clinic import config_for
from tests.support.delivery import Line
from tests.support.mosquitto_fixtures import Subscriber
from tests.support.postgres_fixtures import Postgres
from tests.support.pty_fixtures import Pty
from tests.support.waiting import until, wait_until

PROFILES = ("dual-accel", "upda")
GENTLE_FAULTS = ("kill", "restart_broker", "cut", "swallow", "unplug")
"""Under these the broker keeps all that it is given, so any subscriber must get everything, and in order."""
FAULTS = (*GENTLE_FAULTS, "kill_broker", "lose_sessions", "stop_database", "drop_collector", "restore")

SPEED = 50
"""Seconds of signal for each second of the run."""
SIGNAL_S = 60
POUR_S = 0.05
CLOCK_STEP_S = 1200
"""How much further ahead the hub's clock is at each start."""
LONGEST_ROUND_S = 300
LONGEST_SETTLING_S = 180


@dataclass(frozen=True)
class Reckoning:
    faults: dict[str, int]
    heard: Heard
    stored: Stored
    requests: int
    still_missing: int
    """By the clinic's own account, at the end."""
    reported_lost: int

    @property
    def holds(self) -> bool:
        harmed = self.heard.lost or self.heard.out_of_order or self.heard.changed
        if harmed and self.faults.keys() <= set(GENTLE_FAULTS):
            return False
        return self.stored.holds and self.still_missing == 0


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


async def _pour(port: Pty, data: bytes) -> None:
    chunk = round(len(data) / SIGNAL_S * SPEED * POUR_S)
    at = 0
    while True:
        at = (at + port.offer(data[at : at + chunk])) % len(data)
        await asyncio.sleep(POUR_S)


async def _use(hub: HubProcess) -> None:
    """Log doses and take exams, as the wearer would."""
    exam = {"task": "rest_tremor", "seconds": 5, "side": "right"}
    while True:
        await asyncio.to_thread(hub.post, "/api/events", {"event": "dose"})
        await asyncio.to_thread(hub.post, f"/api/devices/{PROFILES[0]}/exam/start", exam)
        await asyncio.sleep(1)


def _plan(rounds: int, seed: int, faults: Sequence[str]) -> list[list[str]]:
    """The first rounds take each fault in turn, so that a short run has them all."""
    choice = random.Random(seed)
    plan = [[fault] for fault in faults]
    plan += [choice.sample(faults, choice.choice((1, 2))) for _ in range(rounds)]
    return plan[:rounds]


async def chaos(rounds: int, seed: int, postgres: Postgres, faults: Sequence[str] = FAULTS) -> Reckoning:
    """Run the rounds, with a database server that is running."""
    plan = _plan(rounds, seed, faults)
    async with AsyncExitStack() as stack:
        stack.enter_context(mock.patch.object(service, "ASK_AFTER_S", witness.MANIFEST_INTERVAL_S / 20))
        place = stack.enter_context(rig())
        subscriber = Subscriber(place.broker.port, "glove/hub/#")
        stack.callback(subscriber.close)
        line = await stack.enter_async_context(Line(place.broker.port))
        clinic = Clinic(place.broker.url, postgres)
        stack.callback(clinic.engine.dispose)
        clinic.start()
        stack.push_async_callback(clinic.stop)
        hub = HubProcess(place)
        stack.callback(hub.kill)
        storm = Storm(place, line, hub, clinic, seed)
        place.daemon.configure(
            [serial(profile, port, profile) for profile, port in zip(PROFILES, storm.ports, strict=True)],
            gateway={"state_dir": hub.state},
            mqtt={"url": line.url, "ack_timeout_s": 2, "drain_per_s": 2000, "recordings": True},
            spool={"raw_max_mb": 0},
        )
        streams = [simulated(profile, SIGNAL_S) for profile in PROFILES]
        await asyncio.to_thread(hub.start)
        load = [asyncio.create_task(_pour(*pair)) for pair in zip(storm.ports, streams, strict=True)]
        load.append(asyncio.create_task(_use(hub)))
        try:
            await until(lambda: subscriber.payloads("assessment"))
            for chosen in plan:
                async with asyncio.timeout(LONGEST_ROUND_S):
                    await storm.round(chosen)
        finally:
            for task in load:
                task.cancel()
        counts = Counter(fault for chosen in plan for fault in chosen)
        return await _settle(place, hub, clinic, subscriber, storm, dict(counts))


async def _settle(
    place: Rig, hub: HubProcess, clinic: Clinic, subscriber: Subscriber, storm: Storm, faults: dict[str, int]
) -> Reckoning:
    """Let a hub with no gloves deliver and resend, until all is there or the time is up."""
    hub.kill()
    place.daemon.configure(gateway={"state_dir": hub.state})
    await asyncio.to_thread(hub.start)

    def reckon() -> Reckoning:
        notes = witness.read_notes(hub.notes)
        produced = [message for _, message in notes]
        kept = {message["id"] for at, message in notes if not any(at in span for span in storm.thrown_away)}
        excused = {message["id"] for message in produced} - kept
        with clinic.engine.connect() as connection:
            stored = reckon_stored(connection, produced, excused)
            lacking = shortfalls(connection, now=time.time() + LONGEST_SETTLING_S).values()
        return Reckoning(
            faults=faults,
            heard=reckon_heard([message["id"] for message in produced], subscriber.payloads()),
            stored=stored,
            requests=sum(collector.requester.sent for collector in clinic.collectors),
            still_missing=sum(one.missing for one in lacking),
            reported_lost=sum(one.lost for one in lacking),
        )

    deadline_s = time.monotonic() + LONGEST_SETTLING_S
    while True:
        await asyncio.sleep(witness.MANIFEST_INTERVAL_S)
        found = await asyncio.to_thread(reckon)
        if found.holds or time.monotonic() > deadline_s:
            return found


def _report(found: Reckoning) -> str:
    stored = found.stored
    heard = found.heard
    return "\n".join(
        [
            "faults: " + ", ".join(f"{count} {fault}" for fault, count in found.faults.items()),
            "produced: " + ", ".join(f"{count} {kind}" for kind, count in stored.produced.items()),
            f"a plain subscriber: {heard.lost} lost (features included), {heard.out_of_order} out of order, "
            f"{heard.repeats} repeated, {heard.changed} changed on a repeat",
            f"the clinic's account: {found.requests} requests, {found.still_missing} still missing, "
            f"{found.reported_lost} lost",
            f"the database: {stored.lost} lost, {stored.doubled} stored twice, {stored.changed} changed, "
            f"{stored.thrown_away} thrown away by a restore",
        ]
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--gentle", action="store_true", help="only faults in which the broker loses nothing")
    parser.add_argument("--copy-back", action="store_true", help="restore by copying the state folder")
    arguments = parser.parse_args()
    faults: Sequence[str] = FAULTS
    if arguments.copy_back:
        faults = [fault.replace("restore", "copy_back") for fault in FAULTS]
    if arguments.gentle:
        faults = GENTLE_FAULTS
    logging.getLogger("gateway").setLevel(logging.CRITICAL)  # The collector rightly complains of each fault.
    postgres = Postgres()
    try:
        postgres.start(fsync="off")
        found = asyncio.run(chaos(arguments.rounds, arguments.seed, postgres, faults))
    finally:
        postgres.remove()
    print(_report(found))
    if not found.holds:
        print("SHORT")
        return 1
    print("ok")
    return 0


if __name__ == "__main__":
    sys.exit(main())
