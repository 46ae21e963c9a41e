"""Follows a stream of text from titles to header to rows, and back when another header comes."""

from __future__ import annotations

import numpy as np

from gateway.devices.decoders.events import Event, Lost, Problem, Restart, Samples
from gateway.devices.decoders.lines import Lines, LineSplitter, cut_short
from gateway.devices.decoders.numbers import BadLine
from gateway.devices.decoders.table import apps
from gateway.devices.decoders.table.body import Body
from gateway.devices.decoders.table.cells import as_text, is_row
from gateway.devices.decoders.table.header import EXAMPLE, Header, HeaderError
from gateway.devices.decoders.table.layout import Layout
from gateway.devices.decoders.table.options import NO_OPTIONS, ReadOptions
from gateway.devices.decoders.table.statements import FORMAT_VERSION, Statements, uncomment
from gateway.devices.decoders.table.unit_check import UnitCheck
from pipelines.block import Array

_SURE = 3


class TableDecoder:
    """Decodes the recording format, and the tables of other programs as far as their headers explain them.

    `file_name` tells which sensor a table of bare `x`, `y` and `z` is from. The header outlives `flush`,
    since a board whose link drops does not send it again. For the same reason, rows that come with no header
    are read by `earlier`, the `preface` of a decoder that followed the same board.
    """

    def __init__(
        self,
        file_name: str = "",
        check_units: bool = True,
        earlier: str = "",
        options: ReadOptions = NO_OPTIONS,
    ) -> None:
        self._options = options
        self.preface = self._earlier = earlier
        """The lines that it takes to read the rows that are now coming."""
        self._file_name = file_name
        self._check = UnitCheck() if check_units else None
        self._splitter = LineSplitter()
        self._statements = Statements()
        self._header: Header | None = None
        """A header that waits for its first row."""
        self._header_number = 0
        self._header_text = self._units_text = ""
        self._body: Body | None = None
        self._skipping = False
        """Rows cannot be read, and that has been reported."""
        self._gave_samples = False
        self._events: list[Event] = []

    def feed(self, data: bytes) -> list[Event]:
        """Take the next bytes, and return the events that they complete."""
        self._take(self._splitter.feed(data))
        return self._drain()

    def flush(self) -> list[Event]:
        """End the stream: a cut last line is dropped and reported."""
        self._take(self._splitter.flush())
        self._push(None)
        return self._drain() + (self._check.flush() if self._check else [])

    def _drain(self) -> list[Event]:
        events, self._events = self._events, []
        return [out for event in events for out in self._check.push(event)] if self._check else events

    def _take(self, items: list[Lines | Problem]) -> None:
        for item in items:
            if isinstance(item, Problem):
                self._push(item)
                continue
            rest: Lines | None = item
            while rest and rest.text:
                rest = self._read_rows(rest, self._body) if self._body else self._seek_rows(rest)

    def _seek_rows(self, lines: Lines) -> Lines | None:
        """Read line by line up to a table's first row, and return the text from there on."""
        offset = 0
        for line in lines.each():
            text = as_text(line.text[:-1])
            if text.strip(' \t,;"') and not self._read_words(text, line.first):
                self._open_body(text, line)
                if self._body:
                    return lines.after(offset, line.first - 1)
            offset += len(line.text)
        return None

    def _read_rows(self, lines: Lines, body: Body) -> Lines | None:
        """Read rows for as long as the same reader serves, and return what is left."""
        for item in body.layout.reader.read(lines):
            if isinstance(item, np.ndarray):
                self._push(item)
            elif self._body is not body:  # refused meanwhile, but this line may be a better header
                return lines.after(item.end - len(item.text) - 1, item.number - 1)
            elif not item.blank and (self._read_odd_line(item, body) or self._body is not body):
                return lines.after(item.end, item.number)
        return None

    def _read_odd_line(self, bad: BadLine, body: Body) -> bool:
        """Deal with a line that gave no row, and tell whether the reader has changed."""
        if (row := body.layout.try_decimal_comma(bad)) is not None:
            self._push(row)
            return True
        text = as_text(bad.text)
        if text.strip() and not self._read_words(text, bad.number):
            self._push(bad.problem())
            if not body.layout.has_clock and not bad.unended and is_row(text):
                self._push(Lost(1))
        return False

    def _read_words(self, text: str, number: int) -> bool:
        """Take a comment, a statement, a header or a row of units. Tell whether the line was one."""
        mark, rest = uncomment(text)
        try:
            if self._statements.read(mark, rest):
                return True
        except ValueError as error:
            self._push(Problem("bad_line", f"line {number}: {error}"))
            return True
        if self._header and (completed := self._header.with_units(rest)):
            self._header, self._units_text = completed, rest
            return True
        if self._body and rest != self._header_text and rest.endswith(self._header_text):
            self._push(Problem("cut", f"line {number} was cut short by a restart"))
            rest = self._header_text
        header = apps.opensignals(rest, self._statements) or Header.find(rest)
        if header and (header.weight >= _SURE or rest == self._header_text or not self._has_header()):
            self._push(None)
            self._header, self._header_number, self._header_text = header, number, rest
            self._body, self._skipping, self._units_text = None, False, ""
            return True
        # A row can begin with a spreadsheet's #REF! or with line noise, and its loss must not go unsaid.
        return bool(mark) and not (self._has_header() and is_row(rest))

    def _has_header(self) -> bool:
        return self._body is not None or (self._header is not None and self._header.weight >= _SURE)

    def _open_body(self, text: str, line: Lines) -> None:
        if self._skipping or not any(map(str.isdigit, text)):
            return
        if self._earlier and self._header is None and is_row(text):
            self._recall(line.first)
        if self._header is None or (self._header.weight < _SURE and not is_row(text)):
            self._miss_header(text, line.first)
            return
        try:
            if self._statements.version > FORMAT_VERSION:
                raise HeaderError("it is from a later version of glove-gateway: upgrade to read it")
            header = apps.completed(self._header, self._statements, self._file_name)
            layout = Layout(header, text, self._statements.rate_hz)
        except HeaderError as error:
            self._refuse(error)
        except ValueError as error:
            self._push(
                cut_short(line.first) if line.unended else Problem("bad_line", f"line {line.first} {error}")
            )
        else:
            self._events += [Restart()] if self._gave_samples else []
            self._events += [*self._statements.events(), *layout.notes]
            lines = (*self._statements.lasting(), self._header_text, self._units_text)
            self.preface, self._earlier = "".join(f"{line}\n" for line in lines if line), ""
            self._body, self._header, self._statements = Body(layout), None, Statements()

    def _recall(self, number: int) -> None:
        for text in self._earlier.splitlines():
            self._read_words(text, number)
        self._push(Problem("assumed", "rows came with no header, so the device's last one is used"))
        self._earlier = ""

    def _miss_header(self, text: str, number: int) -> None:
        if is_row(text):
            self._skipping = True
            fix = f"a header such as {EXAMPLE} must come first (a live board resends it when reset)"
            self._push(Problem("no_header", f"line {number} has numbers with no names: {fix}"))

    def _push(self, item: Array | Event | None) -> None:
        """Pass on rows or an event, in order. None ends the rows so far."""
        if self._body is None:
            self._events += [item] if isinstance(item, Problem) else []
            return
        try:
            events = self._body.flush() if item is None else self._body.push(item)
        except HeaderError as error:
            self._refuse(error)
        else:
            self._gave_samples = self._gave_samples or any(isinstance(event, Samples) for event in events)
            self._events += events

    def _refuse(self, error: HeaderError) -> None:
        self._header, self._body, self._skipping, self._statements = None, None, True, Statements()
        self._events.append(Problem("bad_header", f"the header on line {self._header_number}: {error}"))
