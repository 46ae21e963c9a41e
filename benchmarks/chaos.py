"""Seeded rounds of faults from glove to database, and then a reckoning: `python -m benchmarks.chaos`.

Two gloves stream faster than life into a real daemon, while exams are started and doses are logged. It
reaches a real mosquitto through a relay, and a collector stores into a real PostgreSQL. Each round brings one
or two faults. Exits 1 if a message is lost, stored twice or changed.
"""

from __future__ import annotations

import argparse
import asyncio
import logging
import random
import sys
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass
from unittest import mock

from benchmarks import witness
from benchmarks.reckoning import Heard, Stored, reckon_heard, reckon_stored
from benchmarks.rig import Rig, rig, serial, simulated
from benchmarks.storm import FAULTS, GENTLE_FAULTS, PROFILES, Clinic, HubProcess, Storm
from gateway.clinic.collector import service
from gateway.clinic.collector.gaps import shortfalls
from tests.support.delivery import Line
from tests.support.mosquitto_fixtures import Subscriber
from tests.support.postgres_fixtures import Postgres
from tests.support.pty_fixtures import Pty
from tests.support.waiting import until

SPEED = 50
"""Seconds of signal for each second of the run."""
SIGNAL_S = 60
POUR_S = 0.05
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
