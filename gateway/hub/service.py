"""The daemon's life: what starts in which order, reloading, and stopping with nothing lost."""

from __future__ import annotations

import asyncio
import logging
import os
import signal
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from gateway.core.clock import Clock
from gateway.core.errors import InputError
from gateway.core.notify import feed_watchdog, notify
from gateway.core.signals import signal_queue
from gateway.delivery.spool import Spool
from gateway.delivery.spool.lock import lock_state_dir
from gateway.hub.exams.examiner import examining
from gateway.hub.history.keeper import keep_history
from gateway.hub.home_assistant import show_in_home_assistant
from gateway.hub.hub import Hub
from gateway.hub.live import LONGEST_NAP_S
from gateway.hub.recorder import keep_raw_recordings
from gateway.hub.status import one_line
from gateway.hub.web.server import http_server
from gateway.processing.config import Config, load_config

log = logging.getLogger(__name__)

LAST_READ_S = LONGEST_NAP_S + 0.1
FIXED = ("gateway", "http", "spool")
"""Tables that only a restart can change."""


@asynccontextmanager
async def running(config: Config, clock: Clock | None = None) -> AsyncIterator[Hub]:
    """Run a whole gateway. It stops in reverse, so what the devices held back still reaches the broker."""
    async with AsyncExitStack() as stack:
        stack.enter_context(lock_state_dir(config.gateway.state_dir))
        spool = await stack.enter_async_context(Spool(config.gateway.state_dir, config.spool))
        hub = Hub(config, spool, clock or Clock())
        keep_raw_recordings(hub)
        show_in_home_assistant(hub)
        await stack.enter_async_context(hub.uplink)
        hub.history = await stack.enter_async_context(keep_history(hub))
        hub.examiner = await stack.enter_async_context(examining(hub))
        await stack.enter_async_context(http_server(hub))
        stack.push_async_callback(hub.stop, hub.devices)
        await hub.apply(config)
        yield hub
        await asyncio.sleep(LAST_READ_S)  # links gather bytes for a moment before they hand them over


async def serve(path: Path) -> None:
    """Run until SIGTERM or SIGINT."""
    os.umask(0o077)
    signals, config = signal_queue(), load_config(path)
    async with running(config) as hub:
        log.info("%s is running. It is a research tool, and diagnoses nothing", config.gateway.id)
        notify("READY=1")
        watchdog = asyncio.create_task(feed_watchdog(hub.stuck, lambda: one_line(hub)))
        while await signals.get() == signal.SIGHUP:
            notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
            await reload(hub, path)
            notify("READY=1")
        notify("STOPPING=1")
        watchdog.cancel()
    log.info("%s has stopped", config.gateway.id)


async def reload(hub: Hub, path: Path) -> None:
    """Apply the file as it is now. A bad one changes nothing."""
    try:
        wanted = await asyncio.to_thread(load_config, path)
        config = wanted.model_copy(update={table: getattr(hub.config, table) for table in FIXED})
        await hub.uplink.change(config.mqtt)
    except InputError as error:
        hub.reload_problem = f"the old configuration stays in force:\n{error}"
    else:
        await hub.apply(config)
        waiting = " and ".join(
            f"[{table}]" for table in FIXED if getattr(wanted, table) != getattr(config, table)
        )
        hub.reload_problem = f"the changes to {waiting} take effect at the next restart" if waiting else None
        log.info("reloaded %s", path)
    if hub.reload_problem:
        log.error("%s", hub.reload_problem)
