"""One writer for each state folder."""

from __future__ import annotations

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gateway.core.errors import InputError


class Locked(InputError):
    """Another process holds the state folder."""


@contextmanager
def lock_state_dir(state_dir: Path) -> Iterator[None]:
    """Make the folder, private to this user, and hold it; or raise `InputError`.

    The lock is on the folder itself: that needs no free space, and the kernel frees it after any crash.
    """
    try:
        state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise InputError(f"{state_dir}: cannot be used as the state folder: {error.strerror}") from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Locked(
                f"{state_dir}: another glove-gateway is already running on this state folder; "
                "stop it, or give this one its own gateway.state_dir"
            ) from None
        with suppress(OSError):  # FAT has no modes, and a failing card turns read-only.
            os.fchmod(descriptor, 0o700)
        yield
    finally:
        os.close(descriptor)
