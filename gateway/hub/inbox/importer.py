"""Importing a folder's recordings. It runs in a process of its own, so live gloves never wait for it."""

from __future__ import annotations

import copy
import hashlib
import json
import math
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
from gateway.hub.inbox.ledger import Entry, lane_of, message_id, recognise
from gateway.hub.inbox.recall import Outline, Recall
from gateway.processing.config import DeviceSettings
from gateway.processing.config.stated import as_table
from gateway.processing.message_maker import MessageMaker
from gateway.processing.stream import Stream, measures_for
from pipelines.block import Block
from pipelines.result import Result

EARLIEST_FILE_TIME = 1_420_070_400.0
"""2015. A logger with no clock dates its files 1980 or 2000."""
CHECKPOINT_S = 1.0
OPENING_RESULTS = 30
"""A minute of one limb, by which the history tells a recording."""
SERIES_BYTES = 10
SAME_START_S = 1e-3
"""Ids count in milliseconds."""


@dataclass(frozen=True)
class Job:
    """All that an import needs."""

    folder: Path
    gateway: str
    settings: DeviceSettings
    entries: list[Entry]
    lost_series: list[str]
    state_dir: Path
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
            yield from _consider(path, job, pending)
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


def _consider(path: Path, job: Job, pending: dict[str, _Pending]) -> Iterator[Step]:
    """Add a file to `pending`, by its series, if it has anything that is not imported or pending."""
    status = path.stat()
    entries = [*job.entries, *(item.entry for item in pending.values())]
    entry, digest, size = recognise(path, entries)
    yield Step()  # a sign of life
    if entry is None:
        own_series = _series_for(digest, job)
        recalled = yield from _recalled(path, job, own_series, entries)
        entry = recalled or Entry(series=own_series)
        if recalled is not None:
            entry.digests[digest] = size
    if size <= entry.imported_bytes or (entry.series in pending and size <= pending[entry.series].size):
        return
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


def _series_for(digest: str, job: Job) -> str:
    """Name a new recording by its bytes and by what shapes its messages.

    A hub that has lost its ledger, or runs on an earlier copy of it, then gives the same ids again.
    """
    settings = job.settings
    shaping = [settings.profile.name, settings.rate_hz, settings.patient, as_table(settings)]
    text = json.dumps([digest, job.gateway, settings.id, *shaping], sort_keys=True)
    return hashlib.blake2b(text.encode(), digest_size=SERIES_BYTES).hexdigest()


def _recalled(
    path: Path, job: Job, own_series: str, entries: list[Entry]
) -> Generator[Step, None, Entry | None]:
    """Return the entry of a file that the ledger does not know, if the history shows that it was imported."""
    recall = Recall(state_dir=job.state_dir, gateway=job.gateway, device=job.settings.id)
    in_use = {entry.series for entry in entries}
    lost = [series for series in job.lost_series if series not in in_use]
    opening = yield from _outlines(path, job.settings, OPENING_RESULTS)
    series = recall.series_of(opening, own_series, lost)
    if series is None:
        return None
    results = yield from _outlines(path, job.settings, math.inf)
    return recall.rebuild(series, results)


def _outlines(path: Path, settings: DeviceSettings, most: float) -> Generator[Step, None, list[Outline]]:
    """Analyse a recording from its start, until it has given `most` results."""
    stream = Stream(settings, measures_for(settings), _raise)
    outlines: list[Outline] = []
    for event in read_recording(path, settings.profile):
        outlines += map(Outline.of, stream.feed([event]))
        if len(outlines) >= most:
            return outlines[: int(most)]
        yield Step()  # a sign of life
    outlines += map(Outline.of, stream.flush())
    return outlines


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
    cause = str(error).removeprefix(f"{path}: ")
    if isinstance(error, OSError):
        cause = str(error.strerror)
    return Step(error=f"a file in the inbox cannot be imported: {cause}; `analyze` on the folder names it")


def _duration(path: Path, settings: DeviceSettings) -> Generator[Step, None, float]:
    stream = Stream(settings.model_copy(update={"pipeline": ()}), [], _raise)
    last: deque[Block] = deque(maxlen=1)
    stream.raw_taps.append(last.append)
    for event in read_recording(path, settings.profile, check_units=False):
        stream.feed([event])
        yield Step()  # a sign of life
    stream.flush()
    if not last:
        return 0.0
    return last[0].end


def _estimate_times(pending: list[_Pending], job: Job) -> None:
    """A recording is taken to end when its file was last written, or else now, and to overlap no other."""
    taken: list[tuple[float, float]] = []
    for item in reversed([item for item in pending if not item.known]):
        believed = EARLIEST_FILE_TIME < item.written <= job.now
        end = job.now
        if believed:
            end = item.written
        for other_start, other_end in sorted(taken, reverse=True):
            if end > other_start and end - item.duration_s < other_end:
                end = other_start
        taken.append((end - item.duration_s, end))
        item.entry.offset = max(end - item.duration_s, item.entry.offset or 0.0)
        item.entry.offset_flags = ["start_estimated"]
        if not believed and not job.clock_synchronised:
            item.entry.offset_flags.append("clock_unsynchronised")


def _import(item: _Pending, job: Job) -> Iterator[Step]:
    """Start from the file's beginning, so that every window is the same each time, and skip what is done."""
    entry = item.entry
    step = Step()
    saved = time.monotonic()

    def note_problem(problem: Problem) -> None:
        step.problems.append(problem)

    stream = Stream(job.settings, measures_for(job.settings), _raise, on_problem=note_problem)
    maker = MessageMaker(
        stream, Envelopes(job.gateway), job.settings.id, Clock(), patient=job.settings.patient
    )

    def add(results: list[Result]) -> None:
        for result in results:
            lane = lane_of(result)
            if result.start > entry.published.get(lane, -1.0) + SAME_START_S:
                entry.published[lane] = result.start
                step.messages.append(_message(result, maker, entry))

    for event in read_recording(item.path, job.settings.profile):
        before = stream.samples
        add(stream.feed([event]))
        if step.messages:  # What was imported before is not counted again.
            step.samples = stream.samples - before
        if time.monotonic() - saved > CHECKPOINT_S:
            step.entry = copy.deepcopy(entry)
            saved = time.monotonic()
        yield step
        step = Step()
    add(stream.flush())
    entry.imported_bytes = item.size
    step.entry = entry
    yield step


def _message(result: Result, maker: MessageMaker, entry: Entry) -> Message:
    message = maker.make(result)
    message["id"] = message_id(entry.series, result.start, lane_of(result))
    if "start_unknown" in message["flags"] and entry.offset is not None:
        message["start"] = rfc3339(entry.offset + result.start)
        message["flags"] = sorted({*message["flags"], *entry.offset_flags} - {"start_unknown"})
    return message


def _raise(part: str, error: Exception) -> None:
    raise InputError(f"{part} failed: {error}")
