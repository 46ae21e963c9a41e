"""Recognises a recording that is uploaded a second time, by a checksum of each sample."""

from __future__ import annotations

import zlib
from array import array
from collections import deque

import msgpack
import numpy as np

VERSION = 1
_UNKNOWN = 0
"""Stands for the checksum of a sample that was lost."""
_MAX_SAMPLES = 1_000_000
_MAX_RECORDINGS = 1000
_OPENING = 400
"""How many samples into a recording it can still be recognised."""
_SLIP = 8
"""How far the count may be out, since samples lost just before a sequence restarts go uncounted."""


class Resends:
    """Only what agrees with an earlier upload is left out: a recording that has grown gives its new part."""

    def __init__(self) -> None:
        self._earlier: deque[array[int]] = deque(maxlen=_MAX_RECORDINGS)
        self._checksums = array("I")
        self._index = 0
        self.under_way = False

    def begin(self) -> None:
        """Start on the next recording."""
        if any(self._checksums):
            self._earlier.append(self._checksums)
        while sum(map(len, self._earlier)) > _MAX_SAMPLES:
            self._earlier.popleft()
        self._checksums = array("I")
        self._index = 0
        self.under_way = False

    def pack(self) -> bytes:
        """Return a version byte, a CRC-32 and then msgpack, with each recording as little-endian uint32."""
        recordings = [
            np.asarray(checksums, "<u4").tobytes() for checksums in (*self._earlier, self._checksums)
        ]
        body = msgpack.packb({"recordings": recordings, "index": self._index, "resending": self.under_way})
        return bytes([VERSION]) + zlib.crc32(body).to_bytes(4, "little") + bytes(body)

    @classmethod
    def unpack(cls, data: bytes) -> Resends:
        """Read what `pack` gave, or raise ValueError."""
        if data[:1] > bytes([VERSION]):
            raise ValueError("it is of a later release's format")
        body = data[5:]
        if not body or data[1:5] != zlib.crc32(body).to_bytes(4, "little"):
            raise ValueError("it is damaged")
        table = msgpack.unpackb(body)
        resends = cls()
        recordings = [_checksums_from(checksums) for checksums in table["recordings"]]
        resends._checksums = recordings.pop()
        resends._earlier.extend(recordings)
        resends._index = table["index"]
        resends.under_way = table["resending"]
        return resends

    def skip(self, count: int) -> int:
        """Pass over lost samples, and return how many of them had not been accounted for before."""
        self._index += count
        if self.under_way:
            return min(count, max(0, self._index - len(self._checksums)))
        return count

    def is_repeat(self, checksum: int) -> bool:
        """Take the next sample's checksum, and tell whether its place has been delivered already."""
        if not self.under_way and self._index < _OPENING:
            self._recognise(checksum)
        if self.under_way and not self._agrees(checksum):
            if self._index < len(self._checksums):  # another recording after all
                self._earlier.append(self._checksums)
                self._checksums = self._checksums[: self._index]
            self.under_way = False
        if not self.under_way and self._index < _MAX_SAMPLES:
            self._checksums.extend([_UNKNOWN] * (self._index - len(self._checksums)) + [checksum])
        self._index += 1
        return self.under_way

    def _recognise(self, checksum: int) -> None:
        for place, checksums in enumerate(self._earlier):
            if self._index < len(checksums) and checksums[self._index] == checksum:
                del self._earlier[place]
                self._checksums = checksums
                self.under_way = True
                return

    def _agrees(self, checksum: int) -> bool:
        if self._index >= len(self._checksums):
            return False
        # A sample that was lost the first time comes too late: its neighbours have been measured.
        if self._checksums[self._index] in (checksum, _UNKNOWN):
            return True
        start = max(0, self._index - _SLIP)
        near = self._checksums[start : self._index + _SLIP]
        if checksum in near:
            self._index = start + near.index(checksum)
        return checksum in near


def _checksums_from(data: bytes) -> array[int]:
    return array("I", np.frombuffer(data, "<u4").astype("=u4").tobytes())
