"""Cuts a stream of bytes into whole lines, in bounded memory."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from gateway.devices.decoders._numbers import count_lines, with_lf
from gateway.devices.decoders.events import Problem

MAX_LINE_BYTES = 16_384
_RECENT_BYTES = 8_192
"""How much is kept of the latest lines, against which a last line with no ending is judged."""
_DELIMITERS = b",;\t "
_LAST_NUMBER = re.compile(rb"(?:([.,]?)([\d]+(?:[eE][-+]?\d+)?)|[-+.])\Z")


class Lines(NamedTuple):
    """One or more whole lines, each ending in LF."""

    text: bytes
    first: int = 1
    """The number of the first line in its stream."""
    unended: bool = False
    """The stream stopped with no line ending after this line, so a fault in it is a cut."""

    def after(self, end: int, number: int) -> Lines:
        """Return what follows line `number`, which ends at offset `end`."""
        return Lines(self.text[end:], number + 1, self.unended)

    def each(self) -> Iterator[Lines]:
        """Yield the lines one by one."""
        start = 0
        number = self.first
        while end := self.text.find(b"\n", start) + 1:
            yield Lines(self.text[start:end], number, self.unended)
            start = end
            number = number + 1


class LineSplitter:
    """Takes LF, CRLF and CR alike. A line of more than `max_bytes` is dropped as it comes, and reported."""

    def __init__(self, max_bytes: int = MAX_LINE_BYTES) -> None:
        self._max_bytes = max_bytes
        self._number = 1
        self._part = b""
        self._recent = b""
        self._after_cr = False
        self._dropping = False

    def feed(self, data: bytes) -> list[Lines | Problem]:
        """Take the next bytes, and return the lines that they complete."""
        text = self._part + self._with_lf(data)
        found: list[Lines | Problem] = []
        start = 0
        while True:
            if self._dropping:
                start = text.find(b"\n", start) + 1
                if not start:
                    self._part = b""
                    return found
                self._dropping = False
                self._number += 1
            end = self._end_of_short_lines(text, start)
            if end > start:
                found.append(self._take(text[start:end]))
            if len(text) - end <= self._max_bytes:
                self._part = text[end:]
                return found
            found.append(Problem("too_long", f"line {self._number} is longer than {self._max_bytes} bytes"))
            self._dropping = True
            start = end

    def flush(self) -> list[Lines | Problem]:
        """End the stream. Many programs write no last line ending, so a line that looks whole is kept."""
        # NUL is what a card leaves after a power cut, and SUB is how DOS ends a file.
        part = self._part.rstrip(b"\0\x1a")
        recent = self._recent
        number = self._number
        self._part = b""
        self._recent = b""
        self._number = 1
        self._after_cr = False
        self._dropping = False
        if not part.strip():
            return []
        if _ends_early(part, recent.split(b"\n")[1:-1]):
            return [cut_short(number)]
        return [Lines(part + b"\n", number, unended=True)]

    def _with_lf(self, data: bytes) -> bytes:
        if not data:
            return data
        text = data
        if self._after_cr and data[0] == ord("\n"):  # A CRLF was cut in two, and its CR has ended the line.
            text = data[1:]
        self._after_cr = data[-1] == ord("\r")
        return with_lf(bytes(text))

    def _end_of_short_lines(self, text: bytes, start: int) -> int:
        while end := text.rfind(b"\n", start, start + self._max_bytes + 1) + 1:
            start = end
        return start

    def _take(self, text: bytes) -> Lines:
        lines = Lines(text, self._number)
        self._number += count_lines(text)
        self._recent = (self._recent + text[-_RECENT_BYTES:])[-_RECENT_BYTES:]
        return lines


def cut_short(number: int) -> Problem:
    """Report a last line that was not written to its end."""
    return Problem("cut", f"line {number}, the last, is cut short and was left out")


def _ends_early(line: bytes, earlier: list[bytes]) -> bool:
    """Tell whether a line's last number is written shorter than that of every line before it."""
    if line[-1] in _DELIMITERS:  # whole if the others end so too, and else its last cell is gone
        return bool(earlier) and all(other and other[-1] not in _DELIMITERS for other in earlier)
    lengths = [length for other in earlier if (length := _last_length(other))]
    own = _last_length(line)
    return own is not None and bool(lengths) and own < min(lengths)


def _last_length(line: bytes) -> tuple[bool, int] | None:
    """Return whether a line's last number has decimals, and how many digits its last part has."""
    match = _LAST_NUMBER.search(line.rstrip(_DELIMITERS)[-40:])
    if match:
        return (bool(match[1]), len(match[2] or b""))
    return None
