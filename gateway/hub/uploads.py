"""What a glove has uploaded, kept on disk: it may send its whole card again after the hub restarts."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Awaitable, Callable
from pathlib import Path

from gateway.delivery.spool.disk import put
from gateway.devices.decoders.resends import Resends

log = logging.getLogger(__name__)

COMMIT_S = 5.0
"""A disk that takes longer than this must not hold up a shutdown."""


class KeptUploads:
    """The file holds checksums of samples, and no signal. Losing it costs only repeats.

    `commit` tells whether all that was published is on the disk.
    """

    def __init__(self, folder: Path, commit: Callable[[], Awaitable[bool]]) -> None:
        self._path = folder / "received.bin"
        self._commit = commit
        self.resends = Resends()
        try:
            self.resends = Resends.unpack(self._path.read_bytes())
        except FileNotFoundError:
            pass
        except (OSError, ValueError) as error:
            log.warning("%s: is not used, so a recording sent again counts twice: %s", self._path, error)

    async def keep(self) -> None:
        """Store what has been received. Call it only when all results of that have been published."""
        packed = self.resends.pack()
        try:
            # The checksums must not reach the disk before the results do, or a resend would be left out.
            # Not `wait_for`: on Python 3.11 it swallows a cancellation that comes with the result.
            async with asyncio.timeout(COMMIT_S):
                committed = await self._commit()
            if committed:
                await asyncio.to_thread(self._write, packed)
        except OSError as error:
            log.warning("%s: cannot be written: %s", self._path, error.strerror or "the disk is too slow")

    def _write(self, packed: bytes) -> None:
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        put(self._path, packed)
