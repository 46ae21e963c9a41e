"""Taking records out of a spool that no daemon is using. Each file is replaced whole, or not at all."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from gateway.delivery.spool.disk import Disk, put, read
from gateway.delivery.spool.records import Message, as_message, frame, scan
from gateway.delivery.spool.segments import (
    aside_folder,
    list_segments,
    queue_folders,
    raw_devices,
    raw_folder,
    sent_folders,
)
from gateway.delivery.spool.sent import SentLog
from gateway.delivery.spool.survey import as_aside, messages_in, read_aside


def every_message(state_dir: Path) -> Iterator[Message]:
    """Yield all messages that the spool's files hold, also those that have been delivered."""
    for folder in (*queue_folders(state_dir), *sent_folders(state_dir)):
        for segment in list_segments(folder):
            yield from messages_in(segment)
    for message, _ in read_aside(state_dir):
        yield message


def remove_messages(state_dir: Path, unwanted: Callable[[Message], bool]) -> None:
    """Take messages out of the queues, of what is set aside, and of the copies for resending."""

    def is_unwanted(value: Any) -> bool:
        message = as_message(value)
        return message is not None and unwanted(message)

    for folder in queue_folders(state_dir):
        _rewrite(folder, is_unwanted, counted=True)
    _rewrite(aside_folder(state_dir), lambda value: unwanted(as_aside(value)[0]), counted=True)
    # Opening the copies notes each run's last number, which a clinic needs to learn that the rest is gone.
    SentLog(state_dir, Disk(on_unsynced=lambda: None), cap_bytes=math.inf)
    for folder in sent_folders(state_dir):
        _rewrite(folder, is_unwanted, counted=False)


def remove_raw(state_dir: Path, unwanted: Callable[[str, bytes], bool]) -> None:
    """Take out raw records. `unwanted` is given the device and the record."""
    for device in raw_devices(state_dir):
        _rewrite(raw_folder(state_dir, device), partial(unwanted, device), counted=True)


def _rewrite(folder: Path, unwanted: Callable[[Any], bool], *, counted: bool) -> None:
    """With `counted`, a file's new name gives its count, so that what is gone is not taken for damage."""
    segments = list_segments(folder)
    # A crash can leave a draft, or a file beside the one that has replaced it. No reader sees those.
    in_use = {segment.path for segment in segments}
    for path in (*folder.glob("*.seg"), folder / "draft"):
        if path not in in_use:
            path.unlink(missing_ok=True)
    for segment in segments:
        values = [value for value, _ in scan(read(segment.path))]
        # Nobody can tell whose a damaged stretch is, so it goes too.
        kept = [value for value in values if value is not None and not unwanted(value)]
        if len(kept) == len(values):
            continue
        path = segment.path
        if counted:
            path = segment.thinned_path(sum(type(value) is not int for value in kept))  # An int is a cursor.
        put(path, b"".join(map(frame, kept)))
        if path != segment.path:
            segment.path.unlink()
