"""Where the spool's files lie, and what their names say."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from urllib.parse import quote, unquote

VERSION = 1
_NAME = re.compile(r"(\d{16})(?:-(\d+))?\.seg")


@dataclass
class Segment:
    """One file. Its name gives its first record's number, so a start need not read a backlog to count it."""

    path: Path
    first: int
    size: int = 0
    count: int = 0
    thinned: bool = False
    """Rewritten without its expendable messages; the name then gives the count too."""

    @classmethod
    def new(cls, folder: Path, first: int) -> Segment:
        return cls(folder / f"{first:016}.seg", first)

    def thinned_path(self, count: int) -> Path:
        return self.path.with_name(f"{self.first:016}-{count}.seg")


def list_segments(folder: Path) -> list[Segment]:
    """The folder's segments, oldest first. The count of the last is unknown, unless it is thinned."""
    found: dict[int, Segment] = {}
    # A thinned file sorts before its original, which a crash may have left behind.
    for path in _children(folder):
        if name := _NAME.fullmatch(path.name):
            with suppress(FileNotFoundError):
                segment = Segment(path, int(name[1]), path.stat().st_size, int(name[2] or 0), bool(name[2]))
                found.setdefault(segment.first, segment)
    segments = list(found.values())
    for segment, following in pairwise(segments):
        if not segment.thinned:
            segment.count = following.first - segment.first
    return segments


def segment_bytes(cap_bytes: float) -> int:
    """A size small enough that giving up one file costs little of the whole."""
    return int(min(1 << 20, cap_bytes / 16))


def spool_folder(state_dir: Path) -> Path:
    """The version is in the path, where damage cannot reach it and no other version looks."""
    return state_dir / "spool" / f"v{VERSION}"


def outbox_folder(state_dir: Path) -> Path:
    return spool_folder(state_dir) / "outbox"


def aside_folder(state_dir: Path) -> Path:
    return spool_folder(state_dir) / "aside"


def raw_folder(state_dir: Path, device: str) -> Path:
    return spool_folder(state_dir) / "raw" / quote(device, safe="").replace(".", "%2E")


def raw_devices(state_dir: Path) -> list[str]:
    """The devices that have, or had, raw recordings."""
    return [unquote(path.name) for path in _children(spool_folder(state_dir) / "raw") if path.is_dir()]


def other_versions(state_dir: Path) -> list[Path]:
    ours = spool_folder(state_dir)
    return [path for path in _children(ours.parent) if path != ours and re.fullmatch(r"v\d+", path.name)]


def _children(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return []
