"""What has been imported. A recording is known by its bytes, so its name and its card do not matter."""

from __future__ import annotations

import hashlib
import json
import logging
import secrets
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

from gateway.delivery.spool.disk import put

log = logging.getLogger(__name__)

VERSION = 1
CHUNK = 1 << 20


@dataclass
class Entry:
    """One file, through all the sizes it has been seen at."""

    series: str = field(default_factory=lambda: secrets.token_hex(10))
    digests: dict[str, int] = field(default_factory=dict)
    """The SHA-256 of the file each time it was seen, with its size then."""
    imported_bytes: int = 0
    """The size at which it was last imported to its end."""
    offset: float | None = None
    """The estimated Unix time of stream time 0, for a recording that does not know the date."""
    offset_flags: list[str] = field(default_factory=list)
    published: dict[str, float] = field(default_factory=dict)
    """By kind and limb, the stream time of the last result that is safely in the spool."""


class Ledger:
    """A folder with a small file for each entry."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def entries(self) -> list[Entry]:
        """Read them all. One that is damaged costs a second import, and never a start."""
        found = []
        for path in sorted(self._folder.glob("*.json")):
            try:
                table = json.loads(path.read_bytes())
                if table.pop("version") != VERSION:
                    raise ValueError("it is of a later release")
                found.append(Entry(**table))
            except (ValueError, KeyError, TypeError, AttributeError) as error:
                log.warning("%s: is passed over, so its recording may be imported again: %s", path, error)
        return found

    def save(self, entry: Entry) -> None:
        """Write an entry so that a power cut leaves the old or the new."""
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        put(self._folder / f"{entry.series}.json", json.dumps({"version": VERSION, **asdict(entry)}).encode())


def recognise(path: Path, entries: Iterable[Entry]) -> tuple[Entry, str, int]:
    """Return the entry of the longest known file that this one starts with, or a new one.

    With it come the digest and the size of the whole file.
    """
    known = {digest: entry for entry in entries for digest in entry.digests}
    stops = sorted({size for entry in known.values() for size in entry.digests.values()}, reverse=True)
    running, size, found, matched = hashlib.sha256(), 0, Entry(), 0
    for chunk in _chunks(path):
        while stops and stops[-1] <= size + len(chunk):
            count = stops.pop() - size
            running.update(chunk[:count])
            chunk, size = chunk[count:], size + count
            if running.hexdigest() in known:
                found, matched = known[running.hexdigest()], size
        running.update(chunk)
        size += len(chunk)
    digest = running.hexdigest()
    # A file that has grown from an earlier size of a known one, and not into it, holds something else.
    if digest not in found.digests and matched < max(found.digests.values(), default=0):
        found = Entry()
    return found, digest, size


def _chunks(path: Path) -> Iterator[bytes]:
    for file in sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]:
        with file.open("rb") as opened:
            while chunk := opened.read(CHUNK):
                yield chunk
