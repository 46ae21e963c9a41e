"""Text and cells of single lines, for the few lines of a table that are not plain numbers."""

from __future__ import annotations

import csv
import math
import re

DELIMITERS = (",", ";", "\t", "|", None)
"""None stands for runs of spaces and tabs."""
_LARGEST = 1e100
"""As in the compiled reader, so that no arithmetic overflows."""
_CODE_PAGES = ("cp1252", "cp850", "mac_roman", "cp932", "gbk")
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [\[(][^\[\]()]{0,20}[\])])?)')


def as_text(line: bytes) -> str:
    """Decode a line. Of the legacy code pages, the right one is the one that makes units of its signs."""
    try:
        text = line.decode()
    except UnicodeDecodeError:
        readings = (line.decode(code_page, "replace") for code_page in _CODE_PAGES)
        text = max(readings, key=lambda reading: len(re.findall("[µμ][TVs]|s²|°/", reading)))
    return text.replace("\ufeff", "").replace("\0", "")


def split(text: str, delimiter: str | None) -> list[str]:
    """Split a line into cells with no quotes or padding."""
    if delimiter is None:
        return [quoted or plain for quoted, plain in _SPACED_CELL.findall(text)]
    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def as_number(cell: str) -> float:
    """Return a cell's number, with either decimal mark, or NaN."""
    if not is_number(cell):
        return math.nan
    number = float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    return max(-_LARGEST, min(number, _LARGEST))


def delimiter_of(row: str) -> str | None:
    """Return the delimiter of a row that has no header. A comma is a decimal mark beside any other."""
    for delimiter in (";", "\t", "|", ","):
        cells = split(row.rstrip(" \t,;"), delimiter)
        if len(cells) > 1 and 2 * sum(map(is_number, cells)) >= len(cells):
            return delimiter
    return None


def is_row(text: str) -> bool:
    """Tell whether a line is mostly numbers, as a sample is and a title is not."""
    cells = re.findall(r'[^\s,;|"]+', text[:400])
    return 2 * sum(map(is_number, cells)) > len(cells)
