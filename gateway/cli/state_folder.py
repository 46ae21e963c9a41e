"""What `backup`, `restore` and `erase` share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from gateway.core.errors import InputError

if TYPE_CHECKING:
    from gateway.processing.config import Config


def users_files(config: Config, config_path: Path) -> list[Path]:
    """List the files that are the user's own, and so no part of the state even if they lie in its folder."""
    return [config_path, config.gateway.protocols_dir]


def require_state(state_dir: Path) -> None:
    """Refuse a state folder that is not there, which is most likely a mistake in the configuration."""
    if not state_dir.is_dir():
        raise InputError(f"{state_dir}: there is no such state folder; has the daemon run yet?")


@contextmanager
def explained_errors(where: Path) -> Iterator[None]:
    """Turn a failure of the file system into a message. `where` stands in if the failure names no file."""
    try:
        yield
    except PermissionError as error:
        raise InputError(f"{error.filename or where}: is closed to this user; use sudo") from None
    except OSError as error:
        raise InputError(f"{error.filename or where}: {error.strerror}") from None


@contextmanager
def daemon_stopped(state_dir: Path) -> Iterator[None]:
    """Hold the state folder's lock, so that no daemon is running on it and none can start."""
    from gateway.delivery.spool.lock import Locked, lock_state_dir

    with ExitStack() as stack:
        try:
            stack.enter_context(lock_state_dir(state_dir))
        except Locked:
            raise InputError(
                f"{state_dir}: the daemon is running on this state folder, so nothing was changed; "
                "stop it first, with `sudo systemctl stop glove-gateway`"
            ) from None
        yield
