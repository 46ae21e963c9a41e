"""Work that can wait for a moment, while what is urgent goes first."""

from __future__ import annotations

import asyncio
from collections.abc import Callable

Job = Callable[[], None]


class BackgroundQueue:
    """Runs one job in each turn of the event loop, oldest first.

    Every task that is ready runs in each turn. So however many jobs wait, a task waits for one at most.
    """

    def __init__(self) -> None:
        self._jobs: dict[Job, None] = {}
        """An ordered set."""

    def add(self, job: Job) -> None:
        """Queue a job, unless it is waiting already."""
        if not self._jobs:
            asyncio.get_running_loop().call_soon(self._run_oldest)
        self._jobs[job] = None

    def _run_oldest(self) -> None:
        job = next(iter(self._jobs))
        del self._jobs[job]
        if self._jobs:
            asyncio.get_running_loop().call_soon(self._run_oldest)
        job()
