"""Putting a backup in place of a hub's state, wholly or not at all.

The state folder itself cannot be swapped: it may be a mount point, and its lock is on it. So the backup is
unpacked inside it, and one rename commits the restore. Whoever next holds the lock finishes the moves.
"""

from __future__ import annotations

import itertools
import shutil
import time
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from gateway.core.errors import InputError
from gateway.hub.state.archive import MANIFEST, STATE, Manifest, read_manifest
from gateway.hub.state.erase import finish_erasing
from gateway.hub.state.folder import (
    REPLACED,
    UNPACKED,
    UNPACKING,
    give_to_owner,
    make_folder,
    state_entries,
    sync,
)

# Inside the unpacked folder, beside `state`:
_TO_MOVE = "to-move"
"""Has an empty file for each entry of the old state. It is deleted when they have all been moved."""
_OLD = "old"

# What zipfile raises on a file that is cut, altered, encrypted or compressed in an unknown way.
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)


class Restored(NamedTuple):
    """`replaced` is the folder that keeps the earlier state, if there was any."""

    manifest: Manifest
    replaced: Path | None


def restore(backup: Path, state_dir: Path, users_files: Iterable[Path] = ()) -> Restored:
    """Restore a backup into a state folder whose lock the caller holds."""
    finish_restore(state_dir)
    finish_erasing(state_dir)
    unpacking = state_dir / UNPACKING
    try:
        manifest = _unpack(backup, unpacking)
        _note_what_to_move(state_dir, unpacking, [backup, *users_files])
        for path in (*unpacking.rglob("*"), unpacking):
            sync(path)
    except BaseException:
        shutil.rmtree(unpacking, ignore_errors=True)
        raise
    unpacking.rename(state_dir / UNPACKED)
    sync(state_dir)
    return Restored(manifest=manifest, replaced=finish_restore(state_dir))


def finish_restore(state_dir: Path) -> Path | None:
    """Finish a committed restore, or clear away one that was not. Return where the old state is kept.

    The caller holds the lock. Any step may be cut short, and is then taken again.
    """
    shutil.rmtree(state_dir / UNPACKING, ignore_errors=True)
    unpacked = state_dir / UNPACKED
    if not unpacked.is_dir():
        return None
    old = unpacked / _OLD
    if (unpacked / _TO_MOVE).is_dir():
        for note in (unpacked / _TO_MOVE).iterdir():
            if (state_dir / note.name).exists():
                (state_dir / note.name).rename(old / note.name)
        sync(old)
        sync(state_dir)
        shutil.rmtree(unpacked / _TO_MOVE)
        sync(unpacked)
    for entry in sorted((unpacked / STATE).glob("*")):
        entry.rename(state_dir / entry.name)
    kept = None
    if any(old.glob("*")):
        kept = old.rename(_free_name(state_dir / REPLACED))
        sync(kept.parent)
    sync(state_dir)
    shutil.rmtree(unpacked)
    return kept


def _unpack(backup: Path, folder: Path) -> Manifest:
    """Write out every file. Reading one to its end checks its checksum."""
    if not backup.is_file():
        raise InputError(f"{backup}: there is no such file")
    try:
        with zipfile.ZipFile(backup) as archive:
            manifest = read_manifest(archive, backup)
            members = [member for member in archive.infolist() if member.filename != MANIFEST]
            if len(members) != manifest.entries:
                raise zipfile.BadZipFile("some of its files are missing")
            make_folder(folder / STATE)
            _check_room(sum(member.file_size for member in members), folder)
            for member in members:
                _unpack_member(archive, member, folder)
    except _UNREADABLE as error:
        raise InputError(f"{backup}: is damaged, or is no backup: {error}. Nothing was changed") from None
    return manifest


def _check_room(needed_bytes: int, folder: Path) -> None:
    free_bytes = shutil.disk_usage(folder).free
    if needed_bytes > free_bytes:
        raise InputError(
            f"{folder.parent}: the backup needs {needed_bytes / 1e6:.0f} MB, "
            f"and {free_bytes / 1e6:.0f} MB are free. Nothing was changed"
        )


def _unpack_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, folder: Path) -> None:
    parts = PurePosixPath(member.filename).parts
    if len(parts) < 2 or parts[0] != STATE or ".." in parts or parts[1] in (REPLACED, UNPACKED, UNPACKING):
        raise zipfile.BadZipFile(f"{member.filename!r} has no place in a state folder")
    path = folder.joinpath(*parts)
    with archive.open(member) as source:  # This checks a folder's name too, against its second copy.
        if member.is_dir():
            make_folder(path)
            return
        make_folder(path.parent)
        path.touch(mode=0o600)
        give_to_owner(path)
        with path.open("wb") as target:
            shutil.copyfileobj(source, target)


def _note_what_to_move(state_dir: Path, unpacking: Path, users_files: list[Path]) -> None:
    make_folder(unpacking / _OLD)
    make_folder(unpacking / _TO_MOVE)
    names = {entry.name for entry in state_entries(state_dir, users_files)}
    # Whatever has the name of something in the backup must make way too, or it would be overwritten.
    names.update(entry.name for entry in (unpacking / STATE).iterdir())
    for name in names:
        (unpacking / _TO_MOVE / name).touch()


def _free_name(replaced: Path) -> Path:
    make_folder(replaced)
    stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
    candidates = (replaced / f"{stamp}-{number}" for number in itertools.count(1))
    return next(path for path in candidates if not path.exists())
