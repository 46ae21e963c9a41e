"""What belongs to a state folder, and how to change its files so that a power cut leaves each whole."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

REPLACED = "replaced"
"""Holds a folder for each state that a restore has replaced."""
UNPACKING = "restore.unpacking"
UNPACKED = "restore.unpacked"
# The file system makes lost+found, where the state folder is a partition of its own.
_NOT_STATE = frozenset([REPLACED, UNPACKING, UNPACKED, "lost+found"])


def state_entries(state_dir: Path, users_files: Iterable[Path] = ()) -> list[Path]:
    """List the top of a state folder, without any entry that is or holds one of `users_files`."""
    spared = [path.resolve() for path in users_files]
    entries = []
    for entry in sorted(state_dir.iterdir()):
        is_the_users = any(path.is_relative_to(entry.resolve()) for path in spared)
        if entry.name not in _NOT_STATE and not is_the_users:
            entries.append(entry)
    return entries


def replaced_states(state_dir: Path) -> list[Path]:
    """List the states that restores have replaced. Each is a state folder in its own right."""
    return sorted(path for path in (state_dir / REPLACED).glob("*") if path.is_dir())


def make_folder(folder: Path) -> None:
    """Make a private folder, and any above it that are missing."""
    if folder.is_dir():
        return
    make_folder(folder.parent)
    folder.mkdir(mode=0o700)
    give_to_owner(folder)


def give_to_owner(path: Path) -> None:
    """Give what root has made to the owner of its folder, so that the service can use it."""
    if os.geteuid() == 0:
        with suppress(OSError):  # FAT has no owners.
            folder = path.parent.stat()
            os.chown(path, folder.st_uid, folder.st_gid, follow_symlinks=False)


def sync(path: Path) -> None:
    """Wait until a file's bytes, or a folder's names, are on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
