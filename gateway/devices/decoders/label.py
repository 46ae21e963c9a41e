"""The comment line by which a stream says what its messages must be flagged with."""

from __future__ import annotations

import re
from collections.abc import Iterable

from gateway.devices.decoders.events import Decoder, Event, Stated

CARRIED_FLAGS = frozenset({"simulated", "clock_unsynchronised", "clock_leapt", "rate_in_doubt"})
"""The flags that a label may carry. Any other word in it is ignored."""

_MARK = b"# flags: "
_LABEL = re.compile(
    re.escape(_MARK) + rb"([a-z_, ]{1,200})(?:; speed: (\d[\d.e+-]{0,20}))?[,;\t]{0,200}\r?\n"
)
_LONGEST = 450
"""Bytes: more than any label that the pattern matches."""


def label_line(flags: Iterable[str], speed: float = 1.0) -> bytes:
    """Return a label such as `# flags: simulated; speed: 3`."""
    text = ", ".join(sorted(flags))
    if speed != 1:
        text += f"; speed: {speed:g}"
    return _MARK + text.encode() + b"\n"


class Labelled:
    """Reads labels beside any decoder, to which they are a comment or a boot banner."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._recent = b""
        """The last bytes fed, in which a label may have begun."""
        self._labelled = False
        self._ended = False

    def feed(self, data: bytes) -> list[Event]:
        """Take the next bytes, and return the events that they complete."""
        events: list[Event] = []
        if self._ended and self._labelled:
            # The port may have a real glove on it this time. A simulator will say what it is again.
            events.append(Stated(flags=frozenset()))
            self._labelled = False
        self._ended = False
        text = self._recent + data
        fed = len(self._recent)
        searched = 0
        if b"#" in text:  # Most input has none, and this test is far quicker than the pattern.
            for match in _LABEL.finditer(text):
                events += self._decoder.feed(text[fed : match.end()])
                events.append(_stated(match))
                self._labelled = True
                fed = match.end()
                searched = match.end()
        self._recent = text[max(searched, len(text) - _LONGEST) :]
        if searched:
            data = text[fed:]
        return events + self._decoder.feed(data)

    def flush(self) -> list[Event]:
        """End the stream."""
        self._recent = b""
        self._ended = True
        return self._decoder.flush()


def _stated(match: re.Match[bytes]) -> Stated:
    flags = CARRIED_FLAGS.intersection(match[1].decode().replace(",", " ").split())
    try:
        speed = float(match[2] or 1)
    except ValueError:
        speed = 1.0
    return Stated(flags=flags, speed=speed)
