"""Folders: one export with a file for each sensor, or many recordings."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Event, Samples
from gateway.devices.decoders.table.names import KIND_WORDS, words
from gateway.devices.decoders.table.options import NO_OPTIONS, ReadOptions
from gateway.devices.files import sensor_logger
from gateway.devices.files.binary import formats, tsdf
from gateway.devices.files.merge import Track, merged
from gateway.devices.files.parts import read_parts
from gateway.devices.files.single import NotARecording, read_file
from gateway.devices.files.source import Progress
from gateway.devices.profiles import Profile

log = logging.getLogger(__name__)

_SUFFIXES = {"", ".csv", ".tsv", ".txt", ".log", ".dat", ".bin", ".raw", ".edf", ".gz", *formats.SUFFIXES}
_NOT_DATA = re.compile(r"\.|~\$|__MACOSX|System Volume Information|licen[sc]e|readme", re.IGNORECASE)
_RATE = re.compile(r"\d+(?:\.\d+)? ?hz", re.IGNORECASE)
# Words by which apps tell one sensor's file from another's, and how much each speaks against using it.
_VARIANTS = {
    "total": -2,
    "raw": -1,
    "uncalibrated": 1,
    "high": 2,
    "linear": 3,
    "earth": 3,
    "gravity": 4,
    "without": 4,
}
_SENSOR_WORDS = {*KIND_WORDS, *_VARIANTS, "inertial", "imu", "with", "csv", "txt", "tsv", "gz"} - {*"abhmw"}


@dataclass(frozen=True)
class _Found:
    """A file that holds samples, or would but for a fault."""

    path: Path
    signals: tuple[str, ...] = ()
    timed: bool = False
    error: InputError | None = None

    @property
    def recording(self) -> tuple[str, ...]:
        """The name without its sensor, site and rate, which is the same for all files of one export."""
        own = _SENSOR_WORDS | {word for name in self.signals for word in words(name)}
        return tuple(word for word in words(_RATE.sub(" ", self.path.name)) if word not in own)

    @property
    def rank(self) -> int:
        """Of two files with the same signal, the lower is used."""
        return sum(_VARIANTS.get(word, 0) for word in words(self.path.name))


def recordings_in(path: Path, profile: Profile, options: ReadOptions = NO_OPTIONS) -> list[Path]:
    """Expand a path to what `read_recording` takes: a file, a per-sensor export, or the recordings below.

    Files that hold no recording are passed over with a warning; a folder of nothing else is an InputError.
    """
    if not path.is_dir():
        return [path]
    passed: list[InputError] = []
    found = _recordings_below(path, profile, options, passed)
    if not found:
        best_reason = max(passed, key=lambda error: "use --profile" in str(error), default=None)
        message = f"{path}: holds no {profile.name} recording"
        if best_reason:
            message += f" ({best_reason})"
        raise InputError(message)
    for error in passed:
        log.warning("passed over %s", error)
    return found


def read_export(
    folder: Path, profile: Profile, progress: Progress | None, options: ReadOptions
) -> Iterator[Event]:
    """Yield the events of a folder that holds one recording."""
    found = _survey(folder, profile, options, [])
    if len(found) == 1:
        return read_parts(found[0].path, profile, progress, options)
    if not _is_export(found):
        if found:
            raise InputError(f"{folder}: holds separate recordings: pass its files")
        raise InputError(f"{folder}: holds no {profile.name} recording")
    if parts := sensor_logger.parts_of_acceleration([file.path for file in found]):
        found = [file for file in found if "hand.acc" not in file.signals]
    chosen = _choose(found) | {path: {"hand.acc": name} for path, name in parts.items()}
    # The files are read side by side, so the progress of one stands for all.
    largest = max(chosen, key=lambda path: path.stat().st_size)
    events = merged(
        [
            Track(path, read_file(path, profile, progress if path == largest else None, options), names)
            for path, names in chosen.items()
        ]
    )
    if parts:
        return sensor_logger.with_parts_added(events, folder)
    return events


def _recordings_below(
    folder: Path, profile: Profile, options: ReadOptions, passed: list[InputError]
) -> list[Path]:
    others: list[InputError] = []
    found = _survey(folder, profile, options, others)
    if _is_export(found) or _is_empatica(found):
        return [folder]
    passed += others
    paths = [file.path for file in found]
    for entry in _entries(folder):
        if entry.is_dir() and not entry.is_symlink():
            paths += _recordings_below(entry, profile, options, passed)
    return paths


def _entries(folder: Path) -> list[Path]:
    """List a folder with Trial2 ahead of Trial10."""
    try:
        entries = [entry for entry in folder.iterdir() if not _NOT_DATA.match(entry.name)]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    return sorted(entries, key=lambda entry: re.sub(r"\d+", lambda n: n[0].zfill(24), entry.name.lower()))


def _survey(folder: Path, profile: Profile, options: ReadOptions, passed: list[InputError]) -> list[_Found]:
    found = []
    files = list(filter(Path.is_file, _entries(folder)))
    tsdf_parts = tsdf.parts_among(files)
    for path in files:
        if path in tsdf_parts:
            continue
        try:
            is_known_type = path.suffix.lower() in _SUFFIXES or tsdf.is_metadata(path)
            if not is_known_type or not path.stat().st_size:
                raise NotARecording(f"{path}: is empty, or not a type of file that holds recordings")
            first = next(
                event for event in read_file(path, profile, None, options) if isinstance(event, Samples)
            )
        except NotARecording as error:
            passed.append(error)
        except InputError as error:
            found.append(_Found(path, error=error))
        else:
            found.append(_Found(path, tuple(first.signals), first.clock is not None))
    return found


def _is_export(found: list[_Found]) -> bool:
    """Files are of one recording only if their names differ in nothing but the sensor."""
    timed = [file for file in found if file.timed]
    sensors = {(file.signals, file.rank) for file in timed}
    if len(sensors) < 2 or len({file.recording for file in timed}) > 1:
        return False
    return all(file.timed or file.error for file in found)


def _is_empatica(found: list[_Found]) -> bool:
    """An E4's session is a folder of which only one file holds motion."""
    return [file.path.name for file in found] == ["ACC.csv"] and found[0].path.with_name("BVP.csv").exists()


def _choose(found: list[_Found]) -> dict[Path, dict[str, str]]:
    """Return the signals to take from each file. A file that is part of the export must be readable."""
    if found:
        recording = next(file.recording for file in found if file.timed)
    else:
        recording = ()
    chosen: dict[Path, dict[str, str]] = {}
    taken: set[str] = set()
    for file in sorted(found, key=lambda file: file.rank):
        if file.error and file.recording == recording and file.rank <= 0:
            raise file.error
        if file.error:
            log.warning("passed over %s", file.error)
        if words(file.path.stem) == ["gravity"]:  # it would pass for an acceleration with no tremor in it
            continue
        if names := {name: name for name in file.signals if name not in taken}:
            chosen[file.path] = names
            taken |= names.keys()
    return chosen
