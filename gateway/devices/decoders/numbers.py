"""Reads many lines of delimited numbers at once, and says which lines were bad."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gateway.devices.decoders._numbers import Scanner, count_lines
from gateway.devices.decoders.events import Problem
from gateway.devices.decoders.lines import Lines, cut_short
from pipelines.block import Array

MISPLACED_MINUS = "a negative number needs its minus sign in front"


class Fault(IntEnum):
    """What is wrong with a line."""

    BLANK = 1
    TOO_FEW = 2
    TOO_MANY = 3
    NOT_A_NUMBER = 4


class BadLine(NamedTuple):
    """A line that gave no row. It may still mean something to the caller: a marker, a header, a comment."""

    number: int
    text: bytes
    fault: Fault
    cell: int
    """How many cells were read before the fault."""
    expected: int
    unended: bool
    end: int
    """The offset of the next line in the text that was read."""

    @property
    def blank(self) -> bool:
        """Whether the line holds nothing but spaces and delimiters."""
        return self.fault is Fault.BLANK

    def problem(self) -> Problem:
        """Report the line, quoting none of it."""
        if self.unended:
            return cut_short(self.number)
        cause = {
            Fault.BLANK: "is empty",
            Fault.TOO_FEW: f"is cut short: it has {self.cell} of {self.expected} values",
            Fault.TOO_MANY: f"has more than {self.expected} values",
            Fault.NOT_A_NUMBER: f"has no valid number in column {self.cell + 1}{_likely_cause(self.text)}",
        }[self.fault]
        return Problem("bad_line", f"line {self.number} {cause}")


def _likely_cause(line: bytes) -> str:
    if re.search(rb"\(\d[\d.,]*\)|\d-(?:[\s,;]|$)", line):
        return f": {MISPLACED_MINUS}"
    if b"." not in line and re.search(rb"[;\t ]-?\d+,\d+[;\t ]", line):
        return ": it has decimal commas"
    return ""


class NumberReader:
    """Numbers are rounded as `float` rounds them, and refused past 1e100 so that no scaling overflows.

    `columns` is a count, or a letter for each cell: `n` a number, `r` a number that is never empty,
    `-` anything (left out of the result), `c` text for `convert`, which raises ValueError to refuse it.
    A `delimiter` of None stands for runs of spaces and tabs. Cells may be quoted or padded.
    With `empty_ok`, an empty cell, `nan` or `NA` gives NaN. Empty cells past the last column are ignored;
    with `trailing`, lines are known to end in a delimiter, so that one opens no last cell.
    """

    def __init__(
        self,
        columns: int | str,
        delimiter: str | None = ",",
        decimal: str = ".",
        *,
        empty_ok: bool = False,
        trailing: bool = False,
        convert: Callable[[bytes], float] | None = None,
    ) -> None:
        if isinstance(columns, int):
            letters = "n" * columns
        else:
            letters = columns
        self._cells = len(letters)
        self._kept = len(letters) - letters.count("-")
        if not self._kept or set(letters) - set("nr-c" if convert else "nr-"):
            raise ValueError(f"cannot read columns {columns!r}")
        if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '0123456789+-.eE"\n\0'):
            raise ValueError(f"a delimiter is one ASCII character that no number holds, not {delimiter!r}")
        if decimal not in (".", ","):
            raise ValueError(f"the decimal mark is a point or a comma, not {decimal!r}")
        self._scanner = Scanner(
            letters.encode(), ord(delimiter or "\0"), ord(decimal), empty_ok, trailing, convert
        )

    def read(self, lines: Lines) -> Iterator[Array | BadLine]:
        """Yield, in order, each bad line, and an array (rows, columns kept) for each run of good ones."""
        text = lines.text
        # A good line takes a byte or more for each cell, which bounds the array when most lines are bad.
        capacity = min(count_lines(text), len(text) // self._cells + 1)
        rows = np.empty((capacity, self._kept))
        offset = 0
        row = 0
        bad = 0
        while offset < len(text):
            first_row = row
            row, offset, fault, cell = self._scanner.scan(text, offset, rows, row)
            if row > first_row:
                yield rows[first_row:row]
            if fault:
                end = text.index(b"\n", offset) + 1
                number = lines.first + row + bad
                line = text[offset : end - 1]
                yield BadLine(
                    number=number,
                    text=line,
                    fault=Fault(fault),
                    cell=cell,
                    expected=self._cells,
                    unended=lines.unended,
                    end=end,
                )
                offset = end
                bad += 1
