"""Keeping what a hub publishes, and publishing its summaries."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from gateway.core.clock import Clock
from gateway.core.messages import Message
from gateway.delivery.spool.segments import spool_folder
from gateway.hub.bus import MessageBus
from gateway.hub.history.refill import files_of_copies, refill
from gateway.hub.history.worker import Worker
from gateway.processing.config import DeviceSettings
from gateway.results.history import periods
from gateway.results.history.database import FILE, TooNew
from gateway.results.history.periods import Open
from gateway.results.history.rows import KINDS, check
from gateway.results.history.store import History
from gateway.results.summary.wear import REACH_S

log = logging.getLogger(__name__)
Answer = TypeVar("Answer")
Arguments = ParamSpec("Arguments")

BATCH_S = 60.0
BATCH_WINDOWS = 1000
FULL_BATCH_WAIT_S = 1.0
"""A batch fills when many windows end together, and writing it at once would slow their way to the broker."""
QUIET_S = 30.0
"""A period that the clock has left is closed once no window has come for it in this time."""
GRACE_S = REACH_S + 10
"""The wear of a period's last windows rests on those that follow."""
MOST_WAITING = 10_000
"""Windows held in memory while the disk refuses them."""
KEPT_WINDOWS = 2_000_000
"""Shared among the devices. It is 92 days of one limb."""
LEAST_KEPT_WINDOWS = 100_000
"""For each device, however many there are."""
PRUNE_EVERY = 20_000
"""Messages between two prunings: about a day of one limb."""


class HistoryWriter:
    """The daemon's way to its history. `devices` gives the settings that are in force."""

    def __init__(
        self,
        *,
        gateway: str,
        state_dir: Path,
        bus: MessageBus,
        clock: Clock,
        devices: Callable[[], Sequence[DeviceSettings]],
    ) -> None:
        self.problem: str | None = None
        """Why the history cannot be written just now."""
        self._gateway = gateway
        self._bus = bus
        self._clock = clock
        self._devices = devices
        self._state_dir = state_dir
        self._worker = Worker(state_dir / FILE, expected=spool_folder(state_dir).exists())
        self._refilled_after: int | None = None
        """How often the history had been lost at the latest refill."""
        self._waiting: list[Message] = []
        self._heard: dict[Open, float] = {}
        """When each period was last added to, on the monotonic clock."""
        self._published: set[str] = set()
        """Summaries that are in the spool, but not yet known to be on the disk."""
        self._unpruned = PRUNE_EVERY
        self._wake = asyncio.Event()
        self._writing = asyncio.Lock()
        self._maintaining = asyncio.Lock()

    @property
    def loss(self) -> str | None:
        """What happened, if the history has had to begin again since the start."""
        return self._worker.loss

    async def call(
        self,
        function: Callable[Concatenate[History, Arguments], Answer],
        /,
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> Answer:
        """Run a function in one transaction, on a history that has all that was published so far."""
        await asyncio.shield(self.write())
        return await self._worker.run(lambda history: function(history, *arguments, **options))

    async def write(self) -> bool:
        """Store what is waiting, and say whether it is on the disk now."""
        async with self._writing:
            batch = self._waiting
            self._waiting = []
            try:
                if batch:
                    await asyncio.shield(self._worker.run(partial(periods.store, messages=batch)))
                    self._unpruned += len(batch)
                    self.problem = None
            except Exception as error:
                self._note(error)
                windows = [message for message in batch if message["kind"] == "tremor"]
                others = [message for message in batch if message["kind"] != "tremor"]
                # More may have come while the write was failing, and those stay last.
                self._waiting = others + windows[-MOST_WAITING:] + self._waiting
                return False
        return True

    async def maintain(self) -> None:
        """Store what is waiting, publish the summaries that are due, and prune."""
        async with self._maintaining:
            try:
                if await self.write():
                    await self._refill()
                    await self._close_periods()
                    await self._send()
                await self._prune()
            except Exception as error:
                self._note(error)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Keep what is published, and on the way out store what is left.

        Only a history of a later version stops the start.
        """
        try:
            async with self._listening():
                yield
        finally:
            await self._worker.close()

    @asynccontextmanager
    async def _listening(self) -> AsyncIterator[None]:
        try:
            await self._worker.run(lambda history: None)
        except TooNew:
            raise
        except Exception as error:
            self._note(error)
        self._bus.on_message.append(self._take)
        tasks = [
            asyncio.create_task(work(), name="history")
            for work in (self._keep_maintaining, self._keep_writing)
        ]
        try:
            yield
        finally:
            self._bus.on_message.remove(self._take)
            for task in tasks:
                task.cancel()
                with suppress(asyncio.CancelledError):
                    await task
            await self.write()

    def _take(self, message: Message) -> None:
        if message["kind"] not in KINDS or message["id"] in self._published:
            return
        check(message)  # here, so that one bad message cannot hold up a batch
        self._waiting.append(message)
        self._heard.update(dict.fromkeys(periods.opened_by(message), time.monotonic()))
        if message.get("guided"):
            self._wake.set()
        elif len(self._waiting) % BATCH_WINDOWS == 0:
            asyncio.get_running_loop().call_later(FULL_BATCH_WAIT_S, self._wake.set)

    async def _keep_writing(self) -> None:
        while await self._wake.wait():
            self._wake.clear()
            await self.write()

    async def _keep_maintaining(self) -> None:
        while True:
            await self.maintain()
            await asyncio.sleep(BATCH_S)

    async def _refill(self) -> None:
        """Take in what the spool has and the history lacks: the last minute before a crash, or all of it."""
        times_lost = self._worker.times_lost
        if self._refilled_after == times_lost:
            return
        files = await asyncio.to_thread(files_of_copies, self._state_dir, everything=times_lost > 0)
        for file in files:  # One transaction each, so that the page need not wait for them all.
            await self._worker.run(partial(refill, file=file))
        self._refilled_after = times_lost

    async def _close_periods(self) -> None:
        still_open = await self._worker.run(periods.still_open)
        self._heard = {key: at for key, at in self._heard.items() if time.monotonic() - at < QUIET_S}
        for opened in still_open:
            if self._past(opened) and opened not in self._heard:
                ahead = self._clock.unix() < opened.period.start
                partner = self._partner(opened.device)
                await self._worker.run(partial(periods.close, opened=opened, partner=partner, ahead=ahead))

    async def _prune(self) -> None:
        if self._unpruned >= PRUNE_EVERY:
            await self._worker.run(partial(_prune, gateway=self._gateway))
            self._unpruned = 0

    def _past(self, opened: Open) -> bool:
        return not opened.period.start <= self._clock.unix() < opened.period.end + GRACE_S

    def _partner(self, device: str) -> str | None:
        """Return the device on the wearer's other hand, if they have just one left and one right."""
        sided = {settings.id: settings for settings in self._devices() if settings.side}
        if device not in sided:
            return None
        pair = [settings for settings in sided.values() if settings.patient == sided[device].patient]
        if len(pair) != 2 or pair[0].side == pair[1].side:
            return None
        return next(settings.id for settings in pair if settings.id != device)

    async def _send(self) -> None:
        for summary in await self._worker.run(periods.to_send):
            if summary["id"] not in self._published:
                self._published.add(summary["id"])
                self._bus.publish(summary)
                await asyncio.sleep(0)
        if self._published and await self._bus.sync():
            await self._worker.run(partial(periods.sent, ids=list(self._published)))
            self._published.clear()

    def _note(self, error: Exception) -> None:
        self.problem = f"the history cannot be written: {getattr(error, 'orig', error)}"
        log.error("%s. Messages still go to the broker", self.problem)


def _prune(history: History, gateway: str) -> None:
    # A card's old windows must stay until their summaries are made.
    opened = periods.still_open(history)
    devices = history.devices([gateway])
    for _, device in devices:
        needed = min((key.period.start for key in opened if key.device == device), default=None)
        history.prune(gateway, device, max(KEPT_WINDOWS // len(devices), LEAST_KEPT_WINDOWS), needed)
