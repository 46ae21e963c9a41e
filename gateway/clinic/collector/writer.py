"""A collector's transactions. Each may be repeated, since a failed commit may yet have taken effect."""

from __future__ import annotations

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DataError, StatementError

from gateway.clinic.collector import aside, presence, recordings
from gateway.clinic.collector.intake import KINDS, Rejected, admit
from gateway.clinic.settings import CollectorSettings
from gateway.core.messages import Message
from gateway.delivery.mqtt.connection import Incoming
from gateway.results.history import rows
from gateway.results.history.store import History

log = logging.getLogger(__name__)

TRIM_EVERY_BYTES = 10_000_000
# Others may wait for the rows of a collector that freezes in mid-transaction.
_LIMIT_IDLING = "SET LOCAL idle_in_transaction_session_timeout = '60s'"


def now_ms() -> int:
    return time.time_ns() // 1_000_000


class Writer:
    """Its methods block, and are for one thread at a time. A failure of the database itself is raised."""

    def __init__(self, engine: Engine, settings: CollectorSettings) -> None:
        self.stored: Counter[str] = Counter()
        self.set_aside: Counter[str] = Counter()
        self.repeats = self.given_up = 0
        self.sightings: presence.Sightings = {}
        self._engine, self._settings = engine, settings
        self._untrimmed_bytes = 0

    def store(self, batch: Sequence[Incoming]) -> None:
        """Commit each message, to the history or to what is set aside."""
        self._apart_if_need_be(self._store, batch)
        if self._untrimmed_bytes > min(TRIM_EVERY_BYTES, 1e5 * self._settings.set_aside_max_mb):
            self.trim()

    def store_statuses(self, heard: Sequence[tuple[Incoming, int]]) -> None:
        """Commit statuses, each given with the time at which it came."""
        times = {message.topic: heard_ms for message, heard_ms in heard}

        def store(batch: Sequence[Incoming]) -> None:
            found = [presence.status_row(m.topic, m.payload, m.retained, times[m.topic]) for m in batch]
            with self._transaction() as (connection, rejected):
                presence.write_statuses(connection, (row for row in found if isinstance(row, dict)), now_ms())
                rejected += (row for row in found if isinstance(row, Rejected))

        self._apart_if_need_be(store, [message for message, _ in heard])

    def store_sightings(self) -> None:
        """Commit what the windows since the last time say of each glove."""
        with self._transaction() as (connection, _):
            presence.write_sightings(connection, self.sightings, now_ms())
        self.sightings = {}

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
            given_up = aside.trim(connection, 1e6 * self._settings.set_aside_max_mb)
        self.given_up += given_up
        self._untrimmed_bytes = 0
        if given_up:
            log.error("what is set aside has reached collector.set_aside_max_mb; %d are given up", given_up)

    def _store(self, batch: Sequence[Incoming]) -> None:
        # amqtt greets a new client with the retained messages of other clients' subscriptions too.
        found = [admit(m.topic, m.payload) for m in batch if m.topic.rpartition("/")[2] in KINDS]
        sound: dict[str, list[Message]] = {
            kind: [message for message in found if isinstance(message, dict) and message["kind"] == kind]
            for kind in KINDS
        }
        parts = [message for message in sound["recording"] if message["kind"] == "recording"]
        windows = [message for message in sound["tremor"] if message["kind"] == "tremor"]
        # All collectors take tables, and rows, in the same order: their batches cannot deadlock.
        with self._transaction() as (connection, rejected):
            new = {kind: History(connection).add(sound[kind]) for kind in rows.KINDS}
            new["recording"] = recordings.add_parts(connection, parts, now_ms())
            rejected += (one for one in found if isinstance(one, Rejected))
        self.stored += Counter(new)
        self.repeats += sum(map(len, sound.values())) - sum(new.values())
        self._untrimmed_bytes += sum(len(part["data"]) + aside.ROW_BYTES for part in parts)
        heard_ms = now_ms()
        for window in windows:
            presence.note_window(self.sightings, window, heard_ms)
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
            with self._transaction() as (_, rejected):
                rejected += (Rejected(m.topic, m.payload, "unstorable", detail) for m in batch)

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


def _blames_the_data(error: Exception) -> bool:
    """Anything else, such as a full disk or a missing right, is an outage, and is waited out."""
    cause = getattr(error, "orig", error)
    return isinstance(error, DataError) or isinstance(cause, ValueError | OverflowError)
