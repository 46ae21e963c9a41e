"""A spool with its publisher, and a line to the broker that can be made to misbehave."""

import asyncio
from contextlib import asynccontextmanager, suppress

from gateway.delivery.mqtt.publisher import Publisher
from gateway.delivery.mqtt.settings import MqttSettings
from gateway.delivery.spool import Spool
from gateway.delivery.spool.settings import SpoolSettings

TREMOR = "glove/hub/right/tremor"
FEATURES = "glove/hub/right/features"


def payload(number, size=100):
    return (b"%d " % number).ljust(size, b".")


def numbers(payloads):
    return [int(one.split()[0]) for one in payloads]


def fill(spool, which, size=100, topic=TREMOR):
    for number in which:
        spool.outbox.append(topic, payload(number, size), topic.rpartition("/")[2])


def take_all(spool):
    """Empty the outbox as a publisher would, and give the messages' numbers."""
    found = []
    while spool.outbox.peek():
        found.append(spool.outbox.release().payload)
    return numbers(found)


def open_spool(folder, **settings):
    return Spool(folder, SpoolSettings(**settings))


@asynccontextmanager
async def publishing(spool, url, on_acknowledged=None, **settings):
    settings = MqttSettings(url=url, **{"drain_per_s": 0} | settings)
    publisher = Publisher(
        settings,
        "hub",
        spool.outbox,
        online=lambda: b"online",
        offline=lambda: b"offline",
        optional_kinds={"features"},
        on_acknowledged=on_acknowledged,
    )
    task = asyncio.create_task(publisher.run())
    try:
        yield publisher
    finally:
        await publisher.close(2)
        await task


class LoopbackServer:
    """Listens on a port of its own, and gives each connection to `serve`."""

    def __init__(self):
        self.connections = 0
        self._tasks = set()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._accept, "127.0.0.1", 0)
        self.url = f"mqtt://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _accept(self, reader, writer):
        self.connections += 1
        task = asyncio.create_task(self.serve(reader, writer))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)


class Line(LoopbackServer):
    """A TCP relay. `up` and `down` get each chunk and the bytes so far; they give what passes, or None."""

    def __init__(self, port):
        super().__init__()
        self.port = port
        self.up = self.down = lambda data, before: data

    async def serve(self, reader, writer):
        try:
            with suppress(OSError):
                far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.port)
                await asyncio.gather(
                    self._pipe(reader, far_writer, "up"), self._pipe(far_reader, writer, "down")
                )
        finally:
            writer.close()

    async def _pipe(self, reader, writer, direction):
        before = 0
        try:
            while data := await reader.read(65536):
                passed = getattr(self, direction)(data, before)
                if passed is None:
                    break
                before += len(data)
                writer.write(passed)
        finally:
            writer.close()
