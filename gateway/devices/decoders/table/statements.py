"""What the comment lines above a table say."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field

from gateway.core.times import WrittenTime, read_time

FORMAT_KEY = "glove-gateway recording"
FORMAT_VERSION = 1
_MOST_RANGES = 256

_COMMENT = re.compile(r'\s*"?(#+|//|%|```)\s*')
_STATEMENT = re.compile(
    rf"(?P<key>{FORMAT_KEY}|rate_hz|start|range [\w.-]{{1,60}}|(?:sample|sampling|update)[ _]rate)"
    r"\s*(?:[\[(]hz[\])])?\s*[:=,;\t]\s*(?P<value>.*)",
    re.IGNORECASE,
)


def uncomment(text: str) -> tuple[str, str]:
    """Return a line's comment mark, if any, and the rest."""
    match = _COMMENT.match(text)
    if match:
        return (match[1], text[match.end() :])
    return ("", text)


def is_remark(text: str) -> bool:
    """Tell whether a line is a comment or a statement."""
    return bool(uncomment(text)[0] or _STATEMENT.match(text.strip()))


@dataclass
class Statements:
    """Gathers the statements that go with the next header."""

    rate_hz: float | None = None
    start: float | None = None
    ranges: dict[str, float] = field(default_factory=dict)
    version: int = FORMAT_VERSION
    slashes: bool = False
    """There were `//` comments, as Xsens MT Manager writes them."""

    def read(self, mark: str, text: str) -> bool:
        """Take a line, and tell whether it was a statement. A ValueError says what a bad one should be."""
        self.slashes |= mark == "//"
        match = _STATEMENT.fullmatch(text.strip(' \t",;')[:200])
        if not match:
            return False
        key = match["key"].lower()
        value = match["value"].strip(' \t",;')
        if key == "start":
            if mark == "#" and value[:4].isdecimal():
                self.start = _instant(value)
        elif key == FORMAT_KEY:
            self.version = int(_positive(value, "the format's version"))
        elif not key.startswith("range"):
            self.rate_hz = _positive(value.lower().removesuffix("hz"), "the rate in Hz")
        elif mark and len(self.ranges) < _MOST_RANGES:
            self.ranges[key.removeprefix("range ")] = _positive(value, "a range")
        return True

    def lasting(self) -> list[str]:
        """Return, as comment lines, what holds for any later rows too: all but the start."""
        lines = [f"# {FORMAT_KEY}: {self.version}"]
        if self.rate_hz:
            lines.append(f"# rate_hz: {self.rate_hz!r}")
        return lines + [f"# range {name}: {value!r}" for name, value in self.ranges.items()]


def _positive(value: str, what: str) -> float:
    try:
        # `1,000` may be a thousand or one, so it is refused.
        if not re.search(r",\d{3}\b", value):
            value = value.replace(",", ".")
        number = float(value)
    except ValueError:
        number = math.nan
    if not 1e-9 < number < 1e12:
        raise ValueError(f"{what} must be a plain number above 0")
    return number


def _instant(value: str) -> float:
    try:
        written = read_time(value)
    except ValueError:
        written = WrittenTime()
    if written.day is None or written.offset_s is None:
        raise ValueError("the start must be a time with a zone, such as 2025-03-01T09:30:00Z")
    return written.unix(None)
