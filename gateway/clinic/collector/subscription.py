"""Staying subscribed, and saying why not."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable, Sequence

from gateway.clinic.collector.access import Access, ReadProof
from gateway.delivery.mqtt import codes
from gateway.delivery.mqtt.connection import Connection, Login
from gateway.delivery.mqtt.dialer import Backoff, Dialer
from gateway.delivery.mqtt.problems import BrokerError
from gateway.delivery.mqtt.settings import MqttSettings
from gateway.delivery.mqtt.subscriber import Grant, request_subscriptions
from gateway.delivery.mqtt.takeover import TakeoverDetector

log = logging.getLogger(__name__)

FOR_EVER_S = 0xFFFFFFFF
"""The session expiry interval that MQTT 5 takes to mean never."""
LONGEST_PAUSE_S = 0.5
"""Shorter than a hub's, to be back at a restarted broker before most of them."""
# Giving up the subscriptions by mistake would lose what hubs cannot resend, so one lost probe is not enough.
_DENIALS_BEFORE_WITHDRAWING = 3

_SHARED_NAME = "another collector has the same name; give each its own with --name"
_QOS_0 = "it grants only QoS 0, so it neither queues nor repeats messages; let it grant QoS 1"
_NO_ACCESS = {
    Access.DENIED: "this account may not read what hubs publish; check mqtt.username, or let it read glove/#",
    Access.UNPROVEN: (
        "nothing shows that this account may read what hubs publish; "
        "check mqtt.username, and let it read glove/# and write glove/_clinic/probe/read/+"
    ),
}


class Subscription:
    """One client of the broker."""

    def __init__(self, settings: MqttSettings, login: Login, filters: Sequence[str]) -> None:
        self.login = login
        self.filters = filters
        self.dialer = Dialer(settings)
        self.ready = asyncio.Event()
        self.had_session = False
        """Whether the broker should have a session for this client."""
        self.sessions_lost = 0
        self.grant: Grant | None = None
        """What the broker promised at the latest subscription."""
        self._problem: str | None = f"not yet connected to {settings.url}"
        self._connection: Connection | None = None
        self._denials = 0
        self._takeover = TakeoverDetector()

    @property
    def problem(self) -> str | None:
        if self._problem is None and self._connection and 0 in self._connection.granted_qos.values():
            return _QOS_0
        return self._problem

    @property
    def subscribed(self) -> bool:
        """Unlike `ready`, this is false from the moment that the connection ends."""
        return self.ready.is_set() and self._connection is not None and self._connection.error is None

    async def follow(
        self, read: Callable[[Connection], Awaitable[None]], proof: ReadProof | None = None
    ) -> None:
        """Hand each new connection to `read`, until that returns. With `proof`, prove access before each."""
        backoff = Backoff(LONGEST_PAUSE_S)
        while True:
            try:
                if proof:
                    await self._require_access(proof)
                connection = await self.dialer.connect(self.login)
                self._connection = connection
                self._takeover.note_connected()
                try:
                    await self._subscribe(connection)
                    backoff.reset()
                    return await read(connection)
                finally:
                    self.ready.clear()
                    connection.disconnect()
            except BrokerError as error:
                self._note_failure(error)
            await asyncio.sleep(backoff.next_s())

    def reconnect(self) -> None:
        """End the present connection, so that access is proven again."""
        if self._connection:
            self._connection.disconnect()

    async def _require_access(self, proof: ReadProof) -> None:
        access = await proof.check()
        if access is Access.DENIED:
            self._denials += 1
        else:
            self._denials = 0
        if self._denials >= _DENIALS_BEFORE_WITHDRAWING:
            await self._withdraw()
            self._denials = 0
        if access is not Access.PROVEN:
            raise BrokerError(_NO_ACCESS[access])

    async def _withdraw(self) -> None:
        """Unsubscribe an earlier session, so that hubs which require a subscriber keep their messages."""
        connection = await self.dialer.connect(self.login)
        try:
            await answered(connection, map(connection.unsubscribe, self.filters))
        finally:
            connection.disconnect()

    def _note_failure(self, error: BrokerError) -> None:
        self._takeover.note_failure(error)
        problem = str(error)
        if error.code == codes.SESSION_TAKEN_OVER or self._takeover.suspected:
            problem = _SHARED_NAME
        if problem != self._problem:
            log.warning("%s: %s", self.login.client_id, problem)
        self._problem = problem

    async def _subscribe(self, connection: Connection) -> None:
        if self.had_session and not connection.session_present:
            self.sessions_lost += 1
            log.error(
                "the broker has lost this collector's session, or let it expire, and its queue is gone; "
                "hubs are asked for what is missing. Check the broker's persistence and session expiry"
            )
        self.had_session = self.login.session_s > 0
        # Also in a resumed session: mosquitto forgets shared subscriptions when it restarts.
        self.grant = await request_subscriptions(connection, self.filters)
        log.info("%s is subscribed", self.login.client_id)
        if self.grant.qos == 0:
            log.error("%s: the broker is unfit: %s", self.login.client_id, _QOS_0)
        if self.grant.session_expiry_s < self.login.session_s:
            log.warning(
                "the broker lets this collector's session expire after %d s; "
                "what it queues in a longer outage must be sent again by the hubs",
                self.grant.session_expiry_s,
            )
        self._problem = None
        self.ready.set()


async def answered(connection: Connection, packet_ids: Iterable[int]) -> None:
    """Wait for the broker to grant these requests, or raise `BrokerError`."""
    waiting = set(packet_ids)
    while waiting and not connection.full:  # The answers may be behind messages that must be taken first.
        while connection.answers:
            packet_id, failure = connection.answers.popleft()
            if failure is not None:
                raise BrokerError(f"the broker denies a subscription ({failure}); let this user read glove/#")
            waiting.discard(packet_id)
        if waiting:
            await connection.wait()
