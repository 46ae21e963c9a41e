"""Watching an inbox folder, which is only ever read."""

from __future__ import annotations

import asyncio
import os
import pickle
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path

from gateway.core.clock import Clock
from gateway.core.errors import InputError
from gateway.hub.device import Device
from gateway.hub.inbox.importer import Job, Step
from gateway.hub.inbox.ledger import Ledger
from gateway.hub.inbox.worker import LENGTH
from gateway.processing.config.link import InboxLink

LONGEST_STEP_S = 900.0
AHEAD_BYTES = 2_000_000
"""How far the import may run ahead while the daemon waits for the disk."""
Listing = dict[str, tuple[int, int]]


class InboxFeed:
    """Starts an import when the folder has changed and then stayed the same for one look."""

    def __init__(
        self,
        device: Device,
        link: InboxLink,
        *,
        gateway: str,
        state_dir: Path,
        clock: Clock,
        commit: Callable[[], Awaitable[bool]],
    ) -> None:
        """`commit` puts all that was published on the disk, and tells whether it could."""
        self._device = device
        self._link = link
        self._gateway = gateway
        self._clock = clock
        self._commit = commit
        self._state_dir = state_dir
        self._ledger = Ledger(state_dir / "inbox" / device.id)
        self._error: str | None = None

    async def run(self) -> None:
        """Run until cancelled."""
        device = self._device
        folder = self._link.inbox
        seen: Listing = {}
        imported: Listing = {}
        while True:
            try:
                listing = await asyncio.to_thread(_listing, folder)
            except OSError as error:
                # The card may have been pulled in mid-import.
                seen = {}
                imported = {}
                device.set_state(
                    "offline", f"{folder}: {error.strerror}; insert the card, or correct the path"
                )
            else:
                if listing == seen and listing != imported:
                    self._error = None
                    if listing:
                        await self._import()
                    imported = listing
                if listing == imported:
                    device.set_state("idle", self._error)
                seen = listing
            device.beat(self._link.poll_s)
            await asyncio.sleep(self._link.poll_s)

    async def _import(self) -> None:
        entries = await asyncio.to_thread(self._ledger.entries)
        job = Job(
            folder=self._link.inbox,
            gateway=self._gateway,
            settings=self._device.settings,
            entries=entries,
            lost_series=self._ledger.lost_series,
            state_dir=self._state_dir,
            now=self._clock.unix(),
            clock_synchronised=self._clock.synchronised,
        )
        pipe = asyncio.subprocess.PIPE
        # -P: the daemon's working folder is no place to import modules from.
        command = (sys.executable, "-P", "-m", "gateway.hub.inbox.worker")
        worker = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, limit=AHEAD_BYTES)
        assert worker.stdin is not None and worker.stdout is not None
        try:
            worker.stdin.write(pickle.dumps(job))
            worker.stdin.close()
            with suppress(asyncio.IncompleteReadError):
                while True:
                    self._device.beat(LONGEST_STEP_S)
                    (size,) = LENGTH.unpack(await worker.stdout.readexactly(LENGTH.size))
                    await self._take(pickle.loads(await worker.stdout.readexactly(size)))
            if await worker.wait():
                self._error = "the import failed; see the log. It is tried again when the folder changes"
        finally:
            with suppress(ProcessLookupError):
                worker.kill()
            await worker.communicate()

    async def _take(self, step: Step) -> None:
        device = self._device
        self._error = step.error or self._error
        for problem in step.problems:
            device.stream.feed([problem])
        for message in step.messages:
            device.take_imported(message)
            await asyncio.sleep(0)  # live gloves come first
        device.stream.count_imported(step.samples)
        if step.entry is not None:
            # The card is the only other copy: nothing counts as imported until it is on the hub's disk.
            if not await self._commit():
                raise InputError(
                    "the import waits, since the state folder cannot be written; free some disk space"
                )
            await asyncio.to_thread(self._ledger.save, step.entry)


def _listing(folder: Path) -> Listing:
    os.scandir(folder).close()  # os.walk would pass over a missing folder in silence
    found = {}
    for parent, _, names in os.walk(folder):
        for name in names:
            path = Path(parent, name)
            with suppress(OSError):
                status = path.stat()
                found[str(path)] = (status.st_size, status.st_mtime_ns)
    return found
