"""The beginning of a table, from which everything about reading it is decided."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gateway.devices.decoders.table.header import Header
from gateway.devices.decoders.table.statements import Statements


@dataclass(frozen=True)
class Opening:
    """What came before a table's rows, and the first of them."""

    header: Header | None
    """None where no line names a sensor's columns."""
    delimiter: str | None
    rows: Sequence[Sequence[str]]
    """The cells of one or more rows, without the empty one that a trailing delimiter opens."""
    trailing: bool
    """Whether rows end in a delimiter."""
    preamble: Sequence[str]
    """The lines above the rows, such as a maker's metadata."""
    statements: Statements
    file_name: str

    @property
    def names(self) -> tuple[str, ...]:
        """The header's cells, in lower case."""
        if self.header is None:
            return ()
        return self.header.names

    @property
    def width(self) -> int:
        """How many cells the first row has."""
        return len(self.rows[0])

    def stated(self, pattern: str) -> str | None:
        """Return the first group of the first line of the preamble that begins with a pattern."""
        for line in self.preamble:
            if found := re.match(pattern, line.lstrip(' "'), re.IGNORECASE):
                return found[1].strip(' \t,;"')
        return None

    def cells(self, index: int) -> list[str]:
        """Return one column of the rows."""
        return [row[index] for row in self.rows if index < len(row)]
