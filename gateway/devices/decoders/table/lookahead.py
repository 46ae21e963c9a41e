"""Holds a table's first lines back, until there are enough to show how it is written."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

from gateway.devices.decoders.events import Problem
from gateway.devices.decoders.lines import Lines
from gateway.devices.decoders.table.cells import as_text, delimiter_of, is_number, is_row, split
from gateway.devices.decoders.table.header import SURE, Header
from gateway.devices.decoders.table.headless import fitting_delimiters
from gateway.devices.decoders.table.options import NO_OPTIONS, ReadOptions

_FILE_LINES = 400
_LIVE_LINES = 40
"""Two seconds of the slowest device."""
_DIGITS_OF_NS_FROM_2000 = 18


def lines_to_look_at(header: Header | None, first_row: str, options: ReadOptions, live: bool) -> int:
    """Return how many lines to wait for."""
    if header and options == NO_OPTIONS and _is_plain(header, first_row):
        return 1
    if not live:
        return _FILE_LINES
    if header is None:
        return 1
    return _LIVE_LINES


def _is_plain(header: Header, first_row: str) -> bool:
    """Sensors' columns and at most one clock of numbers leave nothing to find out."""
    kinds = [column.kind for column in header.columns if column]
    if len(kinds) < len(header.columns) or kinds.count("time") > 1 or "counter" in kinds:
        return False
    cells = split(first_row, header.delimiter)
    if "time" not in kinds:
        return True
    time = "".join(cells[kinds.index("time") :][:1])
    # Such a clock can be dated only once its steps have shown its unit.
    if time.isdecimal() and len(time) == _DIGITS_OF_NS_FROM_2000:
        return False
    return is_number(time)


class Lookahead:
    """Only the first `count` lines are ever looked at, so how the input was cut changes nothing."""

    def __init__(self, first: Lines, text: str, count: int) -> None:
        self.first = first
        """The line of the first row."""
        self.text = text
        self.held: list[Lines | Problem] = []
        """From the first row on."""
        self.count = count
        self._lines_held = 0

    @property
    def is_full(self) -> bool:
        """Whether enough lines have come."""
        return self._lines_held >= self.count

    def add(self, item: Lines | Problem) -> None:
        """Hold the next lines, or a problem between them."""
        self.held.append(item)
        if isinstance(item, Lines):
            self._lines_held += sum(1 for _ in islice(item.each(), self.count))
        else:
            self._lines_held += 1

    def is_named_by(self, header: Header, is_just_above: bool) -> bool:
        """Tell a header from a line of metadata that mentions a sensor or its axes."""
        if header.counter_period or (header.weight >= SURE and header.is_whole):
            return True
        width = len(split(self.text.rstrip(" \t,;"), header.delimiter))
        if header.is_whole:
            return width <= len(header.columns) or is_just_above
        return width == len(header.columns) and is_just_above

    def rows(self, header: Header | None, names: Sequence[str]) -> tuple[str | None, list[list[str]], bool]:
        """Return the delimiter, the cells of the rows, and whether rows end in a delimiter."""
        width = len(names)
        if names:
            delimiter = fitting_delimiters(self.text, names)[0]
        elif header:
            delimiter = header.delimiter
            width = len(header.columns)
        else:
            delimiter = delimiter_of(self.text)
        rows = self._cells(delimiter)
        trailing = len(rows[0]) > width and not rows[0][-1]
        for row in rows:
            while len(row) > max(width, 1) and not row[-1]:
                row.pop()
        return delimiter, rows, trailing

    def _cells(self, delimiter: str | None) -> list[list[str]]:
        """Return the cells of the first row, and of the rows like it up to any further header."""
        rows = [split(self.text, delimiter)]
        for text in islice(self._texts(), 1, self.count):
            if not is_row(text) and (header := Header.find(text)) and header.weight >= SURE:
                break
            cells = split(text, delimiter)
            if any(map(is_number, cells)):
                rows.append(cells)
        return rows

    def _texts(self) -> Iterator[str]:
        for item in self.held:
            if isinstance(item, Lines):
                yield from (as_text(line.text[:-1]) for line in item.each())
            else:
                yield ""
