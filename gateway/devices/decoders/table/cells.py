"""Text and cells of single lines, for the few lines of a table that are not plain numbers."""

from __future__ import annotations

import csv
import re

DELIMITERS = (",", ";", "\t", "|", None)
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


def is_row(text: str) -> bool:
    """Tell whether a line is mostly numbers, as a sample is and a title is not."""
    cells = re.findall(r'[^\s,;|"]+', text[:400])
    return 2 * sum(map(is_number, cells)) > len(cells)
