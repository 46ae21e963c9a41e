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
    body: bytes = msgpack.packb(value)
    return HEADER.pack(MARK, len(body), zlib.crc32(body)) + body


def scan(data: bytes) -> Iterator[tuple[Any, int]]:
    """Give each sound value with the offset of its end, and None for each stretch of damage."""
    at, broken = 0, False
    while at < len(data):
        value, end = _parse(data, at)
        if value is None:
            # A damaged length cannot be trusted to skip by.
            found = data.find(MARK, at + 1)
            at, broken = found if found >= 0 else len(data), True
            continue
        if broken:
            yield None, at
        yield value, end
        at, broken = end, False
    if broken:
        yield None, at


def _parse(data: bytes, at: int) -> tuple[Any, int]:
    try:
        mark, length, checksum = HEADER.unpack_from(data, at)
        end = at + HEADER.size + length
        if mark == MARK and end <= len(data) and zlib.crc32(body := data[end - length : end]) == checksum:
            return msgpack.unpackb(body), end
    except (struct.error, ValueError):
        pass
    return None, at


def as_message(value: Any) -> Message | None:
    """The message that a record holds, if it holds one."""
    if type(value) is list and len(value) == len(Message._fields) and type(value[0]) is int:
        return Message._make(value)
    return None
