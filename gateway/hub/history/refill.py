"""Filling gaps in the history from the copies that the hub keeps for resending."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import cast

from gateway.core.messages import Message, decode
from gateway.delivery.spool.segments import Segment, list_segments, sent_folders
from gateway.delivery.spool.survey import messages_in
from gateway.results.history import periods
from gateway.results.history.rows import KINDS, check
from gateway.results.history.store import History

RECENT_BYTES = 1_000_000
"""About 2,000 windows. The history is written each minute, and at least once in 1,000 messages."""


def files_of_copies(state_dir: Path, *, everything: bool) -> list[Segment]:
    """List the files of copies, oldest first: all of them, or those that a crash may have left unstored."""
    files = [file for folder in sent_folders(state_dir) for file in list_segments(folder)]
    if everything:
        return files
    recent: list[Segment] = []
    while files and sum(file.size for file in recent) < RECENT_BYTES:
        recent.insert(0, files.pop())
    return recent


def refill(history: History, file: Segment) -> None:
    """Store the messages of one file that the history lacks."""
    messages = []
    for copy in messages_in(file):
        if copy.kind in KINDS:
            with suppress(ValueError):  # The history refused this one when it was published, too.
                message = cast(Message, decode(copy.payload))
                check(message)
                messages.append(message)
    # Only new windows may open a period: a closed one would be shown as unfinished until the next round.
    windows: list[Message] = [message for message in messages if message["kind"] == "tremor"]
    if history.add(windows):
        periods.store(history, windows)
    history.add(message for message in messages if message["kind"] != "tremor")
