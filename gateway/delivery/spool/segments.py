"""Where the spool's files lie, and what their names say."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

from gateway.delivery.spool.records import Message

VERSION = 1
_SEGMENT_NAME = re.compile(r"(?P<first>\d{16})(?:-(?P<count>\d+))?\.seg")
_HELD_FOLDER_NAME = re.compile(r"(?P<min_bytes>\d+)-(?P<topic>.+)")
_RUN_FOLDER_NAME = re.compile(r"(?P<order>\d{8})-(?P<series>[0-9a-f]{16})-(?P<last>open|\d+)-(?P<gateway>.+)")
_MAX_SEGMENT_BYTES = 1 << 20
_MIN_SEGMENTS_UNDER_CAP = 16


class Hold(NamedTuple):
    """Names a held queue: it is for the messages of one topic whose payload has at least this size."""

    topic: str
    min_bytes: int = 0

    def covers(self, message: Message) -> bool:
        return message.topic == self.topic and len(message.payload) >= self.min_bytes


class RunName(NamedTuple):
    """Names the folder with the copies of what one run of the daemon published."""

    order: int
    series: str
    last: int | None
    """The run's highest number. The next start fills it in."""
    gateway: str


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
        name = _SEGMENT_NAME.fullmatch(path.name)
        if name is None:
            continue
        with suppress(FileNotFoundError):  # A running daemon may have deleted it meanwhile.
            segment = Segment(
                path=path,
                first=int(name["first"]),
                size=path.stat().st_size,
                count=int(name["count"] or 0),
                thinned=name["count"] is not None,
            )
            found.setdefault(segment.first, segment)
    segments = list(found.values())
    for segment, following in pairwise(segments):
        if not segment.thinned:
            segment.count = following.first - segment.first
    return segments


def segment_bytes(cap_bytes: float) -> int:
    """A size small enough that giving up one file costs little of the whole."""
    return int(min(_MAX_SEGMENT_BYTES, cap_bytes / _MIN_SEGMENTS_UNDER_CAP))


def spool_folder(state_dir: Path) -> Path:
    """The version is in the path, where damage cannot reach it and no other version looks."""
    return state_dir / "spool" / f"v{VERSION}"


def outbox_folder(state_dir: Path) -> Path:
    return spool_folder(state_dir) / "outbox"


def held_folder(state_dir: Path, hold: Hold) -> Path:
    return spool_folder(state_dir) / "held" / f"{hold.min_bytes}-{quote(hold.topic, safe='')}"


def list_holds(state_dir: Path) -> list[Hold]:
    """The held queues that there are, or were."""
    holds = []
    for path in _children(spool_folder(state_dir) / "held"):
        if name := _HELD_FOLDER_NAME.fullmatch(path.name):
            holds.append(Hold(topic=unquote(name["topic"]), min_bytes=int(name["min_bytes"])))
    return holds


def queue_folders(state_dir: Path) -> list[Path]:
    """The folders of all messages that wait for the broker: the held queues, and then the main one."""
    held = [held_folder(state_dir, hold) for hold in list_holds(state_dir)]
    return [*held, outbox_folder(state_dir)]


def run_folder(state_dir: Path, run: RunName) -> Path:
    last = "open"
    if run.last is not None:
        last = str(run.last)
    return (
        spool_folder(state_dir) / "sent" / f"{run.order:08}-{run.series}-{last}-{quote(run.gateway, safe='')}"
    )


def list_runs(state_dir: Path) -> list[RunName]:
    """The runs that have, or had, copies; oldest first."""
    runs = []
    for path in _children(spool_folder(state_dir) / "sent"):
        if name := _RUN_FOLDER_NAME.fullmatch(path.name):
            last = None
            if name["last"] != "open":
                last = int(name["last"])
            gateway = unquote(name["gateway"])
            runs.append(RunName(order=int(name["order"]), series=name["series"], last=last, gateway=gateway))
    return runs


def sent_folders(state_dir: Path) -> list[Path]:
    """The folders of all copies of published messages. Records may be taken out of their files."""
    return [run_folder(state_dir, run) for run in list_runs(state_dir)]


def aside_folder(state_dir: Path) -> Path:
    return spool_folder(state_dir) / "aside"


def raw_folder(state_dir: Path, device: str) -> Path:
    return spool_folder(state_dir) / "raw" / quote(device, safe="").replace(".", "%2E")


def raw_devices(state_dir: Path) -> list[str]:
    """The devices that have, or had, raw recordings."""
    return [unquote(path.name) for path in _children(spool_folder(state_dir) / "raw") if path.is_dir()]


def other_versions(state_dir: Path) -> list[Path]:
    """The spools that releases with another format have left here."""
    ours = spool_folder(state_dir)
    return [path for path in _children(ours.parent) if path != ours and re.fullmatch(r"v\d+", path.name)]


def _children(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return []
