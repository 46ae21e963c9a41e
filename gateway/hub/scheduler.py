"""Sharing the event loop among many gloves, so that what is urgent goes first."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Callable

Job = Callable[[], None]

FEEDS_PER_TURN = 6
"""Mosquitto takes 20 unanswered messages, and an answer takes three turns. So sending keeps up with this."""


class Scheduler:
    """Keeps each turn of the event loop short, since ports are read and messages sent only between turns.

    Feeds that have input go first, a few in each turn and in the order in which they asked. A turn that
    has none of them to admit runs one background job.
    """

    def __init__(self) -> None:
        self._feeds: deque[asyncio.Future[None]] = deque()
        self._admitted = 0
        self._jobs: dict[Job, None] = {}
        """An ordered set."""
        self._is_running = False

    async def admit(self) -> None:
        """Wait until a feed may work on its input. Unless many others are ready too, that is at once."""
        self._keep_running()
        if not self._feeds and self._admitted < FEEDS_PER_TURN:
            self._admitted += 1
            return
        admission = asyncio.get_running_loop().create_future()
        self._feeds.append(admission)
        await admission

    def run_later(self, job: Job) -> None:
        """Queue a background job, unless it is waiting already."""
        self._jobs[job] = None
        self._keep_running()

    def _keep_running(self) -> None:
        if not self._is_running:
            self._is_running = True
            asyncio.get_running_loop().call_soon(self._next_turn)

    def _next_turn(self) -> None:
        self._is_running = False
        self._admitted = 0
        while self._feeds and self._admitted < FEEDS_PER_TURN:
            admission = self._feeds.popleft()
            if not admission.cancelled():
                admission.set_result(None)
                self._admitted += 1
        if self._admitted:
            self._keep_running()
        elif self._jobs:
            self._keep_running()
            job = next(iter(self._jobs))
            del self._jobs[job]
            job()
