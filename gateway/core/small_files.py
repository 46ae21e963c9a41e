"""Reading the small files that a user names, such as settings and secrets, without trusting them."""

from __future__ import annotations

import os
import stat
from pathlib import Path

from gateway.core.errors import InputError

MAX_FILE_BYTES = 256_000
"""Far more than any real file of settings, and little enough to check in a moment."""

# Linux's NAME_MAX and PATH_MAX.
_MAX_NAME_BYTES = 255
_MAX_PATH_BYTES = 4095


def resolve_path(path: Path, folder: Path) -> Path:
    """Expand `~`, and count a relative path from `folder`. A ValueError says why no file can be there."""
    if "\0" in str(path):
        raise ValueError("a path cannot hold a NUL character")
    try:
        resolved = folder / path.expanduser()
    except RuntimeError:
        raise ValueError(f"there is no home folder {path.parts[0]!r}; write the whole path") from None
    has_long_name = any(len(os.fsencode(name)) > _MAX_NAME_BYTES for name in resolved.parts)
    if has_long_name or len(os.fsencode(resolved)) > _MAX_PATH_BYTES:
        raise ValueError("the path is too long for a file system")
    return resolved


def read_small_file(path: Path) -> bytes:
    """Read a regular file of at most `MAX_FILE_BYTES`, or raise `InputError`."""
    try:
        # Opening a pipe would wait for ever, and opening a serial port would reset the device on it.
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise InputError(f"{path}: cannot be read: it is a folder, not a file")
        if not stat.S_ISREG(mode):
            raise InputError(f"{path}: cannot be read: it is a pipe or a device, not a file")
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_FILE_BYTES // 1000} kB")
    return data
