"""Tells a Parquet file or a spreadsheet by its first bytes, and picks its reader."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path

from gateway.devices.decoders.events import Problem

SPREADSHEET_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_WORKBOOK_CONTAINERS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip, and Excel's older compound file
_PARQUET = b"PAR1"


def text_of(
    path: Path, head: bytes, progress: Callable[[float], None] | None
) -> Iterator[bytes | Problem] | None:
    """Return a Parquet file or a spreadsheet as pieces of CSV, or None for any other file.

    A Problem, if there is one, comes last.
    """
    if head.startswith(_PARQUET):
        from gateway.devices.files.tabular.parquet import parquet_text

        return parquet_text(path, progress)
    if head.startswith(_WORKBOOK_CONTAINERS) and path.suffix.lower() in SPREADSHEET_SUFFIXES:
        from gateway.devices.files.tabular.spreadsheet import sheet_text

        return sheet_text(path, progress)
    return None
