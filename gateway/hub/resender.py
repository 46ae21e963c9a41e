"""The hub's half of end-to-end delivery: saying what it has sent, and sending again what a clinic lacks.

The hub publishes a manifest at intervals. A collector that lacks something answers it with a request. Each
number in the request is then sent again from the hub's copies, or is reported as gone in the next manifest.
"""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing, asynccontextmanager
from pathlib import Path

import msgspec

from gateway.core.clock import Clock
from gateway.core.messages import Envelopes, decode, encode, topic_of
from gateway.core.messages.kinds import MAX_RANGES, Manifest, NumberRange, ResendRequest
from gateway.core.times import DAY_S
from gateway.delivery.mqtt.publisher import Incoming
from gateway.delivery.spool import Spool
from gateway.delivery.spool.records import Message
from gateway.delivery.spool.segments import Segment
from gateway.delivery.spool.survey import messages_in, read_aside
from gateway.hub.uplink import Uplink

log = logging.getLogger(__name__)

MANIFEST_INTERVAL_S = 20.0
POLL_S = 0.5

# Requests come over the broker, so what one can cost is bounded. Only one is taken for each manifest.
MAX_REQUEST_BYTES = 64_000
MAX_MESSAGES_PER_REQUEST = 1000
MAX_FILES_PER_REQUEST = 20
MESSAGES_PER_S = 50.0
BYTES_PER_S = 100_000.0
# What is sent again passes through the outbox, and so wears the card. This is twice the default copies.
MAX_BYTES_PER_DAY = 400_000_000

# A message is queued again only while the outbox is shorter than this, so live data never waits behind more.
_SHORT_OUTBOX = 10


class Resender:
    """Resent messages pass the bus by, so the history, the page and Home Assistant never see them."""

    def __init__(
        self,
        *,
        gateway: str,
        state_dir: Path,
        spool: Spool,
        uplink: Uplink,
        envelopes: Envelopes,
        clock: Clock,
    ) -> None:
        self._gateway = gateway
        self._state_dir = state_dir
        self._spool = spool
        self._uplink = uplink
        self._envelopes = envelopes
        self._clock = clock
        self._open_manifest: str | None = None
        """The id of the latest manifest, until a request has answered it."""
        self._request: ResendRequest | None = None
        self._gone: list[NumberRange] = []
        self._day_started_s = time.monotonic()
        self._bytes_today = 0

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        if not self._spool.sent.cap_bytes:
            yield
            return
        self._uplink.subscribe(f"glove/{self._gateway}/resend", self._take)
        task = asyncio.create_task(self._work(), name="resender")
        try:
            yield
        finally:
            task.cancel()
            await asyncio.wait([task])

    def _take(self, incoming: Incoming) -> None:
        if self._open_manifest is None or len(incoming.payload) > MAX_REQUEST_BYTES:
            return
        try:
            request = msgspec.convert(decode(incoming.payload), ResendRequest)
        except (ValueError, msgspec.ValidationError):
            log.debug("a request to resend cannot be read, and is ignored")
            return
        # This shuts out replays, a second collector's request for the same, and a collector that lags.
        if request["manifest"] == self._open_manifest:
            self._open_manifest = None
            self._request = request

    async def _work(self) -> None:
        while True:
            try:
                await self._publish_manifest()
                await self._serve_until_next_manifest()
            except Exception:
                log.exception("resending failed, and is tried again")
                await asyncio.sleep(MANIFEST_INTERVAL_S)

    async def _publish_manifest(self) -> None:
        while not (self._spool.sent.runs(self._gateway) and self._uplink.publisher.stats().connected):
            await asyncio.sleep(POLL_S)
        runs = {series: run.last for series, run in self._spool.sent.runs(self._gateway).items()}
        # The manifest follows all that it counts. A backlog that is on its way is then not taken for lost.
        outbox = self._spool.outbox
        newest = outbox.journal.next_sequence - 1
        while len(outbox) and outbox.journal.released < newest:
            await asyncio.sleep(POLL_S)
        flags = []
        if not self._clock.synchronised:
            flags.append("clock_unsynchronised")
        manifest: Manifest = {
            **self._envelopes.new(self._clock.unix(), 0.0, flags),
            "device": None,
            "kind": "manifest",
            "runs": runs,
            "gone": self._gone,
        }
        self._gone = []
        self._open_manifest = manifest["id"]
        self._uplink.retain(topic_of(manifest), encode(manifest, self._uplink.settings.format))

    async def _serve_until_next_manifest(self) -> None:
        due_s = time.monotonic() + MANIFEST_INTERVAL_S
        while True:
            await asyncio.sleep(POLL_S)
            if request := self._request:
                self._request = None
                await self._serve(request)
            if time.monotonic() >= due_s:
                return

    async def _serve(self, request: ResendRequest) -> None:
        """Send what is asked for, up to the limits. The collector asks again for the rest."""
        outbox = self._spool.outbox
        set_aside: set[int] = set()
        if self._spool.stats().set_aside:
            set_aside = await asyncio.to_thread(_hashes_of_set_aside, self._state_dir)
        count = 0
        async with aclosing(self._copies(request["missing"])) as copies:
            async for message in copies:
                # The spool has these still, and the broker would refuse a second one too.
                if outbox.hold_for(message) or hash(message.payload) in set_aside:
                    continue
                if count >= MAX_MESSAGES_PER_REQUEST or not self._spend(len(message.payload)):
                    break
                while len(outbox) >= _SHORT_OUTBOX:
                    await asyncio.sleep(POLL_S)
                outbox.append(message.topic, message.payload, message.kind)
                count += 1
                self._spool.sent.count_resend()
                await asyncio.sleep(max(1 / MESSAGES_PER_S, len(message.payload) / BYTES_PER_S))
        if count:
            log.info("%d messages that the clinic lacks are sent again", count)
        if self._gone:
            log.warning("the clinic asks for messages of which this hub has no copy")

    async def _copies(self, wanted: list[NumberRange]) -> AsyncGenerator[Message]:
        """Give the copies that there are, and note as gone each number that was looked for in vain."""
        runs = self._spool.sent.runs(self._gateway)
        # Fixed before any file is read, so that each of these numbers is in its file by then.
        given = {series: run.last for series, run in runs.items()}
        files_read = 0
        loaded: Segment | None = None
        messages: list[Message] = []
        for numbers in sorted(wanted, key=lambda numbers: (numbers["series"], numbers["first"])):
            series = numbers["series"]
            expected = numbers["first"]
            last = numbers["last"]
            segments = []
            if run := runs.get(series):
                if run is self._spool.sent.current:
                    last = min(last, given[series])  # Later numbers are yet to be given, and are not gone.
                segments = run.segments_with(expected, last)
            for segment in segments:
                if segment is not loaded:
                    if files_read >= MAX_FILES_PER_REQUEST:
                        return
                    messages = await asyncio.to_thread(list, messages_in(segment))
                    loaded = segment
                    files_read += 1
                for message in messages:
                    if expected <= message.sequence <= last:
                        self._note_gone(series, expected, message.sequence - 1)
                        expected = message.sequence + 1
                        yield message
                await asyncio.sleep(0)
            self._note_gone(series, expected, last)

    def _note_gone(self, series: str, first: int, last: int) -> None:
        if first <= last and len(self._gone) < MAX_RANGES:
            self._gone.append({"series": series, "first": first, "last": last})

    def _spend(self, size: int) -> bool:
        """Count bytes against the day's allowance, and say whether it has room for them."""
        if time.monotonic() - self._day_started_s >= DAY_S:
            self._day_started_s = time.monotonic()
            self._bytes_today = 0
        if self._bytes_today + size > MAX_BYTES_PER_DAY:
            return False
        self._bytes_today += size
        return True


def _hashes_of_set_aside(state_dir: Path) -> set[int]:
    return {hash(message.payload) for message, _ in read_aside(state_dir)}
