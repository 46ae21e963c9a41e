"""Reading a spool without changing it: for a start, and for the `spool` command beside a running daemon."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gateway.delivery.spool.disk import read
from gateway.delivery.spool.log import read_log
from gateway.delivery.spool.records import Message, as_message, scan
from gateway.delivery.spool.segments import (
    Segment,
    aside_folder,
    list_segments,
    outbox_folder,
    raw_devices,
    raw_folder,
)


class Survey(NamedTuple):
    """An outbox as found. Each segment's `count` is of the messages that it should still deliver."""

    segments: list[Segment]
    released: int
    next_sequence: int


@dataclass(frozen=True)
class Damage:
    path: Path
    records: int


def survey(folder: Path) -> Survey:
    """Find where an outbox stands. This reads two files at most, however long the backlog is."""
    segments = list_segments(folder)
    if not segments:
        return Survey([], 0, 1)
    last = segments[-1]
    released, end = _read_tail(last)
    if not last.thinned:
        last.count = end - last.first
    for segment in segments:
        if segment.first > released:
            break
        if segment.thinned:
            segment.count -= sum(message.sequence <= released for message in messages_in(segment))
        else:
            segment.count -= released + 1 - segment.first
        segment.count = max(0, segment.count)
    return Survey(segments, released, end)


def _read_tail(last: Segment) -> tuple[int, int]:
    """Find the newest cursor, and the first sequence number that is free."""
    data = read(last.path)
    released, end, torn = 0, last.first, not data
    for value, _ in scan(data):
        if value is None:
            torn = True
        elif type(value) is int:
            released = max(released, value)
        elif message := as_message(value):
            end, torn = max(end, message.sequence + 1), False
    # Damage at the end gets a number of its own, so that it is counted like any other missing message.
    return released, max(end + (torn or last.thinned), released + 1)


def messages_in(segment: Segment, after: int = 0) -> Iterator[Message]:
    for value, _ in scan(read(segment.path)):
        if (message := as_message(value)) and message.sequence > after:
            yield message


def read_backlog(state_dir: Path) -> Iterator[Message]:
    """The messages that the broker has yet to acknowledge, in order."""
    found = survey(outbox_folder(state_dir))
    for segment in found.segments:
        yield from messages_in(segment, found.released)


def as_aside(value: Any) -> tuple[Message, str]:
    return Message._make(value[0]), value[1]


def read_aside(state_dir: Path) -> Iterator[tuple[Message, str]]:
    """The messages that were set aside, each with the reason."""
    return map(as_aside, read_log(aside_folder(state_dir)))


def find_damage(state_dir: Path) -> Iterator[Damage]:
    """Check every record that is still wanted. Those that are missing are counted by their numbers."""
    yield from _outbox_damage(state_dir)
    yield from _log_damage(aside_folder(state_dir))
    for device in raw_devices(state_dir):
        yield from _log_damage(raw_folder(state_dir, device))


def _outbox_damage(state_dir: Path) -> Iterator[Damage]:
    found = survey(outbox_folder(state_dir))
    for segment in found.segments:
        missing = segment.count - sum(1 for _ in messages_in(segment, found.released))
        if missing > 0 and segment.path.exists():
            yield Damage(segment.path, missing)


def _log_damage(folder: Path) -> Iterator[Damage]:
    for segment in list_segments(folder):
        sound = [value is not None for value, _ in scan(read(segment.path))]
        missing = max(sound.count(False), segment.count - sound.count(True))
        if missing > 0 and segment.path.exists():
            yield Damage(segment.path, missing)
