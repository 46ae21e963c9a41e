"""One gateway: its parts, and how they are connected.

Each part is given only what it uses, and none imports this module. Only what shows the whole hub (its status,
its metrics and its page) is given the `Hub`.
"""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from gateway.core.clock import Clock
from gateway.core.errors import InputError
from gateway.core.messages import Envelopes, Status, encode, topic_of
from gateway.core.messages.fields import State
from gateway.core.messages.kinds import Envelope
from gateway.delivery.spool import Spool
from gateway.devices.links.pool import LinkPool
from gateway.devices.links.settings import XBeeLink
from gateway.hub.bus import MessageBus
from gateway.hub.device import Device
from gateway.hub.events.buttons import EventButtons
from gateway.hub.events.log import EventLog
from gateway.hub.exams.commands import Commands
from gateway.hub.exams.examiner import Examiner
from gateway.hub.header import KeptHeader
from gateway.hub.history.writer import HistoryWriter
from gateway.hub.home_assistant import HomeAssistant
from gateway.hub.inbox.feed import InboxFeed
from gateway.hub.listeners import notify_all
from gateway.hub.live import LiveFeed
from gateway.hub.recorder import keep_raw_recordings
from gateway.hub.replay import ReplayFeed
from gateway.hub.supervisor import Feed, Supervisor
from gateway.hub.uplink import Uplink
from gateway.hub.uploads import KeptUploads
from gateway.hub.wearers import KnownWearers
from gateway.processing.calibration.store import calibrated
from gateway.processing.config import Config, load_config
from gateway.processing.config.link import InboxLink, ReplayLink
from gateway.processing.unmatched import pipeline_warnings

log = logging.getLogger(__name__)

STUCK_SYNC_S = 300.0
FIXED_TABLES = ("http", "spool")
"""The tables of the configuration that only a restart can change."""
FIXED_GATEWAY_KEYS = ("id", "state_dir", "protocols_dir")
"""The same for keys of `[gateway]`. Its others, such as the wearer, change at a reload."""


class Hub:
    """Makes the parts. `service.running` starts and stops them."""

    def __init__(self, config: Config, spool: Spool, clock: Clock) -> None:
        self.config = config
        self.spool = spool
        self.clock = clock
        self.started = time.monotonic()
        self.reload_problem: str | None = None
        self.calibration_problems: list[str] = []

        self.links = LinkPool()
        self.envelopes = Envelopes(config.gateway.id)
        self.bus = MessageBus(spool, encoding=lambda: self.config.mqtt.format)
        self.uplink = Uplink(config, spool, self._hub_status)
        self.supervisor = Supervisor(
            envelopes=self.envelopes, clock=clock, publish=self.bus.publish, make_feed=self._feed
        )
        self.supervisor.on_change.append(self._announce)
        self.supervisor.on_remove.append(self._clear_status)
        keep_raw_recordings(self.supervisor, spool)
        home_assistant = HomeAssistant(
            config.gateway.id, config.gateway.state_dir, self.supervisor, self.bus, self.uplink
        )
        self.history = HistoryWriter(
            gateway=config.gateway.id,
            state_dir=config.gateway.state_dir,
            bus=self.bus,
            clock=clock,
            devices=lambda: self.config.devices,
        )
        self.wearers = KnownWearers(config.gateway.id, self.history)
        self.events = EventLog(
            config=lambda: self.config,
            envelopes=self.envelopes,
            bus=self.bus,
            history=self.history,
            clock=clock,
        )
        buttons = EventButtons(config.gateway.id, config.gateway.state_dir, self.events, self.uplink)
        self.examiner = Examiner(
            gateway=config.gateway.id,
            protocols_dir=config.gateway.protocols_dir,
            state_dir=config.gateway.state_dir,
            supervisor=self.supervisor,
            envelopes=self.envelopes,
            publish=self.bus.publish,
            history=self.history,
            wearers=self.wearers,
            sends_recordings=lambda: self.config.mqtt.recordings,
        )
        commands = Commands(config.gateway.id, self.examiner, self.events, self.uplink, clock, self.started)
        self._on_apply: list[Callable[[Config], None]] = [
            lambda _: home_assistant.refresh(),
            lambda _: buttons.refresh(),
            lambda _: commands.subscribe_if_allowed(),
        ]

    @property
    def devices(self) -> Mapping[str, Device]:
        """The devices of the configuration that is in force, by id."""
        return self.supervisor.devices

    async def apply(self, config: Config) -> None:
        """Start, stop and restart devices to match `config`. The others are not touched."""
        for settings in config.devices:
            for warning in pipeline_warnings(settings):
                log.warning("the pipeline of %s: %s", settings.id, warning)
        self.calibration_problems = []
        config = calibrated(config, self.calibration_problems.append)
        for problem in self.calibration_problems:
            log.error("%s", problem)
        await self.wearers.configure(config.wearers)
        await self.supervisor.keep_only(config.devices)
        format_changed = config.mqtt.format != self.config.mqtt.format
        self.config = config
        if format_changed:  # The broker retains each status in the format that it was sent in.
            for device in self.devices.values():
                self._announce(device)
        self.supervisor.start(config.devices)
        notify_all(self._on_apply, config)

    async def reload(self, path: Path) -> None:
        """Apply the file as it is now. A bad one changes nothing."""
        try:
            wanted = await asyncio.to_thread(load_config, path)
            config = self._with_fixed_settings(wanted)
            await self.uplink.change(config.mqtt)
        except InputError as error:
            self.reload_problem = f"the old configuration stays in force:\n{error}"
        else:
            await self.apply(config)
            waiting = " and ".join(
                f"[{table}]"
                for table in ("gateway", *FIXED_TABLES)
                if getattr(wanted, table) != getattr(config, table)
            )
            self.reload_problem = None
            if waiting:
                self.reload_problem = f"the changes to {waiting} take effect at the next restart"
            log.info("reloaded %s", path)
        if self.reload_problem:
            log.error("%s", self.reload_problem)

    def stuck(self) -> list[str]:
        """Name the parts that have stopped making progress, which only a restart can mend."""
        parts = [f"device {name} is stuck" for name in self.supervisor.stuck()]
        if self.spool.stats().sync_running_s > STUCK_SYNC_S:
            parts.append("a sync to the disk is stuck")
        return parts

    def _with_fixed_settings(self, wanted: Config) -> Config:
        """Return a new configuration, with what only a restart can change as it is in force."""
        keys = {key: getattr(self.config.gateway, key) for key in FIXED_GATEWAY_KEYS}
        tables = {table: getattr(self.config, table) for table in FIXED_TABLES}
        return wanted.model_copy(update={"gateway": wanted.gateway.model_copy(update=keys), **tables})

    async def _commit(self) -> bool:
        """Tell whether all that was published is on the disk, in the spool and in the history."""
        return await self.bus.sync() and await self.history.write()

    def _feed(self, device: Device) -> Feed:
        link = device.settings.link
        profile = device.settings.profile
        if isinstance(link, ReplayLink):
            return ReplayFeed(device, link)
        if isinstance(link, InboxLink):
            return InboxFeed(
                device,
                link,
                gateway=self.config.gateway.id,
                state_dir=self.config.gateway.state_dir,
                clock=self.clock,
                commit=self._commit,
            )
        folder = self.config.gateway.state_dir / "headers" / device.id
        header = None
        if profile.frame.format == "table":
            header = KeptHeader(folder)
        uploads = None
        if profile.is_upload(radio=isinstance(link, XBeeLink)):
            uploads = KeptUploads(self.config.gateway.state_dir / "uploads" / device.id, commit=self.bus.sync)
        return LiveFeed(device, self.links.link(link, baud=profile.baud, ble=profile.ble), header, uploads)

    def _announce(self, device: Device) -> None:
        status = self._status(device)
        self.uplink.retain(topic_of(status), encode(status, self.config.mqtt.format))

    def _clear_status(self, device: Device) -> None:
        self.uplink.retain(topic_of(self._status(device)), b"")

    def _status(self, device: Device) -> Status:
        return {
            **self._envelope_now(),
            "device": device.id,
            "kind": "status",
            "state": device.state,
            "profile": device.settings.profile.name,
            "side": device.settings.side,
            "problem": device.problem,
        }

    def _hub_status(self, state: State) -> bytes:
        status: Status = {**self._envelope_now(), "device": None, "kind": "status", "state": state}
        # At a reload the uplink has the new settings first, and may connect before `apply` has run.
        return encode(status, self.uplink.settings.format)

    def _envelope_now(self) -> Envelope:
        """Make the envelope of a message about this moment."""
        flags = []
        if not self.clock.synchronised:
            flags.append("clock_unsynchronised")
        return self.envelopes.new(self.clock.unix(), 0.0, flags)
