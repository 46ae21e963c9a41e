"""Reading a diary: a table of description, start and end."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from gateway.core.errors import InputError
from gateway.core.times import day_comes_first
from gateway.devices.files.source import pieces
from gateway.results.analysis.diary_times import UNITS_S, When, read_when

LARGEST_BYTES = 4 << 20
_TITLE_ROWS = 20
"""How far down the header is looked for."""
_SPREADSHEET_DAY_2000 = 36_526
"""A spreadsheet keeps a date as days since 1900, with the time of day as the fraction."""
_TITLES = {
    "description": ("description", "activity", "event", "what", "label", "name", "task", "medication"),
    "end": ("end", "stop", "finish", "to", "until"),
    "start": ("start", "begin", "from", "time", "when", "timestamp", "datetime"),
    "date": ("date", "day"),
}
_EMPTY = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "na", "n/a", "#n/a", "nan", "null", "none"}
_UNSEEN = re.compile(
    r"\x1b\[[0-9;]*[A-Za-z]|[\0-\x1f\x7f-\x9f\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff]"
)
Row = tuple[int, list[str]]


class Entry(NamedTuple):
    """One row. With no end, it is an event."""

    line: int
    description: str
    start: When
    end: When | None


@dataclass(frozen=True)
class Diary:
    """A diary as it was written, before any recording gives its times a meaning."""

    path: Path
    entries: list[Entry]
    warnings: list[str]


class _Column(NamedTuple):
    place: int
    unit_s: float = 1.0


_UNTITLED = {"description": _Column(0), "start": _Column(1), "end": _Column(2)}


def read_diary(path: Path) -> Diary:
    """Read a diary, or raise an `InputError` that names the line and the cause."""
    text, warnings = _text(path)
    columns, rows = _table(path, text)
    if "end" not in columns and any(len(cells) > len(columns) for _, cells in rows):
        warnings.append(f"{path}: has no column named end, so each row is taken for an event")
    day_first = day_comes_first(cell for _, cells in rows for cell in cells)
    spellings: dict[str, str] = {}
    entries = []
    for line, cells in rows:
        try:
            description, start, end = _entry(cells, columns, day_first)
        except ValueError as error:
            raise InputError(f"{path}: line {line}: {error}") from None
        entries.append(Entry(line, spellings.setdefault(description.casefold(), description), start, end))
    if not entries:
        raise InputError(f"{path}: has no entries; each row should be description,start,end")
    return Diary(path, entries, warnings)


def _text(path: Path) -> tuple[str, list[str]]:
    data = b""
    for piece in pieces(path, text=True):
        if not isinstance(piece, bytes):
            raise InputError(f"{path}: {piece.detail}")
        data += piece
        if len(data) > LARGEST_BYTES:
            raise InputError(f"{path}: is too large to be a diary")
    try:
        return data.decode(), []
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace"), [f"{path}: is not UTF-8, and was read as Windows-1252"]


def _table(path: Path, text: str) -> tuple[dict[str, _Column], list[Row]]:
    """Find the header, under any title. With none, the columns are description, start and end."""
    text = text.rstrip("\x1a\0")
    try:
        readings = [list(_rows(text, delimiter)) for delimiter in ",;\t|"]
    except csv.Error as error:
        raise InputError(f"{path}: is not a CSV table: {error}") from None
    for rows in readings:
        for place, (_, titles) in enumerate(rows[:_TITLE_ROWS]):
            columns = _columns(titles)
            if "description" in columns and "start" in columns:
                return columns, [row for row in rows[place + 1 :] if row[1] != titles]
    # With no header, the right delimiter is the one that splits the most rows.
    return _UNTITLED, max(reversed(readings), key=lambda rows: sum(len(cells) > 1 for _, cells in rows))


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = list(map(_clean, row))
        comment = cells and re.match("#|sep=", cells[0]) and not any(re.match(r"\d", c) for c in cells[1:])
        if any(cells) and not comment:
            yield reader.line_num, cells


def _clean(cell: str) -> str:
    """One line of text, with nothing that a terminal would act on."""
    text = " ".join(unicodedata.normalize("NFC", cell).split())
    return _UNSEEN.sub("", text).strip()


def _columns(titles: list[str]) -> dict[str, _Column]:
    words = [re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", title).lower()) for title in titles]
    columns: dict[str, _Column] = {}
    for role, names in _TITLES.items():
        taken = {column.place for column in columns.values()}
        free = [
            place
            for place in range(len(titles))
            if place not in taken and not re.search(r"\d", titles[place])
        ]
        fitting = [place for name in names for place in free if {name, f"{name}time"} & set(words[place])]
        if role in ("start", "end") and fitting:  # of "start date" and "start time", the second
            fitting.sort(key=lambda place: "date" in words[place] and "time" not in words[place])
        if fitting:
            unit_s = next((UNITS_S[word] for word in words[fitting[0]] if word in UNITS_S), 1.0)
            columns[role] = _Column(fitting[0], unit_s)
    if "start" not in columns and "date" in columns:
        columns["start"] = columns.pop("date")
    lengths = (place for place in range(len(titles)) if {"duration", "length"} & set(words[place]))
    if "end" not in columns and (place := next(lengths, None)) is not None:
        columns["duration"] = _Column(place)
    ends = (place for place in range(len(titles)) if {"end", "date"} <= set(words[place]))
    if (place := next(ends, None)) is not None and "end" in columns and place != columns["end"].place:
        columns["end date"] = _Column(place)
    return columns


def _entry(
    cells: list[str], columns: dict[str, _Column], day_first: bool | None
) -> tuple[str, When, When | None]:
    def cell(role: str) -> str:
        if role in columns and columns[role].place < len(cells):
            return cells[columns[role].place]
        return ""

    def when(role: str) -> When | None:
        if cell(role).lower() in _EMPTY:
            return None
        try:
            return read_when(cell(role), day_first, columns[role].unit_s)
        except ValueError as error:
            raise ValueError(f"the {role} {cell(role)[:60]!r} {error}") from None

    if when("duration"):
        raise ValueError("has a duration; give an end instead")
    if not cell("description") or (start := when("start")) is None:
        raise ValueError("should have a description and a start, as in: walking,09:30,09:45")
    end = when("end")
    if end and _are_spreadsheet_days(start.seconds, end.seconds):
        raise ValueError("has a spreadsheet's day numbers: format the cells as dates, and save it again")
    return cell("description"), _on(start, when("date")), end and _on(end, when("end date"))


def _are_spreadsheet_days(start: float | None, end: float | None) -> bool:
    if start is None or end is None:
        return False
    return _SPREADSHEET_DAY_2000 < start < end < start + 1


def _on(when: When, day: When | None) -> When:
    if day is not None and day.day is None:
        raise ValueError("the date should be one such as 2026-03-01")
    if day is None or when.clock_s is None:
        return when
    return when._replace(day=when.day or day.day)
