"""A broker inside the process, for the demo and for a hub that has no other."""

from __future__ import annotations

import asyncio
import errno
import logging
import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from amqtt.broker import Broker

from gateway.core.addresses import is_loopback
from gateway.core.errors import InputError

_SHUTDOWN_S = 2.0


@asynccontextmanager
async def embedded_broker(host: str, port: int) -> AsyncIterator[None]:
    """Serve MQTT 3.1.1 to this machine, with no accounts and nothing stored; or raise `InputError`."""
    if not is_loopback(host):
        raise InputError(f"mqtt.url: the embedded broker serves this machine only, not {host}; use 127.0.0.1")
    # amqtt logs routine events, such as a client that leaves, as errors.
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    broker = Broker(
        {
            "listeners": {"default": {"type": "external"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    clients: dict[asyncio.Task[None], asyncio.StreamWriter] = {}

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with suppress(Exception):  # Whatever one client sends is no trouble of the daemon's.
                await broker.stream_connected(reader, writer, "default")
        finally:
            writer.close()

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(serve(reader, writer))
        clients[task] = writer
        task.add_done_callback(clients.pop)

    await broker.start()
    try:
        # The socket is ours, not amqtt's, so that every client's connection can be closed at the end.
        server = await _listen(accept, host, port)
        try:
            yield
        finally:
            server.close()
            await _close_clients(clients)
    finally:
        with suppress(TimeoutError):
            async with asyncio.timeout(_SHUTDOWN_S):
                await broker.shutdown()


async def _listen(
    accept: Callable[[asyncio.StreamReader, asyncio.StreamWriter], None], host: str, port: int
) -> asyncio.Server:
    address = host
    if host == "localhost":
        address = "127.0.0.1"  # The name may stand for ::1 too, which a machine without IPv6 cannot bind.
    try:
        return await asyncio.start_server(accept, address, port)
    except OSError as error:
        remedy = "choose another port"
        if error.errno == errno.EADDRINUSE:
            remedy += ", or set mqtt.embedded = false to use the broker that is there"
        cause = os.strerror(error.errno or errno.EINVAL)
        raise InputError(
            f"mqtt.url: the embedded broker cannot listen on {host}:{port}: {cause}; {remedy}"
        ) from None


async def _close_clients(clients: dict[asyncio.Task[None], asyncio.StreamWriter]) -> None:
    for writer in clients.values():
        writer.close()
    if clients:
        await asyncio.wait(clients, timeout=_SHUTDOWN_S / 2)
    for task in clients:
        task.cancel()
