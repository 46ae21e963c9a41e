"""Copying a state folder into one file, beside a running daemon.

The copy is not of one instant. It is taken in the order in which data moves, so that it is a state that a
crash could have left: what says "done" is read before the data that it speaks of.
"""

from __future__ import annotations

import os
import shutil
import sqlite3
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from pathlib import Path

import msgspec

from gateway.core.clock import rfc3339
from gateway.core.errors import InputError
from gateway.delivery.spool.segments import outbox_folder, spool_folder
from gateway.hub.exams import journal
from gateway.hub.state.archive import FORMAT, MANIFEST, STATE, VERSION, Manifest
from gateway.hub.state.folder import UNPACKED, state_entries, sync
from gateway.results.history.database import BUSY_S, FILE, is_damage

# The fastest level: a Pi has its gloves to measure meanwhile, and raw signal is compressed already.
_COMPRESSION_LEVEL = 1
_HISTORY_FILES = (FILE, f"{FILE}-wal", f"{FILE}-shm")


def back_up(
    state_dir: Path, out: Path, *, gateway: str, warn: Callable[[str], None], users_files: Iterable[Path] = ()
) -> None:
    """Write a backup that only its owner can read. `out` appears whole, or not at all."""
    if out.resolve().is_relative_to(state_dir.resolve()):
        raise InputError(f"{out}: is inside the state folder; put the backup on another disk")
    if os.path.lexists(out):
        raise InputError(f"{out}: is there already, and is left as it is; choose another name")
    if not out.parent.is_dir():
        raise InputError(f"{out.parent}: there is no such folder")
    if (state_dir / UNPACKED).exists():
        raise InputError(f"{state_dir}: a restore was cut short; start the daemon, which finishes it")
    entries = state_entries(state_dir, users_files)
    with tempfile.TemporaryDirectory(prefix=f".{out.name}.", dir=out.parent) as scratch:
        draft = Path(scratch, "backup")
        draft.touch(mode=0o600)
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=_COMPRESSION_LEVEL) as archive:
            _Copier(state_dir, archive, Path(scratch), warn).copy(entries)
            manifest = Manifest(
                format=FORMAT,
                version=VERSION,
                gateway=gateway,
                created=rfc3339(time.time()),
                entries=len(archive.infolist()),
            )
            archive.writestr(MANIFEST, msgspec.json.encode(manifest))
        sync(draft)
        draft.rename(out)
    sync(out.parent)


class _Copier:
    def __init__(
        self, state_dir: Path, archive: zipfile.ZipFile, scratch: Path, warn: Callable[[str], None]
    ) -> None:
        self._state_dir = state_dir
        self._archive = archive
        self._scratch = scratch
        self._warn = warn
        self._seen: set[Path] = set()

    def copy(self, entries: list[Path]) -> None:
        # A ledger says that results are in the history and the spool, and the history says that summaries
        # are in the spool. Within the spool, a message moves from the outbox to a held queue, and then aside.
        spool = spool_folder(self._state_dir)
        for entry in entries:
            # A task in progress will end as an evaluation. A restore must not add an incomplete one to it.
            if entry != spool.parent and entry.name not in (*_HISTORY_FILES, journal.FOLDER):
                self._add(entry)
        if (self._state_dir / FILE).exists():
            self._add_history()
        for folder in (outbox_folder(self._state_dir), spool / "held", spool.parent):
            self._add(folder)

    def _add(self, path: Path) -> bool:
        """Add a file or a folder. Return False if the daemon has deleted or renamed it meanwhile."""
        if path in self._seen:
            return True
        self._seen.add(path)
        try:
            if path.is_dir():
                self._add_folder(path)
            elif path.is_file():
                self._add_file(path, self._name(path))
            else:
                return False
        except FileNotFoundError:
            return False
        return True

    def _add_folder(self, folder: Path) -> None:
        # Newest first. The daemon deletes oldest first, so the files that are copied have no gap among them.
        children = sorted(folder.iterdir(), reverse=True)
        self._archive.mkdir(self._name(folder), mode=0o700)
        found = [self._add(child) for child in children]
        if not all(found):
            # A full spool rewrites an old file under another name, and a start renames a folder of copies.
            for child in sorted(folder.iterdir()):
                if child < children[0]:
                    self._add(child)

    def _add_file(self, path: Path, name: str) -> None:
        with path.open("rb") as source, self._archive.open(name, "w", force_zip64=True) as target:
            shutil.copyfileobj(source, target)

    def _add_history(self) -> None:
        """Copy the database as of one transaction, which a copy of its files would not be."""
        path = self._state_dir / FILE
        snapshot = self._scratch / FILE
        if not path.stat().st_size:
            return
        try:
            with (
                closing(sqlite3.connect(path, timeout=BUSY_S)) as source,
                closing(sqlite3.connect(snapshot)) as target,
            ):
                source.backup(target)
        except sqlite3.Error as error:
            if not is_damage(error):
                raise InputError(f"{path}: cannot be copied: {error}") from None
            self._warn(f"{path}: is damaged, and is copied as it is")
            for name in _HISTORY_FILES:
                self._add(self._state_dir / name)
        else:
            self._add_file(snapshot, self._name(path))
        with suppress(FileNotFoundError):
            snapshot.unlink()

    def _name(self, path: Path) -> str:
        return f"{STATE}/{path.relative_to(self._state_dir)}"
