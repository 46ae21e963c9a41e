"""Binary frames of one size: sync bytes, fields, and perhaps a checksum."""

from __future__ import annotations

from binascii import crc_hqx
from functools import reduce
from operator import xor

import numpy as np

from gateway.devices.decoders.events import Event
from gateway.devices.decoders.framer import Framer, Junk
from gateway.devices.decoders.sampler import Sampler
from gateway.devices.profiles import Profile
from gateway.devices.profiles.frame import Frame


def checksum(frame: Frame, body: bytes) -> bytes:
    """Return the bytes that must follow a frame's sync and fields."""
    covered = body[frame.checksum_from :]
    if frame.checksum == "crc16":
        return crc_hqx(covered, 0xFFFF).to_bytes(2, frame.byte_order)
    if frame.checksum == "sum8":
        return bytes([sum(covered) & 0xFF])
    if frame.checksum == "xor8":
        return bytes([reduce(xor, covered, 0)])
    return b""


def record_type(frame: Frame) -> np.dtype[np.void]:
    """Return the type of a whole frame, with a member for each of the `sample_columns`."""
    offset = len(bytes.fromhex(frame.sync))
    formats = []
    offsets = []
    byte_order = "<" if frame.byte_order == "little" else ">"
    for column in frame.columns:
        if column.name != "skip":
            formats.append(byte_order + column.dtype)
            offsets.append(offset)
        offset += column.size
    names = [f"f{at}" for at in offsets]
    size = offset + len(checksum(frame, b""))
    return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": size})


class BinaryDecoder:
    """A frame is accepted once the next starts where it should. Once synchronised, a checksum is enough."""

    def __init__(self, profile: Profile) -> None:
        self._frame = profile.frame
        self._sync = bytes.fromhex(profile.frame.sync)
        self._record = record_type(profile.frame)
        self._width = len(self._record.names or ())
        self._as_floats = np.dtype([("", np.float64)] * self._width)
        self._size = self._record.itemsize
        self._body_size = self._size - len(checksum(profile.frame, b""))
        self._synchronised = False
        self._framer = Framer(self._find)
        self._sampler = Sampler(profile)

    def feed(self, data: bytes) -> list[Event]:
        """Take the next bytes, and return the events that they complete."""
        events: list[Event] = []
        for found in self._framer.feed(data):
            if isinstance(found, Junk):
                events += self._sampler.skip(found.problem(), found.data, found.frames(self._size))
            else:
                events += self.take(b"".join(found))
        return events

    def flush(self) -> list[Event]:
        """End the stream. A last frame of just the right size is accepted with none after it."""
        events: list[Event] = []
        for junk in self._framer.flush():
            if self._is_frame(junk.data):
                events += self.take(junk.data)
            else:
                events.append(junk.cut())
        self._synchronised = False
        return events + self._sampler.flush()

    def take(self, frames: bytes) -> list[Event]:
        """Convert frames that are known to be whole."""
        with np.errstate(invalid="ignore"):  # a float32 may be a signalling NaN
            records = np.frombuffer(frames, self._record).astype(self._as_floats)
        return self._sampler.take(records.view(np.float64).reshape(-1, self._width))

    def _find(self, data: bytes, offset: int) -> tuple[int, int]:
        sync = self._sync
        start = offset
        while (start := data.find(sync, start)) >= 0:
            self._synchronised &= start == offset
            end = start + self._size
            if not self._synchronised:
                following = sync
            elif self._frame.checksum:
                following = b""
            else:
                # One byte will do: a frame of another type may follow, which shares only that.
                following = sync[:1]
            if len(data) < end + len(following):
                return start, start
            if data.startswith(following, end) and self._is_frame(data[start:end]):
                self._synchronised = True
                return start, end
            start += 1
            self._synchronised = False
        # The last bytes may be the first part of a sync, so they are kept.
        start = max(offset, len(data) - len(sync) + 1)
        self._synchronised &= start == offset
        return start, start

    def _is_frame(self, data: bytes) -> bool:
        whole = len(data) == self._size and data.startswith(self._sync)
        return whole and data.endswith(checksum(self._frame, data[: self._body_size]))
