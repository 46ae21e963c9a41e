"""A collector as a process of its own."""

from __future__ import annotations

import asyncio
import logging
import signal

from sqlalchemy import Engine

from gateway.clinic.collector.monitoring import monitoring
from gateway.clinic.collector.service import Collector
from gateway.clinic.settings import ClinicConfig
from gateway.core.notify import feed_watchdog, notify
from gateway.core.signals import signal_queue

log = logging.getLogger(__name__)


async def serve(config: ClinicConfig, engine: Engine, retire: bool) -> None:
    """Run until SIGTERM or SIGINT, or until it has retired."""
    collector = Collector(config, engine)

    job = collector.run
    if retire:
        job = collector.retire

    def summary() -> str:
        return "; ".join([f"{collector.stored.total()} messages stored", *collector.problems()])

    # The port comes first: a second start by mistake must not take the first one's session.
    async with monitoring(collector, config.collector.listen), asyncio.TaskGroup() as tasks:
        work = tasks.create_task(job())
        stop = tasks.create_task(_told_to_stop())
        watchdog = tasks.create_task(feed_watchdog(collector.stuck, summary))
        notify("READY=1")
        await asyncio.wait([work, stop], return_when=asyncio.FIRST_COMPLETED)
        notify("STOPPING=1")
        for task in (work, stop, watchdog):
            task.cancel()
    outcome = "has retired"
    if work.cancelled():
        outcome = "has stopped, and the broker keeps its messages"
    log.info("%s %s; it stored %d", config.collector.name, outcome, collector.stored.total())


async def _told_to_stop() -> None:
    signals = signal_queue()
    while await signals.get() == signal.SIGHUP:
        log.warning("a collector does not reload; restart it, which loses nothing")
