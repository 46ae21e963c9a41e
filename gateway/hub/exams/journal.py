"""The task in progress, kept on disk so that a crash leaves an incomplete evaluation and not nothing.

A journal is a file of spool records. The first has the messages that stand for the task if it never ends.
Raw records follow, and last comes the finished evaluation. The file is deleted once the history has that.
"""

from __future__ import annotations

import asyncio
import hashlib
import logging
import os
import secrets
import time
from collections.abc import Callable
from pathlib import Path

from gateway.core.messages import Assessment
from gateway.delivery.spool.disk import read, remove
from gateway.delivery.spool.records import frame, scan
from gateway.hub.device import Device
from gateway.hub.exams.capture import Capture
from gateway.hub.exams.evaluation import Evaluation
from gateway.hub.exams.scoring import gzipped
from gateway.processing.config.stated import as_table
from gateway.processing.raw.record import RawRecord
from pipelines.block import runs

log = logging.getLogger(__name__)

VERSION = 1
FOLDER = "exams"
WRITE_EVERY_S = 1.0


class TaskJournal:
    """`if_cut_off` makes the messages of an incomplete evaluation. It is called once signal has come."""

    def __init__(
        self, state_dir: Path, device: Device, if_cut_off: Callable[[Capture], list[Assessment]]
    ) -> None:
        self._path = state_dir / FOLDER / f"{secrets.token_hex(8)}.seg"
        self._device = device
        self._if_cut_off = if_cut_off
        self._written_blocks = 0
        self._due = 0.0
        self._origin = 0.0
        """The Unix time of stream time 0, fixed at the first write so that a clock step bends nothing."""
        self._flags: set[str] = set()
        self._failed = False

    async def follow(self, capture: Capture) -> None:
        """Write the signal that has come, if that is due."""
        blocks = capture.blocks[self._written_blocks :]
        if not blocks or (time.monotonic() < self._due and not capture.finished):
            return
        self._due = time.monotonic() + WRITE_EVERY_S
        values: list[object] = []
        if not self._written_blocks:
            values.append({"version": VERSION, "messages": self._if_cut_off(capture)})
            start, self._flags = self._device.date(blocks[0].start)
            self._origin = start - blocks[0].start
        self._written_blocks += len(blocks)
        for run in runs(blocks):
            record = RawRecord(
                block=run,
                start=self._origin + run.start,
                series="",
                ranges=self._device.stream.ranges,
                processing=as_table(self._device.settings),
            )
            values.append(record.labelled(self._flags).pack())
        await self._append(values)

    async def finish(self, evaluation: Evaluation) -> None:
        """Note the result before it is published, so that a crash can only repeat it, with the same ids."""
        await self._append(
            [{"version": VERSION, "messages": evaluation.messages, "recording": evaluation.recording}]
        )

    def delete(self) -> None:
        """Forget the task, which has been kept or cancelled."""
        remove(self._path)

    async def _append(self, values: list[object]) -> None:
        if self._failed:
            return
        try:
            await asyncio.to_thread(_append_and_sync, self._path, b"".join(map(frame, values)))
        except OSError as error:  # The task goes on in memory.
            self._failed = True
            log.warning(
                "%s: cannot be written, so a crash would lose this task: %s", self._path, error.strerror
            )


def journals(state_dir: Path) -> list[Path]:
    """List the journals. While no daemon runs, each is of a task that a crash has cut off."""
    return sorted((state_dir / FOLDER).glob("*.seg"))


def read_journal(path: Path) -> Evaluation:
    """Return the evaluation that a journal stands for, or raise ValueError."""
    data = read(path)
    values = [value for value, _ in scan(data)]
    tables = [value for value in values if isinstance(value, dict)]
    if not tables:
        raise ValueError("it is damaged")
    last = tables[-1]
    if last.get("version") != VERSION:
        raise ValueError("it is of a later release")
    messages: list[Assessment] = last["messages"]
    if "recording" in last:
        return Evaluation(id=messages[0]["evaluation"], messages=messages, recording=last["recording"])
    records = [RawRecord.unpack(value) for value in values if isinstance(value, bytes)]
    recording = None
    duration_s = 0.0
    if records:
        recording = gzipped(records)
        duration_s = round(records[-1].block.end - records[0].block.start, 3)
    # The ids rest on the bytes. A second recovery is then known as a repeat, and a copy of the state folder
    # that caught the task earlier cannot give these ids to other messages.
    name = hashlib.blake2b(data, digest_size=16).hexdigest()
    for number, message in enumerate(messages, 1):
        message["id"] = f"{name}-{number}"
        message["evaluation"] = name
        message["duration_s"] = duration_s
    return Evaluation(id=name, messages=messages, recording=recording)


def _append_and_sync(path: Path, data: bytes) -> None:
    path.parent.mkdir(mode=0o700, exist_ok=True)
    path.touch(mode=0o600)
    with path.open("ab") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
