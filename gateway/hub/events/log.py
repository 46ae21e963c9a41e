"""The hub's log of events. Every way to log one ends here."""

from __future__ import annotations

import asyncio
import hashlib
import json
import logging
from collections.abc import Callable
from dataclasses import replace

from gateway.core.clock import Clock, rfc3339
from gateway.core.errors import InputError
from gateway.core.messages import Envelopes, Event, start_of
from gateway.hub.bus import MessageBus
from gateway.hub.events.request import EventRequest
from gateway.hub.events.schedule import EARLY_S, next_dose
from gateway.hub.history.writer import HistoryWriter
from gateway.processing.config import Config
from gateway.results.history.scope import Scope
from gateway.results.history.store import History

log = logging.getLogger(__name__)

MAX_UNSTORED = 1000


class UnknownEventError(InputError):
    """The hub has no event with this id."""


class EventLog:
    """`config` gives the configuration that is in force, whose wearer a reload may change."""

    def __init__(
        self,
        *,
        config: Callable[[], Config],
        envelopes: Envelopes,
        bus: MessageBus,
        history: HistoryWriter,
        clock: Clock,
    ) -> None:
        self._config = config
        self._gateway = config().gateway.id
        self._envelopes = envelopes
        self._bus = bus
        self._history = history
        self._clock = clock
        self._in_turn = asyncio.Lock()
        self._unstored: dict[str, Event] = {}
        """What the history could not take, by id. A full disk must not turn a retry into a second dose."""

    async def add(self, table: object) -> Event:
        """Log what a decoded request says, and return the message once it is on the disk."""
        request = EventRequest.read(table)
        patient = self._wearer(request.patient)
        now = self._clock.unix()
        message: Event = {
            **self._envelopes.new(request.happened(now), 0.0, self._clock_flags()),
            "device": None,
            "kind": "event",
            "patient": patient,
            "event": request.event,
            "text": request.text,
            "logged": rfc3339(now),
            "undoes": None,
        }
        if request.key is not None:
            message["id"] = _derived_id(self._gateway, patient, request.event, request.key)
        # A caller that hangs up must not leave the event half logged.
        return await asyncio.shield(self._publish_once(message))

    async def undo(self, event_id: str) -> Event:
        """Take an event back, and return the message that says so. Doing it twice is harmless."""
        event = await self._find(event_id)
        if event is None:
            raise UnknownEventError("the hub has no event with this id")
        if event["undoes"] is not None:
            raise InputError("an undo cannot be undone; log the event again")
        # It has the event's time and wearer, so whoever may see the one sees the other.
        message: Event = {
            **self._envelopes.new(start_of(event), 0.0, event["flags"]),
            "device": None,
            "kind": "event",
            "patient": event["patient"],
            "event": event["event"],
            "text": None,
            "logged": rfc3339(self._clock.unix()),
            "undoes": event["id"],
        }
        message["id"] = _derived_id("undo", event["id"])
        return await asyncio.shield(self._publish_once(message))

    async def standing(self, scope: Scope) -> list[Event]:
        """Return the events that stand, oldest first. A scope with no patient means the present wearer."""
        patient = scope.patient or self._config().wearer
        events = await self._history.call(History.events, replace(scope, patient=patient))
        # To the history, a patient of None means anyone.
        return [event for event in events if event["patient"] == patient]

    async def next_dose(self) -> float | None:
        """Return the Unix time of the wearer's next scheduled dose, or None if there is no schedule."""
        dose_times = self._config().gateway.dose_times
        if not dose_times:
            return None
        now = self._clock.unix()
        recent = await self.standing(Scope([self._gateway], since=now - EARLY_S))
        taken = [start_of(event) for event in recent if event["event"] == "dose"]
        return next_dose(dose_times, now=now, taken=taken)

    def _wearer(self, asked: str | None) -> str | None:
        config = self._config()
        if asked is None:
            return config.wearer
        if asked not in config.wearers:
            raise InputError("patient: is neither gateway.patient nor a device's; check the letter case too")
        return asked

    def _clock_flags(self) -> list[str]:
        if self._clock.synchronised:
            return []
        return ["clock_unsynchronised"]

    async def _publish_once(self, message: Event) -> Event:
        async with self._in_turn:
            if earlier := await self._find(message["id"]):
                return earlier
            self._bus.publish(message)
            await self._bus.sync()
            if await self._history.write():
                self._unstored.clear()
            elif len(self._unstored) < MAX_UNSTORED:
                self._unstored[message["id"]] = message
        return message

    async def _find(self, event_id: str) -> Event | None:
        if event_id in self._unstored:
            return self._unstored[event_id]
        try:
            return await self._history.call(History.event, self._gateway, event_id)
        except Exception as error:
            # A dose must still reach the broker. SQLAlchemy's own wording would quote the statement.
            log.error("the history cannot be searched for an event: %s", getattr(error, "orig", error))
            return None


def _derived_id(*parts: str | None) -> str:
    """Return an id that a repeated request gets again, also after a restart."""
    return hashlib.blake2b(json.dumps(parts).encode(), digest_size=16).hexdigest()
