"""A pseudo-terminal that stands in for a device's serial port."""

from __future__ import annotations

import math
import os
import select
import threading
import time
import tty
from contextlib import suppress
from pathlib import Path
from typing import Self

from gateway.core.errors import InputError
from gateway.devices.simulator.player import Player

STEP_S = 0.04
BOOT_S = 0.25
"""Serial libraries empty a port just after opening it, which would take the header too."""
LINGER_S = 5.0
"""How long the port stays open at the end, for the reader to take the rest."""
_LONGEST_TAKE_S = 2.0
"""The most that is simulated at once, which bounds memory at a high speed."""
_ROUNDING_S = 1e-9


class Terminal:
    """Use it in a `with`. Time stands still while nobody has the port open, so a reader misses nothing."""

    def __init__(self, symlink: Path | None = None) -> None:
        self._symlink = symlink
        self._stopped = threading.Event()

    def __enter__(self) -> Self:
        self._master, slave = os.openpty()
        tty.setraw(slave)
        self._device = Path(os.ttyname(slave))
        # Only with the far end closed does the master report a hang-up, which is how readers are noticed.
        os.close(slave)
        os.set_blocking(self._master, False)
        self._poll = select.poll()
        self._poll.register(self._master)
        try:
            if self._symlink:
                _make_symlink(self._symlink, self._device)
        except OSError as error:
            os.close(self._master)
            raise InputError(
                f"{self._symlink}: cannot be made a link to the port: {error.strerror}"
            ) from None
        return self

    def __exit__(self, *_: object) -> None:
        if self._symlink and self._symlink.is_symlink() and self._symlink.readlink() == self._device:
            self._symlink.unlink()
        os.close(self._master)

    @property
    def port(self) -> Path:
        """The path for a reader to open."""
        if self._symlink:
            return self._symlink.absolute()
        return self._device

    def play(self, player: Player, seconds: float = math.inf, speed: float = 1.0) -> None:
        """Block until this much has been played and read, or until `stop`."""
        while player.seconds < seconds - _ROUNDING_S and not self._stopped.is_set():
            if self._has_reader() and not self._stopped.wait(BOOT_S):
                player.reset()
                self._serve(player, seconds, speed)
            self._stopped.wait(STEP_S)
        # Closing the port would throw away what the reader has yet to take.
        deadline = time.monotonic() + LINGER_S
        while self._has_reader() and self._unread() and time.monotonic() < deadline:
            if self._stopped.wait(STEP_S):
                return

    def stop(self) -> None:
        """Make `play` return. Any thread may call this."""
        self._stopped.set()

    def _serve(self, player: Player, seconds: float, speed: float) -> None:
        began = time.monotonic() - player.seconds / speed
        while player.seconds < seconds - _ROUNDING_S and self._has_reader() and not self._stopped.is_set():
            with suppress(OSError):  # nothing was written, or the reader has just gone
                player.hear(os.read(self._master, 4096))
            due = min((time.monotonic() - began) * speed, seconds) - player.seconds
            self._write(player.take(min(max(due, 0), _LONGEST_TAKE_S)))
            if due <= _LONGEST_TAKE_S:  # Otherwise it is behind, and goes straight on.
                self._stopped.wait(STEP_S)

    def _write(self, data: bytes) -> None:
        while data and self._has_reader() and not self._stopped.is_set():
            try:
                data = data[os.write(self._master, data) :]
            except BlockingIOError:
                self._poll.modify(self._master, select.POLLOUT)
                self._poll.poll(1000 * STEP_S)

    def _has_reader(self) -> bool:
        return not any(flags & select.POLLHUP for _, flags in self._poll.poll(0))

    def _unread(self) -> bool:
        try:
            slave = os.open(self._device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:  # the reader keeps others out, so there is no telling
            return True
        try:
            poll = select.poll()
            poll.register(slave, select.POLLIN)
            return bool(poll.poll(1000 * STEP_S))
        finally:
            os.close(slave)


def _make_symlink(symlink: Path, device: Path) -> None:
    """Replace only a link to a terminal that is gone, as a killed run leaves. Its number may now be ours."""
    stale = symlink.is_symlink() and symlink.readlink().parent == device.parent
    if stale and (not symlink.exists() or symlink.readlink() == device):
        symlink.unlink()
    symlink.symlink_to(device)
