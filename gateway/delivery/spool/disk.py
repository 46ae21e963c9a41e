"""Every write of the spool goes through here, so that syncs are grouped and wear is counted."""

from __future__ import annotations

import asyncio
import errno
import logging
import os
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

log = logging.getLogger(__name__)

PAGE = 4096
# Errors that mean that the data is gone, so that waiting would not help.
_DAMAGE = {errno.ENOENT, errno.EIO, errno.EISDIR, errno.EBADMSG, getattr(errno, "EUCLEAN", errno.EIO)}


class Disk:
    """Appends at once, and syncs on request in a thread.

    No descriptor is kept between writes: a sync can then never race with a rotation.
    """

    def __init__(self, on_unsynced: Callable[[], None]) -> None:
        self.written_bytes = 0
        self.syncs = 0
        self.write_errors = 0
        self.sync_errors = 0
        self.error: OSError | None = None
        """Why the latest write failed; None if it did not."""
        self.sync_started_s: float | None = None
        self._on_unsynced = on_unsynced
        self._unsynced: dict[Path, None] = {}
        self._syncing = asyncio.Lock()

    def append(self, path: Path, data: bytes, *, needs_sync: bool = True) -> bool:
        """Hand all of `data` to the OS, or none of it. Says whether it was written."""
        try:
            descriptor = self._open(path)
            try:
                _write_whole(descriptor, data)
            finally:
                os.close(descriptor)
        except OSError as error:
            self.report(error, path)
            with suppress(OSError):
                if not path.stat().st_size:
                    path.unlink()
            return False
        self.written_bytes += len(data)
        if needs_sync:
            self.error = None
            self.want_sync(path)
        return True

    def want_sync(self, path: Path) -> None:
        """Include a file or folder in the next sync."""
        if not self._unsynced:
            self._on_unsynced()
        self._unsynced[path] = None

    async def sync(self) -> None:
        """Make all that was appended before this call durable."""
        async with self._syncing:
            paths = self._unsynced
            self._unsynced = {}
            if not paths:
                return
            self.sync_started_s = time.monotonic()
            try:
                failures = await asyncio.to_thread(_sync_all, paths)
            except asyncio.CancelledError:
                for path in paths:  # The next caller must not take these for done.
                    self.want_sync(path)
                raise
            finally:
                self.sync_started_s = None
            self.syncs += len(paths)
            self.sync_errors += len(failures)
            for path, error in failures:
                self.report(error, path)

    def report(self, error: OSError, path: Path) -> None:
        """Count a failed write, and log it if it is the first of a run."""
        self.write_errors += 1
        if self.error is None:
            log.error("%s: cannot be written: %s", path.parent, advice(error))
        self.error = error

    def _open(self, path: Path) -> int:
        try:
            return os.open(path, os.O_WRONLY | os.O_APPEND)
        except FileNotFoundError:
            self._make_folder(path.parent)
            descriptor = _create(path, os.O_APPEND)
            self.want_sync(path.parent)
            return descriptor

    def _make_folder(self, folder: Path) -> None:
        if not folder.is_dir():
            self._make_folder(folder.parent)
            folder.mkdir(mode=0o700)
            _give_to_owner(folder)
            self.want_sync(folder.parent)


def is_full(error: OSError | None) -> bool:
    return error is not None and error.errno in (errno.ENOSPC, errno.EDQUOT)


def advice(error: OSError) -> str:
    remedy = "check the card, and the folder's owner"
    if is_full(error):
        remedy = "free some space"
    return f"{error.strerror}; new data waits in memory; {remedy}"


def read(path: Path, offset: int = 0) -> bytes:
    """Read what can be read. `OSError` is raised only where the data itself is probably sound."""
    try:
        with path.open("rb", buffering=0) as file:
            try:
                file.seek(offset)
                return file.read()
            except OSError as error:
                if error.errno not in _DAMAGE:
                    raise
            # One bad block fails the whole read, so save the other pages one by one.
            size = os.fstat(file.fileno()).st_size
            return b"".join(_page(file.fileno(), at) for at in range(0, size, PAGE))[offset:]
    except OSError as error:
        if error.errno not in _DAMAGE:
            raise
        return b""


def put(path: Path, data: bytes) -> None:
    """Make a file that a power cut leaves whole or absent. Blocks on two syncs."""
    draft = path.with_name("draft")
    try:
        descriptor = _create(draft, os.O_TRUNC)
        try:
            _write_whole(descriptor, data)
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
        draft.replace(path)
        _sync(path.parent)
    finally:
        remove(draft)


def remove(path: Path) -> None:
    """Delete a file if that is possible; one that stays costs only repeats."""
    with suppress(OSError):
        path.unlink()


def _page(descriptor: int, offset: int) -> bytes:
    try:
        return os.pread(descriptor, PAGE, offset)
    except OSError:
        return bytes(PAGE)


def _create(path: Path, flags: int) -> int:
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | flags, 0o600)
    _give_to_owner(path)
    return descriptor


def _give_to_owner(path: Path) -> None:
    """Keep `sudo glove-gateway ...` from leaving files that the service cannot read."""
    if os.geteuid() == 0:
        with suppress(OSError):
            folder = path.parent.stat()
            os.chown(path, folder.st_uid, folder.st_gid, follow_symlinks=False)


def _write_whole(descriptor: int, data: bytes) -> None:
    done = 0
    try:
        while done < len(data):
            done += os.write(descriptor, data[done:])
    except OSError:
        if done:  # Take back the part of a record, so that it is not counted as damage.
            with suppress(OSError):
                os.ftruncate(descriptor, os.fstat(descriptor).st_size - done)
        raise


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _sync_all(paths: Iterable[Path]) -> list[tuple[Path, OSError]]:
    failures = []
    for path in paths:
        try:
            _sync(path)
        except FileNotFoundError:
            pass  # Delivered and deleted meanwhile.
        except OSError as error:
            failures.append((path, error))
    return failures
