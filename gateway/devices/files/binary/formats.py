"""Tells a logger's own file by its first bytes, and picks its reader."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from datetime import tzinfo
from pathlib import Path

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Event, Problem, Samples
from gateway.devices.files.binary import tsdf
from gateway.devices.files.source import Progress, opened
from gateway.devices.files.tabular.formats import SPREADSHEET_SUFFIXES

SUFFIXES = frozenset({".cwa", ".bin", ".gt3x", ".parquet", ".pq", *SPREADSHEET_SUFFIXES})
"""Files in a folder that may be in a binary format."""

_HEAD_BYTES = 4096
_GZIP = b"\x1f\x8b\x08"
_ZIP = b"PK\x03\x04"
_CWA = b"MD\xfc\x03"  # a header packet, and its length of 1020 bytes
_GENEACTIV = b"Device Identity"


def events_of(path: Path, zone: tzinfo | None, progress: Progress | None) -> Iterator[Event] | None:
    """Return the events of a logger's own file, or None for any other file.

    `zone` is that of the logger's clock, where the file does not state it.
    """
    head = _head(path)
    if _gunzipped(head).startswith(_CWA):
        from gateway.devices.files.binary.axivity import read_cwa

        return _samples_or_refusal(path, read_cwa(path, zone, progress))
    if _gunzipped(head).startswith(_GENEACTIV):
        from gateway.devices.files.binary.geneactiv import read_bin

        return _samples_or_refusal(path, read_bin(path, zone, progress))
    if head.startswith(_ZIP) and (path.suffix.lower() == ".gt3x" or head[30:37] == b"log.bin"):
        from gateway.devices.files.binary.actigraph import read_gt3x

        return _samples_or_refusal(path, read_gt3x(path, zone, progress))
    if tsdf.is_metadata(path):
        return _samples_or_refusal(path, tsdf.read_tsdf(path, zone, progress))
    return None


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""  # a pipe can be read only once
    with opened(path) as file:
        return file.read(_HEAD_BYTES)


def _gunzipped(head: bytes) -> bytes:
    if not head.startswith(_GZIP):
        return head
    try:
        return zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(head, _HEAD_BYTES)
    except zlib.error:
        return b""


def _samples_or_refusal(path: Path, events: Iterator[Event]) -> Iterator[Event]:
    """Yield nothing until there is a sample, so that a refusal comes alone."""
    early: list[Event] = []
    for event in events:
        early.append(event)
        if isinstance(event, Samples):
            yield from early
            yield from events
            return
    causes = [event.detail for event in early if isinstance(event, Problem) and event.reason != "assumed"]
    raise InputError(": ".join([str(path), "holds no readable samples", *causes[:1]]))
