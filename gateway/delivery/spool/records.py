"""The spool's framing: a mark, a length, a checksum, and one msgpack value. No I/O."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgpack

# 0xC1 occurs in neither UTF-8 text nor msgpack's type bytes, so false marks are rare.
MARK = b"\xc1GSP"
HEADER = struct.Struct("<4sII")
"""The mark, the length of the body, and its CRC-32."""

EXPENDABLE = frozenset({"features", "recording"})
"""The kinds that a full spool gives up before any other."""


class Message(NamedTuple):
    """One message of the outbox. Only `sequence` gives order; the clocks serve to tell its age."""

    sequence: int
    kind: str
    topic: str
    payload: bytes
    unix_s: float
    monotonic_s: float


def frame(value: object) -> bytes:
    """Return the record that holds a value."""
    body: bytes = msgpack.packb(value)
    return HEADER.pack(MARK, len(body), zlib.crc32(body)) + body


def scan(data: bytes) -> Iterator[tuple[Any, int]]:
    """Give each sound value with the offset of its end, and None for each stretch of damage."""
    offset = 0
    in_damage = False
    while offset < len(data):
        value, end = _parse(data, offset)
        if value is None:
            # A damaged length cannot be trusted to skip by, so search for the next mark.
            in_damage = True
            offset = data.find(MARK, offset + 1)
            if offset < 0:
                offset = len(data)
            continue
        if in_damage:
            yield None, offset
        yield value, end
        offset = end
        in_damage = False
    if in_damage:
        yield None, offset


def _parse(data: bytes, offset: int) -> tuple[Any, int]:
    """Return the value of the record at `offset` and where it ends, or None if it is not sound."""
    try:
        mark, length, checksum = HEADER.unpack_from(data, offset)
        start = offset + HEADER.size
        end = start + length
        if mark == MARK and end <= len(data):
            body = data[start:end]
            if zlib.crc32(body) == checksum:
                return msgpack.unpackb(body), end
    except (struct.error, ValueError):
        pass
    return None, offset


def as_message(value: Any) -> Message | None:
    """The message that a record holds, if it holds one."""
    if type(value) is list and len(value) == len(Message._fields) and type(value[0]) is int:
        return Message._make(value)
    return None
