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
    queue_folders,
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
        return Survey(segments=[], released=0, next_sequence=1)
    last = segments[-1]
    released, end = _read_tail(last)
    if not last.thinned:
        last.count = end - last.first
    # Take what is already released out of the counts.
    for segment in segments:
        if segment.first > released:
            break
        if segment.thinned:
            segment.count -= sum(message.sequence <= released for message in messages_in(segment))
        else:
            segment.count -= released + 1 - segment.first
        segment.count = max(0, segment.count)
    return Survey(segments=segments, released=released, next_sequence=end)


def _read_tail(last: Segment) -> tuple[int, int]:
    """Find the newest cursor, and the first sequence number that is free."""
    data = read(last.path)
    released = 0
    end = last.first
    torn = not data
    for value, _ in scan(data):
        if value is None:
            torn = True
        elif type(value) is int:
            released = max(released, value)
        elif message := as_message(value):
            end = max(end, message.sequence + 1)
            torn = False
    # Damage at the end gets a number of its own, so that it is counted like any other missing message.
    if torn or last.thinned:
        end += 1
    return released, max(end, released + 1)


def messages_in(segment: Segment, after: int = 0) -> Iterator[Message]:
    for value, _ in scan(read(segment.path)):
        if (message := as_message(value)) and message.sequence > after:
            yield message


def read_backlog(state_dir: Path) -> Iterator[Message]:
    """The messages that the broker has yet to acknowledge: those that are held, and then the rest."""
    for folder in queue_folders(state_dir):
        found = survey(folder)
        for segment in found.segments:
            yield from messages_in(segment, found.released)


def as_aside(value: Any) -> tuple[Message, str]:
    """The message and the reason in a record that was set aside."""
    fields, reason = value
    return Message._make(fields), reason


def read_aside(state_dir: Path) -> Iterator[tuple[Message, str]]:
    """The messages that were set aside, each with the reason."""
    return map(as_aside, read_log(aside_folder(state_dir)))


def find_damage(state_dir: Path) -> Iterator[Damage]:
    """Check every record that is still wanted. Those that are missing are counted by their numbers."""
    for folder in queue_folders(state_dir):
        yield from _queue_damage(folder)
    yield from _log_damage(aside_folder(state_dir))
    for device in raw_devices(state_dir):
        yield from _log_damage(raw_folder(state_dir, device))


def _queue_damage(folder: Path) -> Iterator[Damage]:
    found = survey(folder)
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
