"""XBee API frames, with no I/O: 0x7E, a 16-bit length, that many bytes, and a checksum."""

from __future__ import annotations

import logging
import re
from typing import NamedTuple

log = logging.getLogger(__name__)

START = 0x7E
ESCAPE = 0x7D
XON = 0x11
XOFF = 0x13
SPECIAL = bytes([START, ESCAPE, XON, XOFF])
"""In API mode 2, each of these is sent as `ESCAPE` and then the byte XOR `ESCAPE_MASK`."""
ESCAPE_MASK = 0x20

# Frame types, from Digi's manuals. Those that name an address size belong to the Series 1 modules.
TRANSMIT_64 = 0x00
TRANSMIT_16 = 0x01
TRANSMIT = 0x10
RECEIVE_64 = 0x80
RECEIVE_16 = 0x81
LEGACY_TRANSMIT_STATUS = 0x89
MODEM_STATUS = 0x8A
TRANSMIT_STATUS = 0x8B
RECEIVE = 0x90
RECEIVE_EXPLICIT = 0x91

MAX_PAYLOAD = 95
"""What one transmission carries whether or not it is encrypted."""
MAX_LENGTH = 273
"""The longest frame of any module: 255 bytes behind the header of type 0x91."""
UNKNOWN_ADDRESS = "F" * 16
"""What a newer module gives as the 64-bit source when it knows only the 16-bit one."""
_UPKEEP_ENDPOINTS = (0x00, 0xE6)
"""Frames of type 0x91 to these endpoints are Zigbee's and Digi's own, and hold no samples."""
_HEADERS = {
    RECEIVE_64: 11,
    RECEIVE_16: 5,
    RECEIVE: 12,
    RECEIVE_EXPLICIT: 18,
    LEGACY_TRANSMIT_STATUS: 3,
    TRANSMIT_STATUS: 7,
    MODEM_STATUS: 2,
}
"""The least length of each type of frame that is read."""
_DELIVERY_STATUS_AT = {LEGACY_TRANSMIT_STATUS: 2, TRANSMIT_STATUS: 5}
_RESET_STATUSES = (0, 1)
"""The modem statuses of a hardware reset and a watchdog reset."""
_FRAME_ID = 1
"""Any id but 0 makes the radio report whether it delivered the frame."""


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
        self._api_mode = api_mode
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
        # A second reader tries first, so that a frame which is only slow to arrive is not dropped.
        if FrameReader(self._api_mode)._scan(self._held, last=True):
            return self.flush()
        return []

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
        if not counted:
            self.errors += 1
        self._after_error = True

    def _frame_at(self, data: bytes, at: int, last: bool) -> tuple[bytes | None, int]:
        """Return a frame's contents (None if cut short, empty if damaged), and where reading stopped."""
        if self._escaped:
            stop = _next_start(data, at)
        else:
            stop = len(data)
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
        if sum(body) & 0xFF != 0xFF:
            return b"", at
        return body[:-1], at

    def _take(self, data: bytes, at: int, stop: int, count: int) -> tuple[bytes, int]:
        """Read up to `count` bytes, unescaped, and say where they end."""
        taken = b""
        while True:
            end = min(stop, at + count - len(taken))
            if self._escaped:
                escape = data.find(ESCAPE, at, end)
            else:
                escape = -1
            if escape < 0:
                return taken + data[at:end], end
            if escape + 1 == stop:
                return taken, stop
            unescaped = data[escape + 1] ^ ESCAPE_MASK
            if unescaped not in SPECIAL:
                return taken, escape
            taken += data[at:escape] + bytes([unescaped])
            at = escape + 2


def _next_start(data: bytes, at: int) -> int:
    found = data.find(START, at)
    if found < 0:
        return len(data)
    return found


def _packet(frame: bytes) -> Packet | None:
    kind = frame[0]
    if kind in (RECEIVE_64, RECEIVE_16):
        # The header is the type, the address, the signal strength in -dBm, and a byte of options.
        size = _HEADERS[kind]
        address = frame[1 : size - 2].hex().upper()
        return Packet(address, payload=frame[size:], rssi_dbm=-frame[size - 2])
    if kind == RECEIVE or (kind == RECEIVE_EXPLICIT and frame[12] not in _UPKEEP_ENDPOINTS):
        address = frame[1:9].hex().upper()
        short_address = frame[9:11].hex().upper()
        if address == UNKNOWN_ADDRESS:
            address = short_address
        return Packet(address, payload=frame[_HEADERS[kind] :], rssi_dbm=None, short_address=short_address)
    if kind in _DELIVERY_STATUS_AT and (status := frame[_DELIVERY_STATUS_AT[kind]]):
        log.warning("an XBee radio could not deliver a write (status %d); is the glove in range?", status)
    elif kind == MODEM_STATUS and frame[1] in _RESET_STATUSES:
        log.warning("an XBee radio was reset; if this recurs, check its power supply")
    return None


def receive_frame(address: str, payload: bytes, api_mode: int = 2, rssi_dbm: int = -50) -> bytes:
    """Return what a radio writes to its port on hearing `payload` from `address`."""
    if not api_mode:
        return payload
    kind = RECEIVE_16 if len(address) == 4 else RECEIVE_64
    return _frame(bytes([kind, *bytes.fromhex(address), -rssi_dbm, 0]) + payload, api_mode)


def transmit_frame(address: str, payload: bytes, api_mode: int, short_address: str | None = None) -> bytes:
    """Return the frame that sends `payload`. With the `short_address` of a `Packet`, in the newer form."""
    if short_address:
        address = UNKNOWN_ADDRESS if address == short_address else address
        # The two zeros are the broadcast radius and the options.
        head = bytes([TRANSMIT, _FRAME_ID, *bytes.fromhex(address + short_address), 0, 0])
    else:
        kind = TRANSMIT_16 if len(address) == 4 else TRANSMIT_64
        head = bytes([kind, _FRAME_ID, *bytes.fromhex(address), 0])
    return _frame(head + payload, api_mode)


def _frame(contents: bytes, api_mode: int) -> bytes:
    checksum = (0xFF - sum(contents)) & 0xFF
    rest = len(contents).to_bytes(2) + contents + bytes([checksum])
    if api_mode == 2:
        rest = re.sub(b"[%s]" % SPECIAL, lambda special: bytes([ESCAPE, special[0][0] ^ ESCAPE_MASK]), rest)
    return bytes([START]) + rest
