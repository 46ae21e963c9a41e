"""ActiGraph `.gt3x` files: a zip of `info.txt` and `log.bin`, whose records each hold a second of samples.

The layout is that of ActiGraph's GT3X-File-Format notes. actfast is not used: it cannot read the 16-bit
records of the GT9X Link and later loggers, checks no checksum, and holds a whole file in memory.
"""

from __future__ import annotations

import os
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from datetime import tzinfo
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Event, Problem, Samples
from gateway.devices.files.binary import loggers
from gateway.devices.files.source import Progress, opened
from pipelines.block import GRAVITY

RECORD_HEADER = struct.Struct("<BBIH")
"""The separator, the record's type, the local time in seconds since 1970, and the payload's length."""
SEPARATOR = 0x1E
ACTIVITY = 0
PARAMETERS = 21
ACTIVITY2 = 26

_SCALE_KEY = (0, 55)
_RATE_KEY = (1, 10)
_COUNTS_PER_G = {"NEO": 341.0, "CLE": 341.0, "MOS": 256.0, "TAS": 256.0}
"""By the start of the serial number, for a file that does not state its scale."""
_OTHER_LIMBS = ("waist", "hip", "ankle", "thigh", "chest")
_ZIP_ENTRY = struct.Struct("<8xH8xI4xHH")
"""From a zip's local header: the compression method, and the lengths of the data, name and extra field."""
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, KeyError, EOFError, ValueError, RuntimeError)
_PIECE_BYTES = 1 << 17


class _Record(NamedTuple):
    kind: int
    local_time: int
    payload: bytes


def read_gt3x(path: Path, zone: tzinfo | None, progress: Progress | None) -> Iterator[Event]:
    """Yield the events of a file. Seconds that the logger slept through are gaps, and are not made up."""
    info, log_start = _open_archive(path)
    if info and not _passes_zip_checksum(path):
        # A record's own checksum is one byte, so some of those that the damage has garbled will pass it.
        yield Problem("damaged", "it fails its zip's checksum, so values may be wrong: copy it again")
    limb = info.get("Limb", "").lower()
    if limb in _OTHER_LIMBS:
        yield Problem("assumed", f"it was set up for the {limb}, but the measures assume a wrist or a hand")
    reader = _Reader(path, info, zone)
    splitter = _RecordSplitter()
    for piece in _log_pieces(path, log_start, progress):
        if isinstance(piece, Problem):
            yield piece
        else:
            yield from reader.read(splitter.feed(piece))
    yield from reader.read(splitter.feed(b"", last=True))
    if splitter.skipped_bytes:
        yield Problem("bad_frame", f"{splitter.skipped_bytes} bytes of damaged records were left out")


def _open_archive(path: Path) -> tuple[dict[str, str], int]:
    """Return the entries of `info.txt`, and where in the file the entry of `log.bin` starts."""
    try:
        with opened(path) as file, zipfile.ZipFile(file) as archive:
            if "log.bin" not in archive.namelist():
                raise InputError(f"{path}: has no log.bin, as from firmware before 3.0: export it as raw CSV")
            with archive.open("info.txt") as entry:
                text = entry.read(_PIECE_BYTES).decode("utf-8-sig", "replace")
            info = dict(re.findall(r"^([^:\n]+): *([^\r\n]*)", text, re.MULTILINE))
            return info, archive.getinfo("log.bin").header_offset
    except _ZIP_ERRORS:
        # A copy that was cut short has lost the zip's index, but the log comes first and states its scale.
        with opened(path) as file:
            position = file.read(_PIECE_BYTES).find(b"log.bin") - _ZIP_ENTRY.size
        if position < 0:
            raise InputError(f"{path}: is damaged: no log.bin can be found in it") from None
        return {}, position


def _passes_zip_checksum(path: Path) -> bool:
    try:
        with opened(path) as file, zipfile.ZipFile(file) as archive:
            return archive.testzip() is None
    except _ZIP_ERRORS:
        return False


def _log_pieces(path: Path, start: int, progress: Progress | None) -> Iterator[bytes | Problem]:
    """Yield the content of `log.bin`. zipfile would give nothing of an archive that is cut short."""
    size = path.stat().st_size
    with opened(path) as file:
        file.seek(start)
        header = file.read(_ZIP_ENTRY.size).ljust(_ZIP_ENTRY.size, b"\0")
        method, data_bytes, name_bytes, extra_bytes = _ZIP_ENTRY.unpack(header)
        file.seek(name_bytes + extra_bytes, os.SEEK_CUR)
        # A zip that was written as a stream has 0 in place of the length.
        if method == zipfile.ZIP_STORED:
            content = _stored(file, data_bytes or size)
        else:
            content = _inflated(file)
        for piece in content:
            yield piece
            if progress:
                progress(min(1.0, file.tell() / size))


def _stored(file: BinaryIO, length: int) -> Iterator[bytes | Problem]:
    while length and (piece := file.read(min(length, _PIECE_BYTES))):
        length -= len(piece)
        yield piece


def _inflated(file: BinaryIO) -> Iterator[bytes | Problem]:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    while not inflater.eof:
        data = inflater.unconsumed_tail or file.read(_PIECE_BYTES)
        try:
            piece = inflater.decompress(data, _PIECE_BYTES)
        except zlib.error:
            yield Problem("bad_frame", "its compressed data is damaged, and the rest is lost")
            return
        if not data and not piece and not inflater.eof:
            yield loggers.CUT_SHORT
            return
        yield piece


class _RecordSplitter:
    """Finds the records whose checksum holds, and the next one after any damage."""

    def __init__(self) -> None:
        self.skipped_bytes = 0
        self._rest = b""

    def feed(self, piece: bytes, last: bool = False) -> list[_Record]:
        data = self._rest + piece
        # A record's checksum makes the exclusive or of all its bytes 0xFF.
        parity = b"\0" + np.bitwise_xor.accumulate(np.frombuffer(data, np.uint8)).tobytes()
        records = []
        start = 0
        while start + RECORD_HEADER.size < len(data):
            separator, kind, local_time, length = RECORD_HEADER.unpack_from(data, start)
            end = start + RECORD_HEADER.size + length + 1
            if separator == SEPARATOR and end > len(data) and not last:
                break
            if separator == SEPARATOR and end <= len(data) and parity[start] ^ parity[end] == 0xFF:
                records.append(_Record(kind, local_time, data[start + RECORD_HEADER.size : end - 1]))
                start = end
                continue
            if data[start] != 0:  # a logger pads with zeros
                self.skipped_bytes += 1
            start += 1
        self._rest = data[start:]
        return records


class _Reader:
    def __init__(self, path: Path, info: dict[str, str], zone: tzinfo | None) -> None:
        self._path = path
        self._clock = loggers.LoggerClock(loggers.stated_zone(info.get("TimeZone", "")) or zone)
        self._rate = round(_number(info.get("Sample Rate")))
        by_model = _COUNTS_PER_G.get(info.get("Serial Number", "")[:3], 0.0)
        self._counts_per_g = _number(info.get("Acceleration Scale")) or by_model
        self._ranges = {}
        if most_g := _number(info.get("Acceleration Max")):
            self._ranges["acc"] = most_g * GRAVITY

    def read(self, records: list[_Record]) -> Iterator[Event]:
        """Yield the samples of the next records."""
        seconds = []
        counts = []
        for record in records:
            if record.kind == PARAMETERS:
                self._adopt(record.payload)
            elif record.kind in (ACTIVITY, ACTIVITY2) and len(values := _unpack(record)):
                if not self._rate or not self._counts_per_g:
                    raise InputError(f"{self._path}: is damaged: it does not state its rate and its scale")
                if len(values) <= self._rate:
                    seconds.append(record.local_time + np.arange(len(values)) / self._rate)
                    counts.append(values)
        if not counts:
            return
        yield from self._clock.preface(self._ranges, self._rate)
        acc = np.concatenate(counts).astype(np.float64) * (GRAVITY / self._counts_per_g)
        yield Samples({loggers.ACC: acc}, self._clock.unix(np.concatenate(seconds)))

    def _adopt(self, parameters: bytes) -> None:
        """Take the rate and the scale from the logger's own settings, unless `info.txt` gave them."""
        for space, key, value in struct.iter_unpack("<HHi", parameters[: len(parameters) // 8 * 8]):
            if (space, key) == _RATE_KEY:
                self._rate = self._rate or value
            elif (space, key) == _SCALE_KEY:
                # The top byte is a binary exponent, and the rest a fraction of 2^23.
                self._counts_per_g = self._counts_per_g or (value & 0x7FFFFF) * 2.0 ** ((value >> 24) - 23)


def _unpack(record: _Record) -> NDArray[np.int16]:
    """Return a record's counts, shape (samples, 3). The one byte that marks a USB connection gives none."""
    payload = record.payload
    if record.kind == ACTIVITY2:
        return np.frombuffer(payload, "<i2", len(payload) // 6 * 3).reshape(-1, 3)
    # Three bytes hold two 12-bit numbers, most significant bits first, and the axes run y, x, z.
    samples = len(payload) * 8 // 36
    triples = np.frombuffer(payload + bytes(-len(payload) % 3), np.uint8).reshape(-1, 3).astype(np.uint16)
    pairs = np.empty((len(triples), 2), np.uint16)
    pairs[:, 0] = triples[:, 0] << 8 | triples[:, 1]
    pairs[:, 1] = triples[:, 1] << 12 | triples[:, 2] << 4
    values = pairs.view(np.int16).ravel()[: 3 * samples] >> 4
    return values.reshape(-1, 3)[:, [1, 0, 2]]


def _number(text: str | None) -> float:
    """Read a number above 0 with either decimal mark. Anything else gives 0."""
    if text is None or not re.fullmatch(r"\d{1,6}([.,]\d*)?", text.strip()):
        return 0.0
    return float(text.replace(",", "."))
