"""How many homes a clinic's collectors hold, on a real mosquitto and a real database.

Run `python -m benchmarks.clinic` from the checkout; `--help` has the options. Each simulated hub is an MQTT 5
connection with a last will, and sends what one glove does: a `features` and a `tremor` message every 4 s.
"""

from __future__ import annotations

import argparse
import asyncio
import math
import os
import resource
import secrets
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Engine, func, select, text

from gateway.clinic.collector.fleet import fleet
from gateway.clinic.database import open_clinic
from gateway.clinic.settings import DatabaseSettings
from gateway.core.messages import Envelopes, Message, encode, topic_of
from gateway.delivery.mqtt.connection import Connection, Login
from gateway.delivery.mqtt.dialer import Dialer
from gateway.delivery.mqtt.settings import MqttSettings
from gateway.results.history.schema import windows
from tests.support.clinic import CollectorProcess, count
from tests.support.mosquitto_fixtures import Mosquitto
from tests.support.postgres_fixtures import Postgres
from tests.support.waiting import until

WINDOW_S = 4.0
PATIENCE_S = 300
TREMOR = {"side": "right", "site": "index", "present": True, "context": "rest", "worn": True, "score": 2}
TREMOR |= {"frequency_hz": 5.127, "amplitude_cm": 1.384, "asymmetry": None}
FEATURES = {"sites": "x" * 1300}  # only the broker sees these, so only their size matters: 1.5 kB


@dataclass
class Clinic:
    broker: Mosquitto
    engine: Engine
    collectors: list[CollectorProcess]
    server: Postgres | None

    def start(self) -> None:
        for collector in self.collectors:
            collector.start()

    def stop(self) -> None:
        for collector in self.collectors:
            collector.stop()

    def stored(self) -> float:
        return sum(collector.metric("glove_collector_stored_total") for collector in self.collectors)

    def cpu_s(self) -> dict[str, float]:
        parts = {"collectors": self.collectors, "broker": [self.broker]}
        if self.server:
            parts["database"] = [self.server]
        return {name: sum(cpu_s(one.process.pid) for one in part) for name, part in parts.items()}


class Hub:
    def __init__(self, number: int) -> None:
        self.name = f"home-{number:05d}"
        self.envelopes = Envelopes(self.name)
        self.connection: Connection
        self.unanswered = 0
        self.series = secrets.token_hex(8)
        self.windows = 0

    async def connect(self, url: str) -> None:
        will = self.envelopes.make(None, "status", time.time(), 0, {"state": "offline"})
        login = Login(self.name, (topic_of(will), encode(will)))
        self.connection = await Dialer(MqttSettings(url=url, protocol="5")).connect(login)
        for device in (None, "right"):
            self.send(self.envelopes.make(device, "status", time.time(), 0, {"state": "online"}))

    def send(self, message: Message) -> None:
        self.connection.publish(topic_of(message), encode(message), retain=message["kind"] == "status")
        self.unanswered += 1

    def send_window(self, end: float) -> None:
        self.windows += 1
        tremor = TREMOR | {"delivery": {"series": self.series, "number": self.windows}}
        for kind, fields in (("features", FEATURES), ("tremor", tremor)):
            self.send(self.envelopes.make("right", kind, end - WINDOW_S, WINDOW_S, fields))

    async def settle(self) -> None:
        while len(self.connection.answers) < self.unanswered:
            await self.connection.wait()
        self.connection.answers.clear()
        self.unanswered = 0


def cpu_s(pid: int) -> float:
    """Of a process and its children, living or not."""
    try:
        # Fields 14 to 17 of proc(5) are the user and system time of the process, and of its ended children.
        ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:15]
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return 0.0
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK") + sum(cpu_s(int(child)) for child in children)


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


@contextmanager
def clinic_of(collectors: int, sqlite: bool) -> Iterator[Clinic]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = Mosquitto(folder)
        server = None
        database = {"file": str(folder / "clinic.sqlite")}
        stack.callback(broker.stop)
        broker.start()
        if not sqlite:
            server = Postgres()
            stack.callback(server.remove)
            server.start()
            database = server.new_database()
        engine = open_clinic(DatabaseSettings(**database))
        stack.callback(engine.dispose)
        tables = {"database": database, "mqtt": {"url": broker.url}, "collector": {"group": "clinic"}}
        made = [CollectorProcess(folder, f"c{number}", **tables) for number in range(collectors)]
        clinic = Clinic(broker=broker, engine=engine, collectors=made, server=server)
        stack.callback(clinic.stop)
        clinic.start()
        for collector in made:
            collector.wait_until_healthy()
        yield clinic


async def wait_for_stored(clinic: Clinic, wanted: float) -> float:
    deadline = time.monotonic() + PATIENCE_S
    while (stored := await asyncio.to_thread(clinic.stored)) < wanted:
        assert time.monotonic() < deadline, f"only {stored:.0f} of {wanted:.0f} messages were stored"
        await asyncio.sleep(0.2)
    return stored


def delay_s(engine: Engine, hub: Hub, end: float) -> float:
    """Wait until a window can be read from the database, and return how long after its sending that was."""
    key = (windows.c.gateway == hub.name, windows.c.device == "right")
    query = select(func.count()).where(*key, windows.c.start_ms >= round(1000 * (end - WINDOW_S)) - 1)
    while time.time() - end < PATIENCE_S:
        with engine.connect() as connection:
            if connection.scalar(query):
                break
        time.sleep(0.02)
    return time.time() - end


async def hold(clinic: Clinic, hubs: list[Hub], seconds: float) -> None:
    total = round(len(hubs) * seconds / WINDOW_S)
    gap_s = WINDOW_S / len(hubs)
    before = clinic.cpu_s()
    began = time.monotonic()
    probes = []
    for number in range(total):
        await asyncio.sleep(began + number * gap_s - time.monotonic())
        hub = hubs[number % len(hubs)]
        end = time.time()
        hub.send_window(end)
        if number >= len(probes) * total / 100:  # A hundred windows are followed to the database.
            probes.append(asyncio.create_task(asyncio.to_thread(delay_s, clinic.engine, hub, end)))
    await wait_for_stored(clinic, total)
    spent_s = time.monotonic() - began
    after = clinic.cpu_s()
    delays = await asyncio.gather(*probes)
    print(f"held: {len(hubs)} hubs sent {2 * total} messages in {spent_s:.1f} s")
    print(f"  windows stored: {count(clinic.engine, windows)} of {total}")
    print(f"  from sending to readable: median {statistics.median(delays):.2f} s, most {max(delays):.2f} s")
    print("  of a core:", ", ".join(f"{key} {(after[key] - before[key]) / spent_s:.1%}" for key in after))
    sizes = {"a collector": clinic.collectors[0], "broker": clinic.broker}
    print("  resident:", ", ".join(f"{k} {resident_mb(one.process.pid):.0f} MB" for k, one in sizes.items()))
    with clinic.engine.connect() as connection:
        began = time.monotonic()
        online = sum(hub.state == "online" for hub in fleet(connection, time.time()))
    print(f"  fleet view: {online} online, read in {time.monotonic() - began:.2f} s")


async def ceiling(clinic: Clinic, hubs: list[Hub], backlog: int) -> None:
    """Queue windows while the collectors are down, so that making them takes no CPU from storing them."""
    clinic.stop()
    had = count(clinic.engine, windows)
    rounds = math.ceil(backlog / len(hubs))
    now = time.time()
    total = rounds * len(hubs)
    empty_mb = resident_mb(clinic.broker.process.pid)
    for number in range(rounds):
        for hub in hubs:
            hub.send_window(now + WINDOW_S * (number + 1))
        for hub in hubs:
            await hub.settle()
    queued_bytes = 1e6 * (resident_mb(clinic.broker.process.pid) - empty_mb) / total
    clinic.start()
    await until(lambda: all(collector.get("/healthz")[0] for collector in clinic.collectors))
    first = await wait_for_stored(clinic, 1)
    before = clinic.cpu_s()
    began = time.monotonic()
    await wait_for_stored(clinic, total)
    rate = (total - first) / (time.monotonic() - began)
    after = clinic.cpu_s()
    print(f"ceiling: {rate:.0f} windows a second, which is {rate * WINDOW_S:.0f} one-glove homes")
    print(f"  windows stored: {count(clinic.engine, windows) - had} of {total}")
    batches = sum(collector.metric("glove_collector_batches_total") for collector in clinic.collectors)
    print(f"  windows a batch: {total / batches:.0f}; the machine's load: {os.getloadavg()[0]:.1f}")
    costs = (f"{key} {1e6 * (after[key] - before[key]) / (total - first):.0f} us" for key in after)
    print("  CPU a window:", ", ".join(costs))
    print(f"  broker's memory a queued window: {queued_bytes:.0f} bytes")
    if clinic.server:
        with clinic.engine.connect() as connection:
            size = connection.scalar(text("SELECT pg_total_relation_size('windows')"))
        print(f"  table and index a window: {size / (had + total):.0f} bytes")


async def measure(clinic: Clinic, options: argparse.Namespace) -> None:
    hubs = [Hub(number) for number in range(options.hubs)]
    for at in range(0, len(hubs), 50):
        await asyncio.gather(*(hub.connect(clinic.broker.url) for hub in hubs[at : at + 50]))
    await hold(clinic, hubs, options.seconds)
    await ceiling(clinic, hubs, options.backlog)
    print(f"hubs still connected: {sum(hub.connection.error is None for hub in hubs)}")
    for hub in hubs:
        hub.connection.disconnect()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hubs", type=int, default=1000)
    parser.add_argument("--seconds", type=float, default=60, help="how long to hold them")
    parser.add_argument("--backlog", type=int, default=100_000, help="windows that find the ceiling")
    parser.add_argument("--collectors", type=int, default=1)
    parser.add_argument("--sqlite", action="store_true", help="in place of PostgreSQL")
    options = parser.parse_args()
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    print(f"{os.cpu_count()} cores, with a load of {os.getloadavg()[0]:.1f} before the start")
    with clinic_of(options.collectors, options.sqlite) as clinic:
        asyncio.run(measure(clinic, options))


if __name__ == "__main__":
    main()
