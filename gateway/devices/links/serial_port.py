"""A serial port, held exclusively and read in batches."""

from __future__ import annotations

import asyncio
import errno
import grp
import os
import select
import termios
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import serial
from serial_asyncio_fast import SerialTransport

from gateway.devices.links.backlog import Backlog
from gateway.devices.links.base import Connection, LinkError
from gateway.devices.links.cleanup import finish

if TYPE_CHECKING:
    from typing_extensions import Buffer

GATHER_S = 0.04
"""Waking costs far more than reading, so input is left to gather in the kernel for this long."""
TTY_BYTES = 4095
"""What the kernel holds for a tty before it throttles the sender."""
BITS_PER_BYTE = 10
"""On the wire, with the start bit and the stop bit."""
FULLEST_SHARE = 0.75
"""At the port's full speed, the kernel's buffer is read before it is fuller than this."""
FLOOD_S = 0.002
"""Input that half fills that buffer sooner than this is read as it comes, with no timer."""
BACKLOG_BYTES = 1 << 16
SETUP_ERRORS = (OSError, ValueError, termios.error)
_ABORT_PIPES = ("pipe_abort_read_r", "pipe_abort_read_w", "pipe_abort_write_r", "pipe_abort_write_w")


@dataclass(frozen=True)
class SerialPort:
    """The link to a device on a serial port."""

    path: Path
    baud: int

    @property
    def packets(self) -> bool:
        return False

    @property
    def readings(self) -> Mapping[str, float]:
        return {}

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[Connection]:
        port = _Serial(baudrate=self.baud, exclusive=True, timeout=0, write_timeout=0)
        port.port = str(self.path)
        try:
            # A USB adapter can take its time to open, so a thread does it.
            await finish(asyncio.get_running_loop().run_in_executor(None, port.open))
            line = _Line(port)
        except BaseException as error:
            port.close()
            if isinstance(error, SETUP_ERRORS):
                raise LinkError(f"{self.path}: {self._explain(error)}") from None
            raise
        try:
            yield line
        finally:
            await finish(line.close())

    def _explain(self, error: BaseException) -> str:
        code = getattr(error, "errno", None)
        if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO, errno.ENOTDIR):
            return "no such port; plug the device in, or find its port with `glove-gateway scan`"
        if code in (errno.EACCES, errno.EPERM):
            return f"permission denied; run `sudo usermod -aG {_group(self.path)} $USER` and log in again"
        if code in (errno.EAGAIN, errno.EBUSY):
            return "the port is busy; close the serial monitor, or stop the other gateway, that has it"
        if code == errno.EISDIR or "Inappropriate ioctl" in str(error):
            return "not a serial port; `glove-gateway scan` lists those that are"
        return f"cannot be opened at {self.baud} baud ({error}); check the speed, and plug it in again"


def _group(path: Path) -> str:
    with suppress(OSError, KeyError):
        if gid := path.stat().st_gid:
            return grp.getgrgid(gid).gr_name
    return "dialout"


class _Serial(serial.Serial):
    """pyserial sets the port up. Its reading and writing are made for threads, and are replaced here."""

    def open(self) -> None:
        """Free the pipes that would interrupt a thread. With them, 200 ports take 1,000 descriptors."""
        super().open()
        for name in _ABORT_PIPES:
            os.close(getattr(self, name))

    def close(self) -> None:
        if self.is_open:
            descriptor = self.fileno()
            self.is_open = False
            os.close(descriptor)

    def read(self, size: int = 1) -> bytes:
        """Return what waits. pyserial would use `select`, which cannot take a descriptor above 1023."""
        ready = select.poll()
        ready.register(self.fileno(), select.POLLIN)
        if not ready.poll(0):
            return b""
        try:
            data = os.read(self.fileno(), size)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise serial.SerialException(f"read failed: {error}") from None
        if not data:  # An unplugged port is always ready, and always empty.
            raise serial.SerialException("the port is ready, but has no data")
        return data

    def _reset_input_buffer(self) -> None:
        """Keep what is waiting when the port opens: pyserial would discard it, a header line and all."""

    def write(self, data: Buffer, /) -> int:
        """Raise `BlockingIOError` when the port is full, as the transport expects: pyserial would spin."""
        return os.write(self.fileno(), data)


class _Line(asyncio.Protocol):
    """An open port. The transport watches it while it is idle or flooded; in between, a timer reads it."""

    def __init__(self, port: serial.Serial) -> None:
        self._name = port.port
        self._fd = port.fileno()
        self._longest_s = min(GATHER_S, FULLEST_SHARE * TTY_BYTES * BITS_PER_BYTE / port.baudrate)
        self._loop = asyncio.get_running_loop()
        self._backlog = Backlog(BACKLOG_BYTES)
        self._last_read = self._loop.time()
        self._timer: asyncio.TimerHandle | None = None
        self._closed = asyncio.Event()
        self._transport = SerialTransport(self._loop, self, port)

    @property
    def arrival(self) -> float:
        return self._backlog.latest_arrival

    async def read(self) -> bytes:
        # A reader that has been away is given all that has come since, and need not wait for the timer.
        if self._timer and self._backlog.has_data and (latest := self._read_now()):
            self._backlog.put(latest)
            self._last_read = self._loop.time()
        data = await self._backlog.take_all()
        if self._timer is None:
            self._transport.resume_reading()
        return data

    async def write(self, data: bytes) -> None:
        if self._transport.get_write_buffer_size() > BACKLOG_BYTES:
            raise LinkError(f"{self._name}: the device takes nothing that is written to it")
        self._transport.write(data)
        if self._transport.is_closing():
            raise LinkError(self._loss)

    async def close(self) -> None:
        if not self._transport.is_closing():
            self._transport.abort()
        await self._closed.wait()

    def data_received(self, data: bytes) -> None:
        self._received(data + self._read_now())

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer:
            self._timer.cancel()
        self._backlog.fail(self._loss)
        self._closed.set()

    @property
    def _loss(self) -> str:
        return f"{self._name}: the port was lost; check the cable, and that no other program reads it"

    def _read_now(self) -> bytes:
        """Take all that waits. Telling an idle port from a lost one is left to the transport."""
        data = b""
        with suppress(OSError):
            while not self._transport.is_closing() and len(data) < BACKLOG_BYTES // 2:
                piece = os.read(self._fd, TTY_BYTES + 1)
                data += piece
                # Only behind a full buffer can the kernel hold more.
                if len(piece) < TTY_BYTES:
                    break
        return data

    def _poll(self) -> None:
        self._timer = None
        if data := self._read_now():
            self._received(data)
        else:
            self._transport.resume_reading()

    def _received(self, data: bytes) -> None:
        self._backlog.put(data)
        now = self._loop.time()
        half_full_s = (now - self._last_read) * TTY_BYTES / 2 / len(data)
        self._last_read = now
        if self._backlog.full:
            self._transport.pause_reading()
        elif len(data) >= TTY_BYTES or half_full_s < FLOOD_S:
            self._transport.resume_reading()
        else:
            self._transport.pause_reading()
            # All ports keep to one beat, so that a single turn of the event loop serves them all.
            beat = (now // self._longest_s + 1) * self._longest_s
            self._timer = self._loop.call_at(min(beat, now + half_full_s), self._poll)
