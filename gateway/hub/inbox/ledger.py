"""What has been imported. A recording is known by its bytes, so its name and its card do not matter."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

import msgspec

from gateway.delivery.spool.disk import put
from pipelines.result import Result

log = logging.getLogger(__name__)

VERSION = 1
CHUNK = 1 << 20


@dataclass
class Entry:
    """One file, through all the sizes it has been seen at."""

    series: str
    """Begins the id of each of its messages, and names its file in the ledger."""
    digests: dict[str, int] = field(default_factory=dict)
    """The SHA-256 of the file each time it was seen, with its size then."""
    imported_bytes: int = 0
    """The size at which it was last imported to its end."""
    offset: float | None = None
    """The estimated Unix time of stream time 0, for a recording that does not know the date."""
    offset_flags: list[str] = field(default_factory=list)
    published: dict[str, float] = field(default_factory=dict)
    """By kind and limb, the stream time of the last result that is safely in the spool."""


class _Version(msgspec.Struct):
    version: int


class Ledger:
    """A folder with a small file for each entry."""

    def __init__(self, folder: Path) -> None:
        self.lost_series: list[str] = []
        """The series of the entries that `entries` could not read. A file's name outlives its content."""
        self._folder = folder

    def entries(self) -> list[Entry]:
        """Read them all. One that is damaged costs a second reading of its recording, and never a start."""
        found = []
        self.lost_series = []
        for path in sorted(self._folder.glob("*.json")):
            try:
                found.append(_read_entry(path))
            except (OSError, ValueError) as error:
                self.lost_series.append(path.stem)
                log.warning("%s: is damaged, so its recording is looked for in the history: %s", path, error)
        return found

    def save(self, entry: Entry) -> None:
        """Write an entry so that a power cut leaves the old or the new."""
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        put(self._folder / f"{entry.series}.json", json.dumps({"version": VERSION, **asdict(entry)}).encode())


def lane_of(result: Result) -> str:
    """Name a result's kind and limb."""
    if side := result.fields.get("side"):
        return f"{result.kind}-{side}"
    return result.kind


def message_id(series: str, start: float, lane: str) -> str:
    """Return an id that rests on the result alone, so that one which is made again is known as a repeat."""
    return f"{series}-{round(start * 1000):012d}-{lane}"


def recognise(path: Path, entries: Iterable[Entry]) -> tuple[Entry | None, str, int]:
    """Return the entry of the longest known file that this one starts with, if there is one.

    With it come the digest and the size of the whole file.
    """
    known = {digest: entry for entry in entries for digest in entry.digests}
    stops = sorted({size for entry in known.values() for size in entry.digests.values()}, reverse=True)
    running = hashlib.sha256()
    size = 0
    found = None
    matched_size = 0
    for chunk in _chunks(path):
        while stops and stops[-1] <= size + len(chunk):
            count = stops.pop() - size
            running.update(chunk[:count])
            chunk = chunk[count:]
            size += count
            if running.hexdigest() in known:
                found = known[running.hexdigest()]
                matched_size = size
        running.update(chunk)
        size += len(chunk)
    digest = running.hexdigest()
    # A file that has grown from an earlier size of a known one, and not into it, holds something else.
    if found is not None and digest not in found.digests and matched_size < max(found.digests.values()):
        found = None
    return found, digest, size


def _read_entry(path: Path) -> Entry:
    text = path.read_bytes()
    try:
        if msgspec.json.decode(text, type=_Version).version != VERSION:
            raise ValueError("it is of a later release")
        entry = msgspec.json.decode(text, type=Entry)
    except msgspec.DecodeError as error:
        raise ValueError(str(error)) from None
    if not entry.digests:
        raise ValueError("it names no recording")
    return entry


def _chunks(path: Path) -> Iterator[bytes]:
    files = [path]
    if path.is_dir():
        files = sorted(filter(Path.is_file, path.iterdir()))
    for file in files:
        with file.open("rb") as opened:
            while chunk := opened.read(CHUNK):
                yield chunk
