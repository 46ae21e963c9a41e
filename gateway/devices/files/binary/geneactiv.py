"""GENEActiv `.bin` files: a header of text, then pages of 300 samples written in hexadecimal."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime, tzinfo
from pathlib import Path

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Event, Problem, Samples
from gateway.devices.files.binary import loggers
from gateway.devices.files.extra import require
from gateway.devices.files.source import Progress, pieces
from pipelines.block import GRAVITY

_PAGE_MARK = b"Recorded Data"
_PAGE = re.compile(
    rb"\r?\n(?:[ -~]*\r?\n){2}"
    rb"Page Time:(?P<time>\d{4}-\d\d?-\d\d? \d\d?:\d\d?:\d\d?:\d{3}) *\r?\n"
    rb"(?:[ -~]*\r?\n){4}"
    rb"Measurement Frequency:(?P<rate>[1-9]\d*(?:[.,]\d+)?)[ Hz]*\r?\n"
    rb"(?P<values>[0-9A-Fa-f]*)"
)
_SAMPLE_DIGITS = 12
_PAGE_DIGITS = 300 * _SAMPLE_DIGITS
_LONGEST_PAGE_BYTES = 1 << 16
_HEADER_LINES = 59
_CALIBRATION = ("x gain", "x offset", "y gain", "y offset", "z gain", "z offset")
_RANGE_G = 8.0
_PAGES_AT_ONCE = 100


def read_bin(path: Path, zone: tzinfo | None, progress: Progress | None) -> Iterator[Event]:
    """Yield the events of a file, which may be gzipped. A damaged page costs only its own samples."""
    require("actfast", path)
    reader: _Reader | None = None
    rest = b""
    for piece in pieces(path, False, progress):
        if isinstance(piece, Problem):
            yield piece
            continue
        *pages, rest = (rest + piece).split(_PAGE_MARK)
        rest = rest[:_LONGEST_PAGE_BYTES]
        if reader is None and pages:
            reader = _Reader(path, pages.pop(0), zone)
        if reader is not None:
            for first in range(0, len(pages), _PAGES_AT_ONCE):
                yield from reader.read(pages[first : first + _PAGES_AT_ONCE])
    if reader is None:
        return
    yield from reader.read([rest], last=True)
    if reader.damaged:
        yield Problem("bad_frame", f"{reader.damaged} damaged pages were left out")


class _Reader:
    def __init__(self, path: Path, header: bytes, zone: tzinfo | None) -> None:
        self.damaged = 0
        self._path = path
        self._header = _calibration_header(header, path)
        self._clock = loggers.LoggerClock(_stated_zone(header) or zone)

    def read(self, pages: list[bytes], last: bool = False) -> Iterator[Event]:
        """Yield the samples of the next pages. Only the last page of a file may be short."""
        sound = []
        for page in pages:
            match = _PAGE.match(page)
            whole = match is not None and len(match["values"]) == _PAGE_DIGITS
            if last and not whole:
                yield loggers.CUT_SHORT
            if match is None or not (whole or last) or not _is_time(match["time"]):
                if not last:  # A short last page has been reported as a cut.
                    self.damaged += 1
            elif len(match["values"]) >= _SAMPLE_DIGITS:
                sound.append(_plain_page(match))
        if not sound:
            return
        table = loggers.decode_piece(self._header + b"".join(sound), self._path)["high_frequency"]
        yield from self._clock.preface({"acc": _RANGE_G * GRAVITY})
        yield Samples(loggers.signals_in(table), self._clock.unix(loggers.seconds_in(table)))


def _calibration_header(header: bytes, path: Path) -> bytes:
    """Return a header of the length that actfast expects, with none of the wearer's details."""
    lines = ["Device Identity", "Calibration Data"]
    for key in _CALIBRATION:
        match = re.search(rf"^{key}: *(-?\d{{1,9}})\s*$".encode(), header, re.MULTILINE)
        if match is None or (key.endswith("gain") and int(match[1]) == 0):
            raise InputError(f"{path}: its header is damaged: it has no {key}, so its values have no scale")
        lines.append(f"{key}:{int(match[1])}")
    lines += [""] * (_HEADER_LINES - len(lines))
    return "".join(f"{line}\n" for line in lines).encode()


def _stated_zone(header: bytes) -> tzinfo | None:
    match = re.search(r"^Time Zone:(.*)", header.decode("ascii", "replace"), re.MULTILINE)
    if match is None:
        return None
    return loggers.stated_zone(match[1])


def _is_time(text: bytes) -> bool:
    try:
        datetime.strptime(text.decode(), "%Y-%m-%d %H:%M:%S:%f")
    except ValueError:
        return False
    return True


def _plain_page(match: re.Match[bytes]) -> bytes:
    """Return a page with whole samples only, and with a decimal point whichever the computer wrote."""
    values = match["values"]
    lines = [
        _PAGE_MARK,
        b"Device Unique Serial Code:",
        b"Sequence Number:0",
        b"Page Time:" + match["time"],
        b"Unassigned:",
        b"Temperature:0",
        b"Battery voltage:0",
        b"Device Status:Recording",
        b"Measurement Frequency:" + match["rate"].replace(b",", b"."),
        values[: len(values) - len(values) % _SAMPLE_DIGITS],
    ]
    return b"\n".join(lines) + b"\n"
