"""The daemon's life: what starts in which order, reloading, and stopping with nothing lost."""

from __future__ import annotations

import asyncio
import gc
import logging
import os
import signal
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from gateway.core.clock import Clock
from gateway.core.notify import feed_watchdog, notify
from gateway.core.signals import signal_queue
from gateway.delivery.spool import Spool
from gateway.delivery.spool.lock import lock_state_dir
from gateway.hub.hub import Hub
from gateway.hub.live import LONGEST_NAP_S
from gateway.hub.resender import Resender
from gateway.hub.state.erase import finish_erasing
from gateway.hub.state.restore import finish_restore
from gateway.hub.status import one_line
from gateway.hub.web.server import http_server
from gateway.processing.config import Config, load_config

log = logging.getLogger(__name__)

LAST_READ_S = LONGEST_NAP_S + 0.1


@asynccontextmanager
async def running(config: Config, clock: Clock | None = None) -> AsyncIterator[Hub]:
    """Run a whole gateway. It stops in reverse, so what the devices held back still reaches the broker."""
    async with AsyncExitStack() as stack:
        stack.enter_context(lock_state_dir(config.gateway.state_dir))
        finish_restore(config.gateway.state_dir)
        finish_erasing(config.gateway.state_dir)
        spool = await stack.enter_async_context(Spool(config.gateway.state_dir, config.spool))
        hub = Hub(config, spool, clock or Clock())
        resender = Resender(
            gateway=config.gateway.id,
            state_dir=config.gateway.state_dir,
            spool=spool,
            uplink=hub.uplink,
            envelopes=hub.envelopes,
            clock=hub.clock,
        )
        await stack.enter_async_context(hub.uplink)
        await stack.enter_async_context(resender.running())
        await stack.enter_async_context(hub.history.running())
        await hub.examiner.recover()
        stack.push_async_callback(hub.examiner.close)
        # The server comes first, so that a port in use stops the start before any device is opened.
        ready = asyncio.Event()
        await stack.enter_async_context(http_server(hub, ready))
        stack.push_async_callback(hub.supervisor.stop_all)
        await hub.apply(config)
        ready.set()
        yield hub
        await asyncio.sleep(LAST_READ_S)  # links gather bytes for a moment before they hand them over


async def serve(path: Path) -> None:
    """Run until SIGTERM or SIGINT."""
    # All that the daemon stores is a patient's data, so its files are private.
    os.umask(0o077)
    signals = signal_queue()
    config = load_config(path)
    # What is imported lives for ever. Each full search of it for cycles would stall every glove for 50 ms.
    gc.collect()
    gc.freeze()
    async with running(config) as hub:
        log.info("%s is running. It is a research tool, and diagnoses nothing", config.gateway.id)
        notify("READY=1")
        watchdog = asyncio.create_task(feed_watchdog(hub.stuck, lambda: one_line(hub)))
        while await signals.get() == signal.SIGHUP:
            notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
            await hub.reload(path)
            notify("READY=1")
        notify("STOPPING=1")
        watchdog.cancel()
    log.info("%s has stopped", config.gateway.id)
