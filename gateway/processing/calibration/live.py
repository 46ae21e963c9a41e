"""Calibrating a device over its own link."""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from gateway.core.errors import InputError
from gateway.delivery.spool.lock import Locked, lock_state_dir
from gateway.devices.decoders.events import Decoder, Event, Reply, Samples
from gateway.devices.decoders.factory import make_decoder
from gateway.devices.links.base import Connection, LinkError
from gateway.devices.links.pool import LinkPool
from gateway.devices.links.settings import BleLink, XBeeLink
from gateway.devices.profiles import Profile
from gateway.processing.calibration.session import Session
from gateway.processing.config import DeviceSettings
from gateway.processing.config.link import InboxLink, ReplayLink

Say = Callable[[str], None]
COMMAND = b"cal"
ANSWERS = ("ACK1", "ACK2", "ACK3")
LETTER_S = 0.1
"""The pause after each letter of the command."""
ASK_S = 1.0
ASKS = 10
FIGURE_S = 19
"""How long the glove gives each figure of eight."""
FIGURE_PATIENCE_S = 30.0
DAEMON_HAS_IT = (
    "the daemon is running and holds its link. Stop it (`sudo systemctl stop glove-gateway`), "
    "or calibrate from an export of its raw recording with --file"
)


class Line:
    """An open link and its decoder."""

    def __init__(self, connection: Connection, decoder: Decoder, timeout_s: float) -> None:
        self._connection = connection
        self._decoder = decoder
        self._timeout_s = timeout_s
        self._replies: set[str] = set()

    async def collect(self, session: Session, say: Say) -> None:
        """Guide a procedure to its end."""
        say(session.procedure.instructions)
        said = None
        while not session.is_over():
            try:
                async with asyncio.timeout(self._timeout_s):
                    while not _feed(session, await self._events()):
                        pass
            except TimeoutError:
                raise LinkError(
                    "no samples come; check that it is on, and its profile and baud rate"
                ) from None
            state = session.describe()
            if state and state != said:
                say(f"  {state}")
                said = state

    async def exchange(self, say: Say) -> None:
        """Have a BioGlove calibrate its own magnetometers."""
        say("Asking the glove to calibrate its magnetometers. Keep away from steel, magnets and phones.")
        for _ in range(ASKS):
            began = time.monotonic()
            for letter in COMMAND:
                await self._connection.write(bytes([letter]))
                await asyncio.sleep(LETTER_S)
            if await self._hears(ANSWERS[0], began + ASK_S - time.monotonic()):
                break
        else:
            raise LinkError(f"no answer to `cal` in {ASKS} tries; restart the glove, or give --no-exchange")
        for part, answer in zip(("hand", "forearm"), ANSWERS[1:], strict=True):
            say(f"  move the {part}'s sensor in a figure of eight for {FIGURE_S} s")
            if not await self._hears(answer, FIGURE_PATIENCE_S):
                raise LinkError(f"it never ended the {part}'s figure of eight; restart it, and try again")

    async def _events(self) -> list[Event]:
        await asyncio.sleep(0)  # a link that always has more must not starve the timeouts
        return self._decoder.feed(await self._connection.read())

    async def _hears(self, answer: str, seconds: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(max(seconds, LETTER_S)):
                while answer not in self._replies:
                    self._replies |= {e.text for e in await self._events() if isinstance(e, Reply)}
        return answer in self._replies


def has_exchange(profile: Profile) -> bool:
    """Tell whether a device answers `cal`."""
    return set(ANSWERS) <= set(profile.frame.replies)


@asynccontextmanager
async def open_line(device: DeviceSettings, state_dir: Path) -> AsyncIterator[Line]:
    """Open a device's link. Any failure of it, then or later, is an `InputError`."""
    settings = device.link
    profile = device.profile
    if isinstance(settings, ReplayLink | InboxLink) or profile.is_upload(isinstance(settings, XBeeLink)):
        raise InputError(f"{device.id}: its link is not live; record the procedure, and give it with --file")
    # BlueZ would share the connection, and closing ours would drop the daemon's.
    if isinstance(settings, BleLink) and _daemon_runs(state_dir):
        raise InputError(f"{device.id}: {DAEMON_HAS_IT}")
    link = LinkPool().link(settings, baud=profile.baud, ble=profile.ble)
    try:
        async with link.connect() as connection:
            yield Line(connection, make_decoder(profile, link.packets), device.timeout_s)
    except LinkError as error:
        if "port is busy" in str(error) and _daemon_runs(state_dir):
            raise InputError(f"{device.id}: {DAEMON_HAS_IT}") from None
        raise InputError(f"{device.id}: {error}") from None


def _feed(session: Session, events: list[Event]) -> bool:
    session.feed(events)
    return any(isinstance(event, Samples) for event in events)


def _daemon_runs(state_dir: Path) -> bool:
    try:
        with lock_state_dir(state_dir):
            return False
    except InputError as error:
        return isinstance(error, Locked)
