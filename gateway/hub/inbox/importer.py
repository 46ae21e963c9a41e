"""Importing a folder's recordings. It runs in a process of its own, so live gloves never wait for it."""

from __future__ import annotations

import copy
import time
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from gateway.core.clock import Clock, rfc3339
from gateway.core.errors import InputError
from gateway.core.messages import Envelopes, Message
from gateway.devices.decoders.events import Problem
from gateway.devices.files import read_recording, recordings_in
from gateway.devices.files.file_time import written_at
from gateway.hub.inbox.ledger import Entry, recognise
from gateway.processing.config import DeviceSettings
from gateway.processing.message_maker import MessageMaker
from gateway.processing.stream import Stream, measures_for
from pipelines.block import Block
from pipelines.result import Result

EARLIEST_FILE_TIME = 1_420_070_400.0
"""2015. A logger with no clock dates its files 1980 or 2000."""
CHECKPOINT_S = 1.0


@dataclass(frozen=True)
class Job:
    """All that an import needs."""

    folder: Path
    gateway: str
    settings: DeviceSettings
    entries: list[Entry]
    now: float
    clock_synchronised: bool


@dataclass
class Step:
    """What to publish and count, and then the entry to save once that is safely in the spool."""

    messages: list[Message] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    samples: int = 0
    entry: Entry | None = None
    error: str | None = None


@dataclass
class _Pending:
    path: Path
    entry: Entry
    size: int
    modified: float
    """The file's time as the system shows it, by which a change is noticed."""
    written: float
    """The Unix time at which it was last written."""
    known: bool
    """Whether an import of just these bytes was begun before, and its times must be kept."""
    duration_s: float = 0.0


def steps(job: Job) -> Iterator[Step]:
    """Import what is new. A file that cannot be read does not stop the rest."""
    pending: dict[str, _Pending] = {}
    for path in (yield from _recordings(job)):
        try:
            status = path.stat()
            entry, digest, size = recognise(path, [*job.entries, *(item.entry for item in pending.values())])
            yield Step()
            if size > max(entry.imported_bytes, pending[entry.series].size if entry.series in pending else 0):
                item = _Pending(
                    path=path,
                    entry=entry,
                    size=size,
                    modified=status.st_mtime,
                    written=written_at(status),
                    known=digest in entry.digests,
                )
                item.duration_s = yield from _duration(path, job.settings)
                entry.digests[digest] = size
                pending[entry.series] = item
        except (InputError, OSError) as error:
            yield _failed(path, error)
    _estimate_times(list(pending.values()), job)
    yield from (Step(entry=item.entry) for item in pending.values())
    for item in pending.values():
        try:
            # Another card can bring another file of the same name. The next look at the folder finds it.
            if item.path.stat().st_mtime == item.modified:
                yield from _import(item, job)
        except (InputError, OSError) as error:
            yield _failed(item.path, error)


def _recordings(job: Job) -> Generator[Step, None, list[Path]]:
    try:
        return recordings_in(job.folder, job.settings.profile)
    except InputError:
        name = job.settings.profile.name
        yield Step(error=f"the inbox has files, but no {name} recording; `analyze` on the folder says why")
    except OSError as error:
        yield _failed(job.folder, error)
    return []


def _failed(path: Path, error: Exception) -> Step:
    # A file's name may be a patient's, and problems reach logs and the broker.
    cause = error.strerror if isinstance(error, OSError) else str(error).removeprefix(f"{path}: ")
    return Step(error=f"a file in the inbox cannot be imported: {cause}; `analyze` on the folder names it")


def _duration(path: Path, settings: DeviceSettings) -> Generator[Step, None, float]:
    stream = Stream(settings.model_copy(update={"pipeline": ()}), [], _raise)
    last: deque[Block] = deque(maxlen=1)
    stream.raw_taps.append(last.append)
    for event in read_recording(path, settings.profile, check_units=False):
        stream.feed([event])
        yield Step()  # a sign of life
    stream.flush()
    return last[0].end if last else 0.0


def _estimate_times(pending: list[_Pending], job: Job) -> None:
    """A recording is taken to end when its file was last written, or else now, and to overlap no other."""
    taken: list[tuple[float, float]] = []
    for item in reversed([item for item in pending if not item.known]):
        believed = EARLIEST_FILE_TIME < item.written <= job.now
        end = item.written if believed else job.now
        for other_start, other_end in sorted(taken, reverse=True):
            if end > other_start and end - item.duration_s < other_end:
                end = other_start
        taken.append((end - item.duration_s, end))
        item.entry.offset = max(end - item.duration_s, item.entry.offset or 0.0)
        unsure = not believed and not job.clock_synchronised
        item.entry.offset_flags = ["start_estimated", *["clock_unsynchronised"] * unsure]


def _import(item: _Pending, job: Job) -> Iterator[Step]:
    """Start from the file's beginning, so that every window is the same each time, and skip what is done."""
    entry, step, saved = item.entry, Step(), time.monotonic()

    def note_problem(problem: Problem) -> None:
        step.problems.append(problem)

    stream = Stream(job.settings, measures_for(job.settings), _raise, on_problem=note_problem)
    maker = MessageMaker(
        stream, Envelopes(job.gateway), job.settings.id, Clock(), patient=job.settings.patient
    )

    def add(results: list[Result]) -> None:
        for result in results:
            lane = "-".join(filter(None, (result.kind, result.fields.get("side"))))
            if result.start > entry.published.get(lane, -1.0) + 1e-3:
                entry.published[lane] = result.start
                step.messages.append(_message(result, lane, maker, entry))

    for event in read_recording(item.path, job.settings.profile):
        before = stream.samples
        add(stream.feed([event]))
        step.samples = (stream.samples - before) * bool(step.messages)
        if time.monotonic() - saved > CHECKPOINT_S:
            step.entry, saved = copy.deepcopy(entry), time.monotonic()
        yield step
        step = Step()
    add(stream.flush())
    entry.imported_bytes, step.entry = item.size, entry
    yield step


def _message(result: Result, lane: str, maker: MessageMaker, entry: Entry) -> Message:
    message = maker.make(result)
    # The id rests on the result alone, so one that is made again after a crash is known as a repeat.
    message["id"] = f"{entry.series}-{round(result.start * 1000):012d}-{lane}"
    if "start_unknown" in message["flags"] and entry.offset is not None:
        message["start"] = rfc3339(entry.offset + result.start)
        message["flags"] = sorted({*message["flags"], *entry.offset_flags} - {"start_unknown"})
    return message


def _raise(part: str, error: Exception) -> None:
    raise InputError(f"{part} failed: {error}")
