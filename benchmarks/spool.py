"""What the spool costs a card, how fast it drains, and how soon a live message leaves.

Run `python -m benchmarks.spool [wear] [drain] [latency]` from the checkout. The last two start a mosquitto.
"""

from __future__ import annotations

import asyncio
import itertools
import os
import selectors
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from gateway.delivery.mqtt.publisher import Publisher
from gateway.delivery.mqtt.settings import MqttSettings
from gateway.delivery.spool import Spool, disk
from gateway.delivery.spool.settings import SpoolSettings

WINDOW = [
    ("glove/hub-1/right/features", b"f" * 1500, "features"),
    ("glove/hub-1/right/tremor", b"t" * 450, "tremor"),
]
"""What one glove produces every 4 s."""


class SkippingLoop(asyncio.SelectorEventLoop):
    """A loop whose clock jumps over every wait, so that a day takes seconds."""

    def __init__(self) -> None:
        self._now = 0.0
        selector = selectors.DefaultSelector()
        selector.select = self._skip  # type: ignore[method-assign]
        super().__init__(selector)

    def _skip(self, timeout: float | None = None) -> list[Any]:
        self._now += timeout or 0
        return []

    def time(self) -> float:
        return self._now

    def run_in_executor(self, executor: Any, func: Callable[..., Any], *args: Any) -> Any:  # type: ignore[override]
        future = self.create_future()
        future.set_result(func(*args))
        return future


class PageCounter:
    """Stands in for `os` under the spool. A sync costs every 4 KiB page touched since the last one."""

    def __init__(self) -> None:
        self.pages = {"outbox": 0, "sent": 0, "raw": 0}
        self.syncs = {"outbox": 0, "sent": 0, "raw": 0}
        self._dirty: dict[str, set[int]] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(os, name)

    def write(self, descriptor: int, data: bytes) -> int:
        start = os.fstat(descriptor).st_size
        touched = range(start // disk.PAGE, (start + len(data) - 1) // disk.PAGE + 1)
        self._dirty.setdefault(self._path(descriptor), set()).update(touched)
        return os.write(descriptor, data)

    def fsync(self, descriptor: int) -> None:
        path = self._path(descriptor)
        part = next((name for name in self.pages if f"/v1/{name}" in path), "outbox")
        self.pages[part] += len(self._dirty.pop(path, {0}))  # A folder's sync costs one page.
        self.syncs[part] += 1

    def _path(self, descriptor: int) -> str:
        return str(Path(f"/proc/self/fd/{descriptor}").readlink())


def wear(raw_bytes_per_s: int = 0, hours: float = 24) -> dict[str, float]:
    """One glove's writes for each day, with the broker up and the default settings."""

    async def live(folder: Path) -> int:
        async with Spool(folder, SpoolSettings()) as spool:
            for second in range(int(hours * 3600)):
                if raw_bytes_per_s:
                    spool.raw.append("right", bytes(raw_bytes_per_s))
                if second % 4 == 0:
                    for message in WINDOW:
                        spool.outbox.append(*message)
                    spool.sent.take_number("hub-1")
                    spool.sent.keep(*WINDOW[-1])
                    while spool.outbox.peek():
                        spool.outbox.release()
                await asyncio.sleep(1)
        return spool.stats().written_bytes

    counter = PageCounter()
    days = hours / 24
    with (
        _folder() as folder,
        mock.patch.object(disk, "os", counter),
        asyncio.Runner(loop_factory=SkippingLoop) as runner,
    ):
        appended = runner.run(live(folder))
    figures = {"appended_mb": appended / 1e6 / days}
    for part, pages in counter.pages.items():
        figures[f"{part}_pages_mb"] = pages * disk.PAGE / 1e6 / days
        figures[f"{part}_syncs"] = counter.syncs[part] / days
    return figures


def drain(port: int, count: int = 100_000) -> dict[str, float]:
    """Messages a second from a spool on disk, unpaced, and from a bare paho client, to the same broker.

    `cpu_ratio` compares them by CPU time, which other work on the machine disturbs far less.
    """

    async def run(folder: Path) -> tuple[float, float, float]:
        async with Spool(folder, SpoolSettings()) as spool:
            for message in _messages(count):
                spool.outbox.append(*message)
        before_mb = peak_mb = _resident_mb()
        started = time.perf_counter()
        cpu_started = time.process_time()
        async with Spool(folder, SpoolSettings()) as spool, _publishing(spool, port, drain_per_s=0):
            while len(spool.outbox):
                await asyncio.sleep(0.02)
                peak_mb = max(peak_mb, _resident_mb())
            seconds = time.perf_counter() - started
            cpu_s = time.process_time() - cpu_started
        return count / seconds, cpu_s, peak_mb - before_mb

    with _folder() as folder:
        ours, cpu_s, growth_mb = asyncio.run(run(folder))
    cpu_started = time.process_time()
    bare = bare_paho(port, count)
    return {
        "spool_per_s": ours,
        "paho_per_s": bare,
        "ratio": ours / bare,
        "cpu_ratio": (time.process_time() - cpu_started) / cpu_s,
        "memory_growth_mb": growth_mb,
    }


def bare_paho(port: int, count: int) -> float:
    """Messages a second at QoS 1, with paho's defaults and its own thread."""
    # paho refuses a message while an earlier one has the same 16-bit id, so the queue is kept short.
    room = threading.Semaphore(1000)
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_publish = lambda *_: room.release()
    started = time.perf_counter()
    client.connect("127.0.0.1", port)
    client.loop_start()
    for topic, payload, _ in _messages(count):
        room.acquire()
        last = client.publish(topic, payload, qos=1)
    last.wait_for_publish()
    seconds = time.perf_counter() - started
    client.disconnect()
    client.loop_stop()
    return count / seconds


def latency(port: int, count: int = 1000) -> dict[str, float]:
    """Milliseconds from append to the broker's acknowledgement, for messages that come one by one."""

    async def run(folder: Path) -> list[float]:
        waits: list[float] = []
        async with (
            Spool(folder, SpoolSettings()) as spool,
            _publishing(spool, port, waits.append) as publisher,
        ):
            while not publisher.stats().connected:
                await asyncio.sleep(0.01)
            for message in _messages(count):
                spool.outbox.append(*message)
                await asyncio.sleep(0.005)
        return waits

    with _folder() as folder:
        cuts = statistics.quantiles(asyncio.run(run(folder)), n=100)
    return {"median_ms": 1000 * cuts[49], "p99_ms": 1000 * cuts[98]}


@contextmanager
def broker() -> Iterator[int]:
    """A mosquitto of our own; gives its port."""
    from tests.support.mosquitto_fixtures import Mosquitto

    with _folder() as folder:
        mosquitto = Mosquitto(folder)
        mosquitto.start(persistence="false")
        try:
            yield mosquitto.port
        finally:
            mosquitto.stop()


@asynccontextmanager
async def _publishing(
    spool: Spool, port: int, on_acknowledged: Callable[[float], object] | None = None, **options: Any
) -> AsyncIterator[Publisher]:
    settings = MqttSettings(url=f"mqtt://127.0.0.1:{port}", **options)
    publisher = Publisher(
        settings,
        "hub-1",
        spool.outbox,
        online=lambda: b"1",
        offline=lambda: b"0",
        on_acknowledged=on_acknowledged,
    )
    task = asyncio.create_task(publisher.run())
    try:
        yield publisher
    finally:
        await publisher.close(5)
        await task


def _messages(count: int) -> Iterator[tuple[str, bytes, str]]:
    return itertools.islice(itertools.cycle(WINDOW), count)


@contextmanager
def _folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


def _resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def main() -> None:
    def show(name: str, figures: dict[str, float]) -> None:
        print(f"{name}: " + ", ".join(f"{key} {value:,.2f}" for key, value in figures.items()))

    wanted = sys.argv[1:] or ["wear", "drain", "latency"]
    if "wear" in wanted:
        show("a day of messages", wear())
        show("a day of messages, and 5 kB of raw recording each second", wear(5000))
    for measure in (drain, latency):
        if measure.__name__ in wanted:
            with broker() as port:
                show(measure.__name__, measure(port))


if __name__ == "__main__":
    main()
