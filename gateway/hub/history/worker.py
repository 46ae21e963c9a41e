"""A hub's database, in a thread of its own. Damage moves it aside, and a new one begins."""

from __future__ import annotations

import asyncio
import itertools
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError

from gateway.results.history.database import Damaged, is_damage, open_database
from gateway.results.history.salvage import salvage
from gateway.results.history.store import History

log = logging.getLogger(__name__)
Answer = TypeVar("Answer")


class Worker:
    """Runs jobs in the order given, each in a transaction. The file is opened by the first that can."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._engine: Engine | None = None
        self._thread = ThreadPoolExecutor(1, "history")

    def run(self, job: Callable[[History], Answer]) -> asyncio.Future[Answer]:
        """Queue a job at once."""
        return asyncio.wrap_future(self._thread.submit(self._run, job))

    async def close(self) -> None:
        """Finish the jobs, and close the file."""
        await asyncio.wrap_future(self._thread.submit(self._close))
        self._thread.shutdown()

    def _run(self, job: Callable[[History], Answer]) -> Answer:
        try:
            return self._transact(job)
        except (Damaged, DBAPIError) as error:
            if not is_damage(error):
                raise
        self._begin_again()
        return self._transact(job)

    def _transact(self, job: Callable[[History], Answer]) -> Answer:
        if self._engine is None:
            self._engine = open_database(self._path)
        with self._engine.begin() as connection:
            return job(History(connection))

    def _close(self) -> None:
        if self._engine is not None:
            self._engine.dispose()
            self._engine = None

    def _begin_again(self) -> None:
        self._close()
        names = (self._path.with_name(f"{self._path.name}.damaged-{n}") for n in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        for ending in ("-wal", "-shm", ""):
            with suppress(FileNotFoundError):
                Path(f"{self._path}{ending}").rename(f"{aside}{ending}")
        rows = self._transact(lambda history: salvage(aside, history))
        log.error(
            "the history was damaged, and is now %s; a new one has the %d rows that could be read",
            aside,
            rows,
        )
