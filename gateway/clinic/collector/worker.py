"""Database work, off the event loop and through any outage."""

from __future__ import annotations

import asyncio
import concurrent.futures
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from sqlalchemy.exc import SQLAlchemyError

from gateway.clinic.database_errors import cause_of
from gateway.delivery.mqtt.dialer import Backoff

log = logging.getLogger(__name__)
Answer = TypeVar("Answer")


class Worker:
    """Does one job at a time, and repeats it until it succeeds."""

    def __init__(self) -> None:
        self.problem: str | None = None
        self.failures = 0
        self._began: float | None = None
        self._turn = asyncio.Lock()
        self._running = threading.Lock()  # A job outlives a caller that is cancelled.

    @property
    def busy_s(self) -> float:
        """How long the present attempt has taken."""
        if self._began is None:
            return 0.0
        return time.monotonic() - self._began

    async def do(self, job: Callable[[], Answer]) -> Answer:
        """Return once the job has run to its end."""
        backoff = Backoff()
        async with self._turn:
            while True:
                try:
                    answer = await self._attempt(job)
                    break
                except SQLAlchemyError as error:
                    self.failures += 1
                    self.problem = cause_of(error)
                    log.warning("the database fails, so messages wait at the broker: %s", self.problem)
                await asyncio.sleep(backoff.next_s())
            if self.problem:
                log.info("the database works again")
            self.problem = None
        return answer

    async def _attempt(self, job: Callable[[], Answer]) -> Answer:
        done: concurrent.futures.Future[Answer] = concurrent.futures.Future()

        def run() -> None:
            with self._running, suppress(concurrent.futures.InvalidStateError):
                try:
                    answer = job()
                except Exception as error:
                    done.set_exception(error)
                else:
                    done.set_result(answer)

        # In a pool's thread, a database that hangs would hold up the process's exit too.
        threading.Thread(target=run, name="collector-database", daemon=True).start()
        self._began = time.monotonic()
        try:
            return await asyncio.wrap_future(done)
        finally:
            self._began = None
