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

    def __init__(self, path: Path, *, expected: bool) -> None:
        """`expected` says that the hub has run before, and so should have a history."""
        self.loss: str | None = None
        """What happened, if the history had to begin again."""
        self.times_lost = 0
        self._expected = expected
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
        self._notice_loss()
        try:
            return self._transact(job)
        except (Damaged, DBAPIError) as error:
            if not is_damage(error):
                raise
        self._begin_again()
        return self._transact(job)

    def _notice_loss(self) -> None:
        """SQLite takes an empty file for a new database, and goes on writing to one that is deleted."""
        if not self._expected or (self._path.exists() and self._path.stat().st_size):
            return
        self._close()
        self._expected = False
        self._note_loss(f"{self._path} was missing or empty, so a new history has begun")

    def _note_loss(self, what: str) -> None:
        self.loss = f"{what}; check the card, and restore a backup if there is one"
        self.times_lost += 1
        log.error("%s", self.loss)

    def _transact(self, job: Callable[[History], Answer]) -> Answer:
        if self._engine is None:
            self._engine = open_database(self._path)
            self._expected = True
        with self._engine.begin() as connection:
            return job(History(connection))

    def _close(self) -> None:
        if self._engine is not None:
            self._engine.dispose()
            self._engine = None

    def _begin_again(self) -> None:
        self._close()
        aside = set_aside(self._path)
        rows = self._transact(lambda history: salvage(aside, history))
        self._note_loss(
            f"the history was damaged, and is now {aside}; a new one has the {rows} rows that could be read"
        )


def set_aside(path: Path) -> Path:
    """Rename a damaged history, with its journal, and return its new name."""
    names = (path.with_name(f"{path.name}.damaged-{number}") for number in itertools.count(1))
    aside = next(name for name in names if not name.exists())
    for ending in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            Path(f"{path}{ending}").rename(f"{aside}{ending}")
    return aside
