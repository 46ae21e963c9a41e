"""A collector's transactions. Each may be repeated, since a failed commit may yet have taken effect."""

from __future__ import annotations

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DataError, StatementError

from gateway.clinic.collector import aside, erasures, gaps, presence, recordings, retention
from gateway.clinic.collector.fleet import collectors_heard
from gateway.clinic.collector.intake import KINDS, Rejected, admit, place_of
from gateway.clinic.settings import CollectorSettings
from gateway.core.clock import now_ms
from gateway.core.messages import Message, Recording
from gateway.core.messages.kinds import Manifest, NumberRange
from gateway.delivery.mqtt.connection import Incoming
from gateway.results.history import rows
from gateway.results.history.store import History

log = logging.getLogger(__name__)

TRIM_EVERY_BYTES = 10_000_000
# Under a small cap, trimming comes sooner: after this share of it.
_TRIM_EVERY_SHARE = 0.1
# Others may wait for the rows of a collector that freezes in mid-transaction.
_LIMIT_IDLING = "SET LOCAL idle_in_transaction_session_timeout = '60s'"


class Writer:
    """Its methods block, and are for one thread at a time. A failure of the database itself is raised."""

    def __init__(self, engine: Engine, settings: CollectorSettings) -> None:
        self.stored: Counter[str] = Counter()
        self.set_aside: Counter[str] = Counter()
        self.repeats = 0
        self.given_up = 0
        self.sightings: presence.Sightings = {}
        self._engine = engine
        self._settings = settings
        self._aside_cap_bytes = 1e6 * settings.set_aside_max_mb
        self._untrimmed_bytes = 0

    def store(self, batch: Sequence[Incoming]) -> list[Manifest]:
        """Commit each message, to the history or to what is set aside. Return the manifests among them."""
        manifests: list[Manifest] = []
        self._apart_if_need_be(lambda part: manifests.extend(self._store(part)), batch)
        if self._untrimmed_bytes > min(TRIM_EVERY_BYTES, _TRIM_EVERY_SHARE * self._aside_cap_bytes):
            self.trim()
        return manifests

    def store_statuses(self, heard: Sequence[tuple[Incoming, int]]) -> None:
        """Commit statuses, each given with the time at which it came."""
        times = {message.topic: heard_ms for message, heard_ms in heard}

        def store(batch: Sequence[Incoming]) -> None:
            found = [
                presence.status_row(one.topic, one.payload, one.retained, times[one.topic]) for one in batch
            ]
            with self._transaction() as (connection, rejected):
                presence.write_statuses(connection, (row for row in found if isinstance(row, dict)), now_ms())
                rejected += (row for row in found if isinstance(row, Rejected))

        self._apart_if_need_be(store, [message for message, _ in heard])

    def store_sightings(self) -> None:
        """Commit what the windows since the last time say of each glove."""
        with self._transaction() as (connection, _):
            presence.write_sightings(connection, self.sightings, now_ms())
        self.sightings = {}

    def to_ask_for(self, gateways: Iterable[str]) -> dict[str, list[NumberRange]]:
        with self._engine.connect() as connection:
            return gaps.to_ask_for(connection, gateways)

    def shortfalls(self) -> dict[str, gaps.Shortfall]:
        with self._engine.connect() as connection:
            return gaps.shortfalls(connection, time.time())

    def has_signed_in(self) -> bool:
        """Whether a collector of this name has worked before, and has not been retired."""
        with self._engine.connect() as connection:
            return self._settings.name in collectors_heard(connection)

    def sign_in(self) -> None:
        with self._transaction() as (connection, _):
            presence.sign_in(connection, self._settings.name, now_ms())

    def sign_out(self) -> None:
        with self._transaction() as (connection, _):
            presence.sign_out(connection, self._settings.name)

    def trim(self) -> None:
        """Bring unfinished recordings, and what is set aside, within their bounds."""
        with self._transaction() as (connection, rejected):
            rejected += recordings.trim(connection, now_ms())
        with self._transaction() as (connection, _):
            given_up = aside.trim(connection, self._aside_cap_bytes)
        self.given_up += given_up
        self._untrimmed_bytes = 0
        if given_up:
            log.error("what is set aside has reached collector.set_aside_max_mb; %d are given up", given_up)

    def devices(self) -> list[tuple[str, str]]:
        with self._engine.connect() as connection:
            return retention.devices(connection)

    def prune(self, gateway: str, device: str, keep_days: int) -> int:
        """Remove some of a device's old windows, and say how many."""
        with self._transaction() as (connection, _):
            return retention.prune(connection, gateway, device, now_ms() - keep_days * retention.DAY_MS)

    def _store(self, batch: Sequence[Incoming]) -> list[Manifest]:
        messages: list[Message] = []
        manifests: list[Manifest] = []
        refused: list[Rejected] = []
        for incoming in filter(_is_wanted, batch):
            found = admit(incoming.topic, incoming.payload)
            if isinstance(found, Rejected):
                refused.append(found)
            elif found["kind"] == "manifest":
                manifests.append(found)
            else:
                messages.append(found)
        places = [place_of(message["gateway"], message) for message in messages]

        # All collectors take tables, and rows, in the same order: their batches cannot deadlock.
        with self._transaction() as (connection, rejected):
            new_places = gaps.record(
                connection,
                now_ms(),
                arrived=[place for place in places if place],
                set_aside=_places(refused),
                manifests=manifests,
            )
            # A number that was stored is a repeat, even if its message has been erased or pruned since.
            unseen = [
                message
                for message, place in zip(messages, places, strict=True)
                if place is None or place in new_places
            ]
            erased = erasures.Erased.read(connection, _gateways(messages, refused))
            added = _add(connection, erasures.keep_out(connection, erased, unseen))
            rejected += (one for one in refused if not erased.covers_payload(one.gateway, one.payload))
        self.stored += added
        self.repeats += len(messages) - added.total()

        heard_ms = now_ms()
        for message in messages:
            if message["kind"] == "tremor":
                presence.note_window(self.sightings, message, heard_ms)
        # Repeats count here too: a crash may have come between a last part's commit and the joining.
        self._join([message for message in messages if message["kind"] == "recording"])
        return manifests

    def _join(self, parts: Sequence[Recording]) -> None:
        self._untrimmed_bytes += sum(len(part["data"]) + aside.ROW_BYTES for part in parts)
        for whole in set(map(recordings.Whole.of, parts)):
            with self._transaction() as (connection, rejected):
                rejected += recordings.join(connection, whole)

    def _apart_if_need_be(
        self, store: Callable[[Sequence[Incoming]], None], batch: Sequence[Incoming]
    ) -> None:
        """Halve a batch until the message that the database will not take is alone."""
        try:
            store(batch)
        except (StatementError, ValueError, OverflowError) as error:
            if not _blames_the_data(error):
                raise
            if len(batch) > 1:
                self._apart_if_need_be(store, batch[: len(batch) // 2])
                self._apart_if_need_be(store, batch[len(batch) // 2 :])
                return
            detail = f"the database cannot hold it ({type(getattr(error, 'orig', error)).__name__})"
            with self._transaction() as (connection, rejected):
                rejected += (Rejected(one.topic, one.payload, "unstorable", detail) for one in batch)
                gaps.record(connection, now_ms(), set_aside=_places(rejected))

    @contextmanager
    def _transaction(self) -> Iterator[tuple[Connection, list[Rejected]]]:
        """Give a connection, and a list for what must be set aside in the same commit."""
        rejected: list[Rejected] = []
        with self._engine.begin() as connection:
            if self._engine.name == "postgresql":
                connection.exec_driver_sql(_LIMIT_IDLING)
            yield connection, rejected
            aside.keep(connection, rejected, now_ms())
        for one in rejected:
            self.set_aside[one.reason] += 1
            self._untrimmed_bytes += len(one.payload) + aside.ROW_BYTES
            log.warning("%s: a message is set aside: %s", one.gateway or "an unknown hub", one.detail)


def _is_wanted(incoming: Incoming) -> bool:
    kind = incoming.topic.rpartition("/")[2]
    if kind == "manifest":
        return bool(incoming.payload)  # An empty one is someone clearing the retained value.
    # amqtt greets a new client with the retained messages of other clients' subscriptions too.
    return kind in KINDS


def _add(connection: Connection, messages: Sequence[Message]) -> Counter[str]:
    """Insert messages, and count those that were new, by kind."""
    added: Counter[str] = Counter()
    for kind in rows.KINDS:
        added[kind] = History(connection).add([message for message in messages if message["kind"] == kind])
    parts = [message for message in messages if message["kind"] == "recording"]
    added["recording"] = recordings.add_parts(connection, parts, now_ms())
    return added


def _gateways(messages: Iterable[Message], refused: Iterable[Rejected]) -> set[str]:
    return {message["gateway"] for message in messages} | {one.gateway for one in refused}


def _places(rejected: Iterable[Rejected]) -> list[gaps.Place]:
    return [place for one in rejected if (place := one.place)]


def _blames_the_data(error: Exception) -> bool:
    """Anything else, such as a full disk or a missing right, is an outage, and is waited out."""
    cause = getattr(error, "orig", error)
    return isinstance(error, DataError) or isinstance(cause, ValueError | OverflowError)
