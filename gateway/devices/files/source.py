"""A file's bytes, piece by piece, freed of gzip and of any encoding but UTF-8's."""

from __future__ import annotations

import codecs
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Problem
from gateway.devices.files.tabular.formats import text_of

Progress = Callable[[float], None]

PIECE_BYTES = 1 << 20
_GZIP = b"\x1f\x8b\x08"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ARCHIVE = "is an archive: unpack it, and pass the folder or the file"
_SPREADSHEET = (
    "is a spreadsheet under another name: give it its ending, such as .xlsx, or save its sheet as CSV"
)
_OTHER_FORMATS = {
    b"PK\x03\x04": _ARCHIVE,
    b"BZh91AY": _ARCHIVE,
    b"\xfd7zXZ": _ARCHIVE,
    b"7z\xbc\xaf": _ARCHIVE,
    b"\x28\xb5\x2f\xfd": _ARCHIVE,
    b"\xd0\xcf\x11\xe0": _SPREADSHEET,
    b"%PDF-": "is a PDF document, not a recording",
    b"{\\rtf": "is rich text: save it as plain text",
    b"\x89HDF": "is an HDF5 file: export it as CSV",
    b"MATLAB ": "is a MATLAB file: export it as CSV",
    b"\xffBIOSEMI": "is a BDF file: export it as EDF+ or CSV",
}


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """Open a file to read. Failing to open or read it is an InputError."""
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def pieces(path: Path, text: bool, progress: Progress | None = None) -> Iterator[bytes | Problem]:
    """Yield a file's content, about `PIECE_BYTES` at a time. A Problem, if there is one, comes last.

    The content of a Parquet file or a spreadsheet is its table as CSV.
    """
    with opened(path) as file:
        stored = _stored(file, progress)
        head = next(stored, b"")
        if (table := text_of(path, head, progress)) is not None:
            yield from table
            return
        content: Iterator[bytes | Problem] = chain([head], stored)
        if head.startswith(_GZIP):
            content = _gunzipped(chain([head], stored))
        first = next(content, b"")
        if isinstance(first, Problem):
            raise InputError(f"{path}: {first.detail}")
        _refuse_other_formats(path, first)
        content = chain([first], content)
        if text and not is_edf(first):
            content = _as_utf8(content, first)
        yield from content


def is_edf(head: bytes) -> bool:
    """Tell whether a file starts as EDF does: its version, and a date in its place."""
    return head.startswith(b"0       ") and head[170:171] == head[173:174] == b"."


def _stored(file: BinaryIO, progress: Progress | None) -> Iterator[bytes]:
    size = os.fstat(file.fileno()).st_size
    done = 0
    while piece := file.read(PIECE_BYTES):
        yield piece
        done += len(piece)
        if progress and size:
            progress(min(1.0, done / size))


def _gunzipped(stored: Iterator[bytes]) -> Iterator[bytes | Problem]:
    """The gzip module would drop the output just ahead of any damage, and we keep all that can be read."""
    inflater = zlib.decompressobj(_GZIP_WINDOW)
    for data in chain(stored, [b""]):
        while True:
            # Another gzip member may follow, perhaps after a padding of zeros.
            if inflater.eof:
                if not (data := data.lstrip(b"\0")):
                    break
                inflater = zlib.decompressobj(_GZIP_WINDOW)
            before = inflater.copy()
            try:
                piece = inflater.decompress(data, PIECE_BYTES)
            except zlib.error:
                yield from filter(None, [_up_to_damage(before, data)])
                yield Problem(
                    "damaged", "the gzip data is damaged: values may be wrong, and the rest is lost"
                )
                return
            data = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
            if piece:
                yield piece
            if not data and len(piece) < PIECE_BYTES:
                break
    if not inflater.eof:
        yield Problem("cut", "the gzip data is cut short: copy the file again if the original is whole")


def _up_to_damage(inflater: zlib._Decompress, data: bytes) -> bytes:
    found = bytearray()
    for index in range(len(data)):
        try:
            found += inflater.decompress(data[index : index + 1])
        except zlib.error:
            break
    return bytes(found)


def _refuse_other_formats(path: Path, head: bytes) -> None:
    if not head:
        raise InputError(f"{path}: is empty")
    cause = next((cause for mark, cause in _OTHER_FORMATS.items() if head.startswith(mark)), None)
    # A workbook is a zip too, and names its parts near the start.
    if cause and (b"xl/" in head[:4096] or b"spreadsheet" in head[:200]):
        cause = _SPREADSHEET
    if head[257:263] in (b"ustar\0", b"ustar "):
        cause = _ARCHIVE
    if cause:
        raise InputError(f"{path}: {cause}")


def _as_utf8(content: Iterator[bytes | Problem], head: bytes) -> Iterator[bytes | Problem]:
    """Legacy code pages pass as they are: numbers are ASCII in all of them."""
    encoding = _wide_encoding(head)
    if encoding:
        decoder = codecs.getincrementaldecoder(encoding)("replace")
    else:
        decoder = None
    for index, piece in enumerate(content):
        if isinstance(piece, Problem):
            yield piece
        elif decoder:
            yield decoder.decode(piece).encode()
        elif index == 0:
            yield piece.removeprefix(codecs.BOM_UTF8)
        else:
            yield piece


def _wide_encoding(head: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    # With no byte-order mark, UTF-16 shows in ASCII text by the zero in every other byte.
    even = head[0:400:2]
    odd = head[1:400:2]
    for encoding, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if high.count(0) > 0.9 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    return None
