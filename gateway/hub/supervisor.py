"""Starting and stopping a hub's devices, and restarting a feed that fails."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Protocol

from gateway.core.clock import Clock
from gateway.core.errors import InputError
from gateway.core.messages import Envelopes, Message
from gateway.hub.device import Device
from gateway.hub.listeners import notify_all
from gateway.hub.scheduler import Scheduler
from gateway.processing.config import DeviceSettings

RESTART_S = 5.0


class Feed(Protocol):
    """Brings one device its events."""

    async def run(self) -> None:
        """Run until cancelled, or until there is nothing more to bring."""


class Supervisor:
    """Runs each device's feed in a task of its own."""

    def __init__(
        self,
        *,
        envelopes: Envelopes,
        clock: Clock,
        publish: Callable[[Message], None],
        make_feed: Callable[[Device], Feed],
    ) -> None:
        self.devices: dict[str, Device] = {}
        self.on_start: list[Callable[[Device], None]] = []
        """Given each device before its first sample, also after a reload has changed it."""
        self.on_change: list[Callable[[Device], None]] = []
        """Given a device whose state has changed."""
        self.on_remove: list[Callable[[Device], None]] = []
        """Given a device that a reload has taken out of the configuration."""
        self._envelopes = envelopes
        self._clock = clock
        self._publish = publish
        self._make_feed = make_feed
        self._scheduler = Scheduler()
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def start(self, wanted: Sequence[DeviceSettings]) -> None:
        """Start those of these devices that are not running."""
        for settings in wanted:
            if settings.id in self._tasks:
                continue
            device = Device(
                settings,
                self._envelopes,
                self._clock,
                self._publish,
                self._changed,
                scheduler=self._scheduler,
            )
            self.devices[device.id] = device
            notify_all(self.on_start, device)
            self._changed(device)
            self._tasks[device.id] = asyncio.create_task(self._supervise(device), name=f"device {device.id}")

    async def keep_only(self, wanted: Sequence[DeviceSettings]) -> None:
        """Stop each device whose settings are not among these, and forget it unless its id is."""
        by_id = {settings.id: settings for settings in wanted}
        await self._stop([name for name, old in self.devices.items() if by_id.get(name) != old.settings])
        for name in self.devices.keys() - by_id.keys():
            notify_all(self.on_remove, self.devices.pop(name))

    async def stop_all(self) -> None:
        """Stop every device, publishing what it held back."""
        await self._stop(list(self.devices))

    def stuck(self) -> list[str]:
        """Name the running devices whose feeds have missed their heartbeat."""
        return [name for name in self._tasks if self.devices[name].stuck]

    async def _stop(self, names: Iterable[str]) -> None:
        tasks = {name: self._tasks.pop(name) for name in names if name in self._tasks}
        for task in tasks.values():
            task.cancel()
        for name, task in tasks.items():
            with suppress(asyncio.CancelledError):
                await task
            self.devices[name].set_state("offline")

    def _changed(self, device: Device) -> None:
        notify_all(self.on_change, device)

    async def _supervise(self, device: Device) -> None:
        while True:
            try:
                return await self._make_feed(device).run()
            except InputError as error:
                device.set_state("offline", str(error))
            except Exception as error:
                device.note_failure("feed", error)
                device.set_state("offline", f"an unexpected {type(error).__name__}; see the log")
            device.beat(RESTART_S)
            await asyncio.sleep(RESTART_S)
