"""The devices of one gateway, and the way from them to the broker."""

from __future__ import annotations

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Protocol, TypeVar

from gateway.core.clock import Clock
from gateway.core.errors import InputError
from gateway.core.messages import Envelopes, Message, Status, encode, topic_of
from gateway.core.messages.fields import State
from gateway.core.messages.kinds import Envelope
from gateway.delivery.spool import Spool
from gateway.devices.links.pool import LinkPool
from gateway.hub.device import Device
from gateway.hub.header import KeptHeader
from gateway.hub.inbox.feed import InboxFeed
from gateway.hub.live import LiveFeed
from gateway.hub.replay import ReplayFeed
from gateway.hub.uplink import Uplink
from gateway.processing.calibration.store import calibrated
from gateway.processing.config import Config, DeviceSettings
from gateway.processing.config.link import InboxLink, ReplayLink

if TYPE_CHECKING:
    from gateway.hub.exams.examiner import Examiner
    from gateway.hub.history.keeper import Keeper

log = logging.getLogger(__name__)
Item = TypeVar("Item")
RESTART_S, STUCK_SYNC_S = 5.0, 300.0


class Feed(Protocol):
    """Brings one device its events."""

    async def run(self) -> None:
        """Run until cancelled, or until there is nothing more to bring."""


class Hub:
    """What every part of the daemon shares. Those parts add themselves to its lists of listeners."""

    history: Keeper
    examiner: Examiner

    def __init__(self, config: Config, spool: Spool, clock: Clock) -> None:
        self.config, self.spool, self.clock = config, spool, clock
        self.links = LinkPool()
        self.envelopes = Envelopes(config.gateway.id)
        self.uplink = Uplink(config, spool, self._hub_status)
        self.devices: dict[str, Device] = {}
        self.started = time.monotonic()
        self.published: Counter[tuple[str, str]] = Counter()
        self.reload_problem: str | None = None
        self.calibration_problems: list[str] = []
        self.on_message: list[Callable[[Message], None]] = []
        """Given each message once it is in the spool."""
        self.on_start: list[Callable[[Device], None]] = []
        """Given each device before its first sample, also after a reload has changed it."""
        self.on_change: list[Callable[[Device], None]] = [self._announce]
        """Given a device whose state has changed."""
        self.on_remove: list[Callable[[Device], None]] = []
        """Given a device that a reload has taken out of the configuration."""
        self.on_apply: list[Callable[[Config], None]] = []
        """Given the configuration at the start, and after each reload."""
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def publish(self, message: Message) -> None:
        """Put a message in the spool, from where it goes to the broker."""
        self.spool.outbox.append(topic_of(message), encode(message, self.config.mqtt.format), message["kind"])
        self.published[message["device"] or "", message["kind"]] += 1
        _tell(self.on_message, message)

    async def apply(self, config: Config) -> None:
        """Start, stop and restart devices to match `config`. The others are not touched."""
        self.calibration_problems = []
        config = calibrated(config, self.calibration_problems.append)
        for problem in self.calibration_problems:
            log.error("%s", problem)
        wanted = {settings.id: settings for settings in config.devices}
        await self.stop([name for name, old in self.devices.items() if wanted.get(name) != old.settings])
        for name in self.devices.keys() - wanted.keys():
            gone = self.devices.pop(name)
            self.uplink.retain(topic_of(self._status(gone)), b"")
            _tell(self.on_remove, gone)
        format_changed = config.mqtt.format != self.config.mqtt.format
        self.config = config
        if format_changed:  # The broker retains each status in the format that it was sent in.
            for device in self.devices.values():
                self._announce(device)
        for name, settings in wanted.items():
            if name not in self._tasks:
                self._start(settings)
        _tell(self.on_apply, config)

    async def stop(self, names: Iterable[str]) -> None:
        """Stop these devices, publishing what they held back."""
        tasks = {name: self._tasks.pop(name) for name in list(names) if name in self._tasks}
        for task in tasks.values():
            task.cancel()
        for name, task in tasks.items():
            with suppress(asyncio.CancelledError):
                await task
            self.devices[name].set_state("offline")

    def stuck(self) -> list[str]:
        """Name the parts that have stopped making progress, which only a restart can mend."""
        parts = [f"device {name} is stuck" for name in self._tasks if self.devices[name].stuck]
        return parts + ["a sync to the disk is stuck"] * (self.spool.stats().sync_running_s > STUCK_SYNC_S)

    def _start(self, settings: DeviceSettings) -> None:
        device = Device(
            settings, self.envelopes, self.clock, self.publish, lambda changed: _tell(self.on_change, changed)
        )
        self.devices[device.id] = device
        _tell(self.on_start, device)
        _tell(self.on_change, device)
        self._tasks[device.id] = asyncio.create_task(self._supervise(device), name=f"device {device.id}")

    async def _supervise(self, device: Device) -> None:
        while True:
            try:
                return await self._feed(device).run()
            except InputError as error:
                device.set_state("offline", str(error))
            except Exception as error:
                device.note_failure("feed", error)
                device.set_state("offline", f"an unexpected {type(error).__name__}; see the log")
            device.beat(RESTART_S)
            await asyncio.sleep(RESTART_S)

    def _feed(self, device: Device) -> Feed:
        link, profile = device.settings.link, device.settings.profile
        if isinstance(link, ReplayLink):
            return ReplayFeed(device, link)
        if isinstance(link, InboxLink):
            return InboxFeed(device, link, self)
        folder = self.config.gateway.state_dir / "headers" / device.id
        header = KeptHeader(folder) if profile.frame.format == "table" else None
        return LiveFeed(device, self.links.link(link, baud=profile.baud, ble=profile.ble), header)

    def _announce(self, device: Device) -> None:
        status = self._status(device)
        self.uplink.retain(topic_of(status), encode(status, self.config.mqtt.format))

    def _status(self, device: Device) -> Status:
        return {
            **self.envelope_now(),
            "device": device.id,
            "kind": "status",
            "state": device.state,
            "profile": device.settings.profile.name,
            "side": device.settings.side,
            "problem": device.problem,
        }

    def _hub_status(self, state: State) -> bytes:
        status: Status = {**self.envelope_now(), "device": None, "kind": "status", "state": state}
        # At a reload the uplink has the new settings first, and may connect before `apply` has run.
        return encode(status, self.uplink.settings.format)

    def envelope_now(self) -> Envelope:
        """Make the envelope of a message about this moment."""
        flags = () if self.clock.synchronised else ("clock_unsynchronised",)
        return self.envelopes.new(self.clock.unix(), 0.0, flags)


def _tell(listeners: list[Callable[[Item], None]], item: Item) -> None:
    for listener in tuple(listeners):
        try:
            listener(item)
        except Exception:
            log.exception("%s failed", getattr(listener, "__qualname__", listener))
