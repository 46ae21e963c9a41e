"""Rewrites what Arduino sketches and serial monitors print as a header and plain rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from gateway.devices.decoders.events import Problem
from gateway.devices.decoders.lines import Lines
from gateway.devices.decoders.table.cells import as_text, delimiter_of, is_row
from gateway.devices.decoders.table.header import SURE, Header
from gateway.devices.decoders.table.labelled import read_labelled
from gateway.devices.decoders.table.names import AXES, MONITOR_MARK, MONITOR_TIME, read_name
from gateway.devices.decoders.table.statements import is_remark, uncomment

_STAMP = r"(?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d[.:]\d{3}"
_PREFIX = re.compile(rf"({_STAMP}) -?> ?|\[({_STAMP})\] ?")
"""The time as Arduino's monitor, PlatformIO's and Tera Term put it ahead of each line."""
_COLON_AFTER_NAME = re.compile(rb":(?<!\d\d:)(?<![ T:,;\t]\d:)")
_LINES_TO_LEARN = 24
"""Enough for a sample that takes a line for each of nine axes to come twice."""
_FEWEST_LINES = 3
_MOST_NAMES = 256


class _Line(NamedTuple):
    number: int
    text: bytes


class Sketch:
    """Passes every other line on as it is. With `any_names`, labels count even if they name no sensor."""

    def __init__(self, any_names: bool = False) -> None:
        self.header_text = ""
        """The header that was last made from labels."""
        self._any_names = any_names
        self._delimiter = ""
        self._names: list[str] = []
        self._signals: set[str] = set()
        self._needed: set[str] = set()
        self._record: dict[str, str] = {}
        self._record_number = 0
        self._unlearned: list[tuple[int, dict[str, str]]] = []

    def feed(self, lines: Lines) -> list[Lines]:
        """Take the next lines, and return those that are ready."""
        end = _end_of_printed(lines.text)
        if not end:
            return [lines]
        printed = lines._replace(text=lines.text[:end])
        ready = _grouped([new for line in printed.each() for new in self._rewritten(line)], lines.unended)
        if end < len(lines.text):
            ready.append(lines.after(end, lines.first + printed.text.count(b"\n") - 1))
        return ready

    def flush(self) -> list[Lines]:
        """End the stream. The names are kept, but a sample that is not whole is dropped."""
        ready: list[_Line] = []
        if len(self._unlearned) >= _FEWEST_LINES:
            ready += self._learn()
        self._unlearned = []
        self._record = {}
        return _grouped(ready, unended=False)

    def _rewritten(self, line: Lines) -> Iterator[_Line]:
        if not _end_of_printed(line.text):
            yield _Line(line.first, line.text)
            return
        text = as_text(line.text[:-1])
        stamp = ""
        if prefix := _PREFIX.match(text):
            stamp = (prefix[1] or prefix[2]) + MONITOR_MARK
            text = text[prefix.end() :]
        values: dict[str, str] = {}
        if not is_remark(text):
            values = read_labelled(text)
        known = not values.keys().isdisjoint(self._names)
        if values and stamp:
            values = {MONITOR_TIME: stamp, **values}
        signals = self._signals_in(values)
        if signals and signals.isdisjoint(self._signals):
            self._unlearned.append((line.first, values))
            if len(self._unlearned) >= _LINES_TO_LEARN:
                yield from self._learn()
        elif known:
            yield from self._add(line.first, values)
            if signals:
                self._unlearned.clear()
        elif self._unlearned and values and len(self._unlearned) < _LINES_TO_LEARN - 1:
            self._unlearned.append((line.first, values))  # It may be the time, on a line of its own.
        elif stamp:
            yield _Line(line.first, f"{self._with_stamp(stamp, text)}\n".encode())
        else:
            yield _Line(line.first, line.text)

    def _signals_in(self, values: Mapping[str, str]) -> set[str]:
        if self._any_names and len(values) >= len(AXES):
            return set(values)
        return {name for name in values if _kind(name) not in ("", "time", "counter")}

    def _with_stamp(self, stamp: str, text: str) -> str:
        """Make the monitor's stamp the first cell of a header or a row."""
        if is_row(text):
            self._delimiter = self._delimiter or delimiter_of(text) or " "
        elif (header := Header.find(uncomment(text)[1])) and header.weight >= SURE:
            self._delimiter = header.delimiter or " "
            return f"{MONITOR_TIME}{self._delimiter}{uncomment(text)[1]}"
        elif not self._delimiter.strip(" ") or self._delimiter not in text:
            return text
        if self._delimiter == " ":
            stamp = stamp.replace(" ", "T")
        return f"{stamp}{self._delimiter}{text}"

    def _learn(self) -> Iterator[_Line]:
        """Make a header of the names that recur. One that comes once is from a line that was cut."""
        held = self._unlearned
        self._unlearned = []
        counts = Counter(name for _, values in held for name in values)
        # The first line may lack its start, so the order is taken from the fullest.
        fullest = max((values for _, values in held), key=len)
        names = [name for name in dict.fromkeys([*fullest, *counts]) if counts[name] > 1][:_MOST_NAMES]
        signals = self._signals_in(dict.fromkeys(names, ""))
        if not signals:
            return
        self._names = names
        self._signals = signals
        self._needed = signals | {name for name in names if _kind(name) == "time"}
        self._record = {}
        self.header_text = _as_cells(names)
        yield _Line(held[0][0], f"{self.header_text}\n".encode())
        for number, values in held:
            yield from self._add(number, values)

    def _add(self, number: int, values: Mapping[str, str]) -> Iterator[_Line]:
        """Gather a sample, which may take several lines. It ends once whole, or when the next begins."""
        if not self._signals.isdisjoint(self._record.keys() & values.keys()):
            yield self._row()
        self._record.update((name, values[name]) for name in self._names if name in values)
        self._record_number = number
        if self._needed <= self._record.keys():
            yield self._row()

    def _row(self) -> _Line:
        cells = [self._record.get(name, "") for name in self._names]
        self._record = {}
        return _Line(self._record_number, f"{_as_cells(cells)}\n".encode())


def without_unitless_gyroscope(header: Header) -> tuple[Header, list[Problem]]:
    """Leave out a gyroscope with no unit. A live sketch has no `--units`, and the rest is worth having."""
    columns = list(header.columns)
    unitless = [index for index, c in enumerate(columns) if c and c.kind == "gyr" and not c.unit]
    if not unitless or not any(column and column.kind == "acc" for column in columns):
        return header, []
    for index in unitless:
        columns[index] = None
    problem = Problem("bad_column", "left out: the gyroscope has no unit: label it as in gx_dps:1.5")
    return replace(header, columns=tuple(columns)), [problem]


def _end_of_printed(text: bytes) -> int:
    """Return the end of the last line that may need rewriting, or 0.

    This is quick, and plain numbers and stamps fail it, so that they keep to the compiled path.
    """
    last = max(text.rfind(b">"), text.rfind(b"="), text.rfind(b"["))
    last_colon = text.rfind(b":")
    if last_colon > last and _COLON_AFTER_NAME.search(text, last + 1):
        last = last_colon
    if last < 0:
        return 0
    return text.index(b"\n", last) + 1


def _kind(name: str) -> str | None:
    """Return a name's kind: None for a bare axis, and nothing for a name of no use."""
    column = read_name(name)
    if column is None:
        return ""
    return column.kind


def _as_cells(texts: list[str]) -> str:
    return ",".join(re.sub(r'[,"\r\n]', " ", text) for text in texts).encode(errors="replace").decode()


def _grouped(lines: list[_Line], unended: bool) -> list[Lines]:
    """Join lines whose numbers follow each other, so that each keeps its number in messages."""
    groups: list[list[_Line]] = []
    for line in lines:
        if groups and groups[-1][-1].number + 1 == line.number:
            groups[-1].append(line)
        else:
            groups.append([line])
    return [Lines(b"".join(line.text for line in group), group[0].number, unended) for group in groups]
