"""XBee API frames, with no I/O: 0x7E, a 16-bit length, that many bytes, and a checksum."""

from __future__ import annotations

import logging
import re
from typing import NamedTuple

log = logging.getLogger(__name__)

START, ESCAPE = 0x7E, 0x7D
SPECIAL = bytes([START, ESCAPE, 0x11, 0x13])
MAX_PAYLOAD = 95
"""What one transmission carries whether or not it is encrypted."""
MAX_LENGTH = 273
"""The longest frame of any module: 255 bytes behind the header of type 0x91."""
UNKNOWN_ADDRESS = "F" * 16
"""What a newer module gives as the 64-bit source when it knows only the 16-bit one."""
_UPKEEP_ENDPOINTS = (0x00, 0xE6)
"""Frames of type 0x91 to these endpoints are Zigbee's and Digi's own, and hold no samples."""
_HEADERS = {0x80: 11, 0x81: 5, 0x90: 12, 0x91: 18, 0x89: 3, 0x8B: 7, 0x8A: 2}
"""The least length of each type of frame that is read."""


class Packet(NamedTuple):
    """One payload that the radio heard."""

    address: str
    """The sender, as 4 or 16 hexadecimal digits."""
    payload: bytes
    rssi_dbm: int | None
    short_address: str | None = None
    """Frames of types 0x90 and 0x91, from newer modules, give a 16-bit address too, and no RSSI."""


class FrameReader:
    """Finds the packets in a radio's output, however that is cut. It holds at most one frame."""

    def __init__(self, api_mode: int) -> None:
        self.frames = 0
        """Good frames, of any type."""
        self.errors = 0
        """Damaged frames, and runs of bytes outside any frame."""
        self._escaped = api_mode == 2
        self._held = b""
        self._after_error = False

    @property
    def waiting(self) -> bool:
        """Whether a frame has begun and not ended."""
        return bool(self._held)

    def feed(self, data: bytes) -> list[Packet]:
        """Take the next bytes, and return the packets that they complete."""
        return self._scan(self._held + data, last=False)

    def flush(self) -> list[Packet]:
        """End the stream: a part frame is dropped and counted."""
        return self._scan(self._held, last=True)

    def recover(self) -> list[Packet]:
        """In a pause, release the good frames that wait for more bytes, as behind a damaged length."""
        return self.flush() if FrameReader(1 + self._escaped)._scan(self._held, last=True) else []

    def _scan(self, data: bytes, last: bool) -> list[Packet]:
        packets = []
        at = 0
        while at < len(data):
            if data[at] != START:
                self._fault(counted=self._after_error)
                at = _next_start(data, at)
                continue
            frame, end = self._frame_at(data, at + 1, last)
            if frame is None and end == len(data) and not last:
                break
            if not frame or len(frame) < _HEADERS.get(frame[0], 0):
                # In mode 1 this start may have been a byte of data, so the true one can be anywhere after it.
                self._fault()
                at += 1
                continue
            self.frames += 1
            self._after_error = False
            if packet := _packet(frame):
                packets.append(packet)
            at = end
        self._held = data[at:]
        return packets

    def _fault(self, counted: bool = False) -> None:
        self.errors += not counted
        self._after_error = True

    def _frame_at(self, data: bytes, at: int, last: bool) -> tuple[bytes | None, int]:
        """Return a frame's contents (None if cut short, empty if damaged), and where reading stopped."""
        stop = _next_start(data, at) if self._escaped else len(data)
        head, at = self._take(data, at, stop, 2)
        if len(head) < 2:
            return None, at
        length = int.from_bytes(head)
        if not 0 < length <= MAX_LENGTH:
            return b"", at
        body, at = self._take(data, at, stop, length + 1)
        if len(body) <= length:
            return None, at
        if body[-1] == START and not self._escaped:
            # A frame that lost a 0x7E passes its checksum by borrowing the next frame's start.
            # The next byte tells: it is then the 0 of a length.
            if at == stop and not last:
                return None, stop
            if data[at : at + 1] == b"\0":
                return b"", at
        return (body[:-1] if sum(body) & 0xFF == 0xFF else b""), at

    def _take(self, data: bytes, at: int, stop: int, count: int) -> tuple[bytes, int]:
        """Read up to `count` bytes, unescaped, and say where they end."""
        taken = b""
        while True:
            end = min(stop, at + count - len(taken))
            escape = data.find(ESCAPE, at, end) if self._escaped else -1
            if escape < 0:
                return taken + data[at:end], end
            if escape + 1 == stop:
                return taken, stop
            if data[escape + 1] ^ 0x20 not in SPECIAL:
                return taken, escape
            taken += data[at:escape] + bytes([data[escape + 1] ^ 0x20])
            at = escape + 2


def _next_start(data: bytes, at: int) -> int:
    found = data.find(START, at)
    return len(data) if found < 0 else found


def _packet(frame: bytes) -> Packet | None:
    kind = frame[0]
    if kind in (0x80, 0x81):
        size = _HEADERS[kind]
        return Packet(frame[1 : size - 2].hex().upper(), frame[size:], -frame[size - 2])
    if kind == 0x90 or (kind == 0x91 and frame[12] not in _UPKEEP_ENDPOINTS):
        address = frame[1:9].hex().upper()
        short_address = frame[9:11].hex().upper()
        if address == UNKNOWN_ADDRESS:
            address = short_address
        return Packet(address, frame[_HEADERS[kind] :], None, short_address)
    if kind in (0x89, 0x8B) and (status := frame[2 if kind == 0x89 else 5]):
        log.warning("an XBee radio could not deliver a write (status %d); is the glove in range?", status)
    elif kind == 0x8A and frame[1] in (0, 1):
        log.warning("an XBee radio was reset; if this recurs, check its power supply")
    return None


def receive_frame(address: str, payload: bytes, api_mode: int = 2, rssi_dbm: int = -50) -> bytes:
    """Return what a radio writes to its port on hearing `payload` from `address`."""
    if not api_mode:
        return payload
    kind = 0x81 if len(address) == 4 else 0x80
    return _frame(bytes([kind, *bytes.fromhex(address), -rssi_dbm, 0]) + payload, api_mode)


def transmit_frame(address: str, payload: bytes, api_mode: int, short_address: str | None = None) -> bytes:
    """Return the frame that sends `payload`. With the `short_address` of a `Packet`, in the newer form."""
    if short_address:
        address = UNKNOWN_ADDRESS if address == short_address else address
        head = b"\x10\x01" + bytes.fromhex(address + short_address) + b"\0\0"
    else:
        head = bytes([len(address) == 4, 1, *bytes.fromhex(address), 0])
    return _frame(head + payload, api_mode)


def _frame(contents: bytes, api_mode: int) -> bytes:
    rest = len(contents).to_bytes(2) + contents + bytes([0xFF - sum(contents) & 0xFF])
    if api_mode == 2:
        rest = re.sub(b"[%s]" % SPECIAL, lambda special: bytes([ESCAPE, special[0][0] ^ 0x20]), rest)
    return bytes([START]) + rest
