"""Empatica E4's `ACC.csv`: a row of start times, a row of rates, and then counts of 1/64 g."""

from __future__ import annotations

import re
from datetime import UTC

from gateway.core.clock import rfc3339
from gateway.core.times import read_moment
from pipelines.block import GRAVITY

_PAD = rb'[ "]*'
_START = rb"(1\d{9}(?:\.\d+)?|\d{4}-\d\d-\d\d \d\d:\d\d:\d\d)"
_OPENING = re.compile(
    _PAD.join([b"", _START, rb"([,;\t])", rb"\1", rb"\2", rb"\1", rb"\r?\n"])
    + _PAD.join([b"", rb"(32(?:\.0+)?)", rb"\2", rb"\3", rb"\2", rb"\3", rb"\r?\n"])
)
_NAMES = [f"wrist.acc_{axis} [g/64]" for axis in "xyz"]
_RANGE = 2 * GRAVITY
"""The full scale, in m/s^2."""


def explained(head: bytes) -> tuple[bytes, bytes] | None:
    """Return the lines that such a file would need to explain itself, and its text less the first two rows.

    Blank lines stand in for those, so that every row keeps its number. None is for any other file.
    """
    found = _OPENING.match(head)
    if not found:
        return None
    try:
        start = float(found[1])
    except ValueError:  # Published data sets have it as a date, which is in UTC like the number.
        try:
            start = read_moment(found[1].decode(), UTC)
        except ValueError:
            return None
    header = found[2].decode().join(_NAMES)
    preface = f"# start: {rfc3339(start)}\n# rate_hz: {found[3].decode()}\n# range acc: {_RANGE}\n{header}\n"
    return preface.encode(), b"\n\n" + head[found.end() :]
