"""Excel and OpenDocument workbooks."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Problem
from gateway.devices.decoders.table.header import Header
from gateway.devices.files.extra import require
from gateway.devices.files.tabular.rows import cell, csv_lines

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_ROWS_AT_ONCE = 1 << 13
_TITLE_ROWS = 100
"""How far down a sheet its header is looked for."""


def sheet_text(path: Path, progress: Callable[[float], None] | None) -> Iterator[bytes | Problem]:
    """Yield as CSV the first sheet whose columns name a sensor, or else the longest."""
    sheets = _sheets(path)
    named = [sheet for sheet in sheets if _has_header(sheet)]
    sheet = next(iter(named), max(sheets, key=lambda sheet: sheet.height))
    rows = sheet.iter_rows()
    done = 0
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        yield _text(batch)
        done += len(batch)
        if progress:
            progress(min(1.0, done / sheet.height))
    if len(named) > 1:
        fix = "save each as a file of its own"
        yield Problem("bad_column", f"{len(named)} sheets hold samples, and only the first was read: {fix}")


def _sheets(path: Path) -> list[CalamineSheet]:
    require("python_calamine", path)
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    try:
        with CalamineWorkbook.from_path(path) as book:
            names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            sheets = [book.get_sheet_by_name(name) for name in names]
    except (CalamineError, OSError):
        raise InputError(
            f"{path}: is a damaged or locked spreadsheet: open it, and save it again with no password"
        ) from None
    if not any(sheet.height for sheet in sheets):
        raise InputError(f"{path}: is empty")
    return [sheet for sheet in sheets if sheet.height]


def _has_header(sheet: CalamineSheet) -> bool:
    lines = _text(list(islice(sheet.iter_rows(), _TITLE_ROWS))).decode().splitlines()
    headers = filter(None, map(Header.find, lines))
    return any(sum(column is not None for column in header.columns) > 1 for header in headers)


def _text(rows: Sequence[Sequence[object]]) -> bytes:
    if len(rows[0]) == 1:
        # A table that was opened with the wrong delimiter has each of its lines in one cell.
        return "".join(f"{cell(row[0])}\n" for row in rows).encode(errors="replace")
    return csv_lines(map(cell, row) for row in rows)
