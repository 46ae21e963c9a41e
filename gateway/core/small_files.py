"""Reading the small files that a user names, such as settings and secrets, without trusting them."""

from __future__ import annotations

import os
import stat
import time
from pathlib import Path

from gateway.core.errors import InputError

MAX_FILE_BYTES = 256_000
"""Far more than any real file of settings, and little enough to check in a moment."""

PIPE_TIMEOUT_S = 10.0
_PIPE_POLL_S = 0.02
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
    """Read a file or a pipe of at most `MAX_FILE_BYTES`, or raise `InputError`."""
    try:
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise InputError(f"{path}: cannot be read: it is a folder, not a file")
        if stat.S_ISFIFO(mode):
            data = _read_pipe(path)
        elif stat.S_ISREG(mode) or path.samefile(os.devnull):
            with path.open("rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)
        else:
            # Opening a serial port would reset the device on it.
            raise InputError(f"{path}: cannot be read: it is a device, not a file")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_FILE_BYTES // 1000} kB")
    return data


def _read_pipe(path: Path) -> bytes:
    """Read what a shell pipes in. An ordinary open would wait for ever on a pipe that has no writer."""
    deadline = time.monotonic() + PIPE_TIMEOUT_S
    data = b""
    with os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as pipe:
        while len(data) <= MAX_FILE_BYTES:
            chunk = pipe.read(MAX_FILE_BYTES)
            if chunk == b"":
                break
            if time.monotonic() > deadline:
                raise InputError(f"{path}: cannot be read: the pipe did not end in {PIPE_TIMEOUT_S:g} s")
            if chunk is None:  # The writer has not caught up.
                time.sleep(_PIPE_POLL_S)
            else:
                data += chunk
    # A reload finds the pipe used up, and must not take that for a configuration with no devices.
    if not data:
        raise InputError(f"{path}: cannot be read: it is an empty pipe")
    return data
