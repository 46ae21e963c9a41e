"""Holds a table's first lines back, until there are enough to show how it is written."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from gateway.devices.decoders.events import Problem
from gateway.devices.decoders.lines import Lines
from gateway.devices.decoders.table.cells import as_text, is_number, is_row, split
from gateway.devices.decoders.table.header import SURE, Header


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

    def rows(self, delimiter: str | None) -> list[list[str]]:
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
