"""Rows that no header names: whether `--columns` fits them, and what to advise if it is not given."""

from __future__ import annotations

from collections.abc import Sequence

from gateway.devices.decoders.events import Problem
from gateway.devices.decoders.table.cells import DELIMITERS, delimiter_of, is_number, split
from gateway.devices.decoders.table.header import EXAMPLE
from gateway.devices.decoders.table.names import MONITOR_MARK, read_name

_ACC = "acc_x,acc_y,acc_z"
_GYR = "gyr_x,gyr_y,gyr_z"
_EXAMPLES = {
    3: f"--columns {_ACC} --units acc=g --rate 100",
    4: f"--columns time,{_ACC} --units acc=g",
    6: f"--columns {_ACC},{_GYR} --units acc=g,gyr=deg/s --rate 100",
    7: f"--columns time,{_ACC},{_GYR} --units acc=g,gyr=deg/s",
}
"""By the count of cells in a row."""


def fitting_delimiters(text: str, names: Sequence[str]) -> list[str | None]:
    """Return the delimiters under which a line is a row with these columns."""
    return [delimiter for delimiter in DELIMITERS if _fits(split(text, delimiter), names)]


def has_monitor_time(cells: Sequence[str], names: Sequence[str]) -> bool:
    """Tell whether a row begins with a serial monitor's stamp, which is no column to a sketch's author."""
    return len(cells) == len(names) + 1 and cells[0].endswith(MONITOR_MARK) and ":" in cells[0]


def no_names(text: str, number: int, live: bool) -> Problem:
    """Report a row that nothing names."""
    fix = f"a header such as {EXAMPLE} must come first (a live board resends it when reset)"
    if not live:
        width = _width(text)
        example = _EXAMPLES.get(width, f"{_EXAMPLES[4]}, with - for a column to skip")
        fix = f"name its {width} columns in order and give their units, as in {example}"
    return Problem("no_header", f"line {number} has numbers with no names: {fix}")


def misfit(text: str, number: int, names: Sequence[str]) -> Problem:
    """Report a row that `--columns` does not fit."""
    width = _width(text)
    cause = f"has {width} columns, but --columns names {len(names)}: name each, with - for one to skip"
    if width == len(names):
        cause = "has no number in a column that --columns names as a sensor's"
    return Problem("no_header", f"line {number} {cause}")


def _width(text: str) -> int:
    cells = split(text, delimiter_of(text))
    while cells and not cells[-1]:
        cells.pop()
    return len(cells)


def _fits(cells: list[str], names: Sequence[str]) -> bool:
    while len(cells) > len(names) and not cells[-1]:
        cells.pop()
    if has_monitor_time(cells, names):
        cells = cells[1:]
    if len(cells) != len(names) or cells == [str(index) for index in range(len(cells))]:
        return False  # The second is the header that pandas writes for columns with no names.
    readings = [
        cell for cell, name in zip(cells, names, strict=True) if read_name(name) and not _is_time(name)
    ]
    # A short cell may be empty, or a word for a missing value such as NaN or null.
    return any(map(is_number, readings)) and all(is_number(cell) or len(cell) <= 4 for cell in readings)


def _is_time(name: str) -> bool:
    column = read_name(name)
    return column is not None and column.kind == "time"
