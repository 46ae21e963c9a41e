"""Sharing the event loop among many gloves, so that what is urgent goes first."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable

Job = Callable[[], None]
LONGEST_TURN_S = 0.15
"""Ports are read only between turns of the loop. A tty's own buffer holds 0.18 s at 230,400 baud."""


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


class TurnLimit:
    """Spreads the work of tasks that are all ready at once over several turns of the event loop."""

    def __init__(self) -> None:
        self._began: float | None = None

    async def wait(self) -> None:
        """Return at once, unless this turn has been long. Then wait for one that has room."""
        while self._began is not None and time.monotonic() - self._began > LONGEST_TURN_S:
            await asyncio.sleep(0)
        if self._began is None:
            self._began = time.monotonic()
            asyncio.get_running_loop().call_soon(self._end_turn)

    def _end_turn(self) -> None:
        self._began = None
