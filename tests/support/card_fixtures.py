"""The spool's disk, with the faults of an SD card: full, slow, failing, or cut off from its power."""

import errno
import os
import stat
import threading
from pathlib import Path

import pytest


class Card:
    """Stands in for `os` in the one module through which the spool writes. The files are real."""

    def __init__(self):
        self.free_bytes = None
        self.before_sync = self.after_change = lambda: None
        self._lock = threading.RLock()
        self._contents = {}
        self._entries = {}
        self._held = []  # Open, so that no inode number is used twice.

    def __getattr__(self, name):
        return getattr(os, name)

    def write(self, descriptor, data):
        if self.free_bytes is not None:
            if not self.free_bytes:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            data = data[: self.free_bytes]
            self.free_bytes -= len(data)
        with self._lock:
            written = os.write(descriptor, data)
            self.after_change()
        return written

    def fsync(self, descriptor):
        self.before_sync()
        with self._lock:
            self.after_change()
            path, status = Path(f"/proc/self/fd/{descriptor}"), os.fstat(descriptor)
            self._held.append(os.dup(descriptor))
            if stat.S_ISDIR(status.st_mode):
                self._entries[status.st_ino] = entries = _list(path)
                self._held += filter(None, (_hold(path / name) for name in entries))
            else:
                self._contents[status.st_ino] = path.read_bytes()
            self.after_change()

    def after_power_cut(self, folder, unsynced):
        """The files that would be found, by relative path. `unsynced` is what becomes of what was not synced.

        "gone": data and names alike, so deleted files return. "zeros" and "torn": names stay, data suffers.
        """
        if unsynced == "gone":
            return dict(self._synced_files(Path(), folder.stat().st_ino))
        files = {}
        for path in folder.rglob("*"):
            try:
                data, safe = path.read_bytes(), len(self._contents.get(path.stat().st_ino, b""))
            except (IsADirectoryError, FileNotFoundError):
                continue
            tail = bytes(len(data) - safe) if unsynced == "zeros" else data[safe : (safe + len(data)) // 2]
            files[path.relative_to(folder)] = data[:safe] + tail
        return files

    def _synced_files(self, path, inode):
        for name, (child, is_folder) in self._entries.get(inode, {}).items():
            if is_folder:
                yield from self._synced_files(path / name, child)
            else:
                yield path / name, self._contents.get(child, b"")

    def forget(self):
        while self._held:
            os.close(self._held.pop())


def _list(folder):
    return {entry.name: (entry.inode(), entry.is_dir()) for entry in os.scandir(folder)}


def _hold(path):
    try:
        return os.open(path, os.O_RDONLY)
    except FileNotFoundError:
        return None


@pytest.fixture
def card(monkeypatch):
    card = Card()
    monkeypatch.setattr("gateway.delivery.spool.disk.os", card)
    yield card
    card.forget()
