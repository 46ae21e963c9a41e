"""What a link has received and its device has not yet read."""

from __future__ import annotations

import asyncio
import time
from collections import deque

from gateway.devices.links.base import LinkError


class Backlog:
    """Pieces of input for one reader. A loss is raised only after all that came before it."""

    def __init__(self, limit_bytes: int) -> None:
        self.lost: str | None = None
        self.latest_arrival = 0.0
        """When the newest piece was put, on the monotonic clock."""
        self._limit = limit_bytes
        self._pieces: deque[bytes] = deque()
        self._size = 0
        self._changed = asyncio.Event()

    @property
    def full(self) -> bool:
        """Whether the writer should now hold back, or `drop`."""
        return self._size >= self._limit

    @property
    def has_data(self) -> bool:
        return bool(self._pieces)

    def put(self, piece: bytes) -> None:
        self.latest_arrival = time.monotonic()
        self._pieces.append(piece)
        self._size += len(piece)
        self._changed.set()

    def drop(self) -> None:
        """Forget the oldest piece."""
        self._size -= len(self._pieces.popleft())

    def clear_loss(self) -> None:
        """Forget a reported loss, because the link is up again."""
        self.lost = None

    def fail(self, why: str) -> None:
        # The first cause is kept, since any later one follows from it.
        self.lost = self.lost or why
        self._changed.set()

    async def take_one(self) -> bytes:
        await self._wait()
        piece = self._pieces[0]
        self.drop()
        return piece

    async def take_all(self) -> bytes:
        await self._wait()
        data = b"".join(self._pieces)
        self._pieces.clear()
        self._size = 0
        return data

    async def _wait(self) -> None:
        while not self._pieces:
            if self.lost:
                raise LinkError(self.lost)
            self._changed.clear()
            await self._changed.wait()
