"""The chaos run's hub: the real `glove-gateway run`, noting each message that it produces.

The notes are the record of what was produced. They are kept apart from the spool, which is on trial.
"""

from __future__ import annotations

import json
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

# Imported here, the daemon is loaded once by the fork server, and a restart costs a tenth of the time.
import gateway.hub.service
import gateway.hub.state.backup  # noqa: F401
from gateway.cli import main
from gateway.core.messages import Message
from gateway.hub import resender
from gateway.hub.bus import MessageBus

MANIFEST_INTERVAL_S = 2.0
"""Shorter than a real hub's, so that resending runs into the faults too."""


def run_hub(config: Path, notes: Path, clock_ahead_s: float) -> None:
    """Run in a process of its own. A clock that is further ahead at each start closes hours and days."""
    descriptor = os.open(notes, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    publish = MessageBus.publish
    true_time = time.time

    def publish_and_note(bus: MessageBus, message: Message) -> None:
        publish(bus, message)
        note = {name: value for name, value in message.items() if name not in ("sites", "data")}
        # The line break comes first, so that a note which a kill has torn spoils no other.
        os.write(descriptor, f"\n{json.dumps(note)}".encode())

    MessageBus.publish = publish_and_note  # type: ignore[method-assign]
    time.time = lambda: true_time() + clock_ahead_s
    resender.MANIFEST_INTERVAL_S = MANIFEST_INTERVAL_S
    run_command(config, "run")


def run_command(config: Path, *arguments: str) -> None:
    """Be `glove-gateway` in this process, with all output in the daemon's log."""
    log = os.open(config.with_name("daemon.log"), os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    os.dup2(log, sys.stdout.fileno())
    os.dup2(log, sys.stderr.fileno())
    sys.argv = ["glove-gateway", *arguments, "--config", str(config)]
    main()


def read_notes(notes: Path) -> list[tuple[int, Message]]:
    """Return each message that was produced, with the offset of its note."""
    found = []
    offset = 0
    for line in notes.read_bytes().split(b"\n"):
        with suppress(ValueError):  # The first line is empty, and a kill may have torn another.
            found.append((offset, json.loads(line)))
        offset += len(line) + 1
    return found
