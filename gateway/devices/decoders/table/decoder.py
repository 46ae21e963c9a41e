"""Follows a stream of text from titles to header to rows, and back when another header comes."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator

from gateway.devices.decoders.events import Event, Lost, Problem, Restart, Samples
from gateway.devices.decoders.lines import Lines, LineSplitter, cut_short
from gateway.devices.decoders.numbers import BadLine
from gateway.devices.decoders.table import headless
from gateway.devices.decoders.table.body import Body
from gateway.devices.decoders.table.cells import as_text, is_row
from gateway.devices.decoders.table.header import SURE, Header, HeaderError
from gateway.devices.decoders.table.lookahead import Lookahead, lines_to_look_at
from gateway.devices.decoders.table.makers import opensignals
from gateway.devices.decoders.table.opening import Opening
from gateway.devices.decoders.table.options import NO_OPTIONS, ReadOptions
from gateway.devices.decoders.table.own_rows import OwnRows
from gateway.devices.decoders.table.plan import Plan, plan_for
from gateway.devices.decoders.table.sketch import Sketch, without_unitless_gyroscope
from gateway.devices.decoders.table.statements import Statements, uncomment
from gateway.devices.decoders.table.unit_check import UnitCheck
from pipelines.block import Array

_MOST_PREAMBLE = 200
"""GENEActiv's metadata, the longest, has 100 lines."""
_PREAMBLE_LINE_CHARACTERS = 400
_MOST_ATTEMPTS = 5
"""Lines of metadata can look like rows, so a maker is looked for at this many rows that have no names."""


class TableDecoder:
    """Decodes the recording format, and the tables of other programs as far as their headers explain them.

    `file_name` tells which sensor a table of bare `x`, `y` and `z` is from, and is empty for a live stream.
    The header outlives `flush`, since a board whose link drops does not send it again. For the same reason,
    rows with no header are read by `earlier`, the `preface` of a decoder that followed the same board.
    """

    def __init__(
        self,
        file_name: str = "",
        check_units: bool = True,
        earlier: str = "",
        options: ReadOptions = NO_OPTIONS,
    ) -> None:
        self.preface = earlier
        """The lines that it takes to read the rows that are now coming."""
        self.plan: Plan | None = None
        """How the latest table is read."""
        self._rows: OwnRows | None = None
        self._earlier_rows = 0
        self._earlier = earlier
        self._file_name = file_name
        self._options = options
        self._check: UnitCheck | None = None
        if check_units:
            self._check = UnitCheck()
        self._splitter = LineSplitter()
        self._sketch = Sketch(any_names=bool(options.columns))
        self._waiting: deque[Lines | Problem] = deque()
        self._statements = Statements()
        self._preamble: list[str] = []
        self._header: Header | None = None
        """A header that waits for its first row."""
        self._header_number = 0
        self._header_text = ""
        self._units_text = ""
        self._lookahead: Lookahead | None = None
        self._body: Body | None = None
        self._attempts_left = _MOST_ATTEMPTS
        """At 0, rows cannot be read until another header comes, and that has been reported."""
        self._lines_to_skip = 0
        self._reported_no_names = False
        self._gave_samples = False
        self._events: list[Event] = []

    @property
    def rows_read(self) -> int:
        """How many rows have been read. Those of other sensors count too."""
        if self._rows is None:
            return 0
        return self._earlier_rows + self._rows.count

    def feed(self, data: bytes) -> list[Event]:
        """Take the next bytes, and return the events that they complete."""
        self._take(self._rewritten(self._splitter.feed(data)))
        return self._drain()

    def flush(self) -> list[Event]:
        """End the stream: a cut last line is dropped and reported."""
        self._take([*self._rewritten(self._splitter.flush()), *self._sketch.flush()])
        while self._lookahead:
            self._open(self._lookahead)
            self._take([])
        self._push(None)
        events = self._drain()
        if self._check:
            events += self._check.flush()
        return events

    def _drain(self) -> list[Event]:
        events = self._events
        self._events = []
        if self._check is None:
            return events
        return [checked for event in events for checked in self._check.push(event)]

    def _rewritten(self, items: list[Lines | Problem]) -> Iterator[Lines | Problem]:
        for item in items:
            if isinstance(item, Problem):
                yield item
            else:
                yield from self._sketch.feed(item)

    def _take(self, items: Iterable[Lines | Problem]) -> None:
        self._waiting.extend(items)
        while self._waiting:
            item = self._waiting.popleft()
            rest = None
            if self._lookahead:
                self._lookahead.add(item)
                if self._lookahead.is_full:
                    self._open(self._lookahead)
            elif isinstance(item, Problem):
                self._push(item)
            elif self._body:
                rest = self._read_rows(item, self._body)
            else:
                rest = self._seek_rows(item)
            if rest and rest.text:
                self._waiting.appendleft(rest)

    def _seek_rows(self, lines: Lines) -> Lines | None:
        """Read line by line up to a table's first row, and return the text from there on."""
        offset = 0
        for line in lines.each():
            text = as_text(line.text[:-1])
            self._lines_to_skip = max(0, self._lines_to_skip - 1)
            if text.strip(' \t,;"'):
                if not self._read_text_line(text, line.first) and self._may_be_first_row(text, line.first):
                    count = lines_to_look_at(self._header, text, self._options, live=not self._file_name)
                    self._lookahead = Lookahead(line, text, count)
                    return lines.after(offset, line.first - 1)
                if len(self._preamble) < _MOST_PREAMBLE:
                    self._preamble.append(text[:_PREAMBLE_LINE_CHARACTERS])
            offset += len(line.text)
        return None

    def _read_rows(self, lines: Lines, body: Body) -> Lines | None:
        """Read rows for as long as the same reader serves, and return what is left."""
        assert self._rows is not None
        for item in self._rows.read(lines):
            if not isinstance(item, BadLine):
                self._push(item)
            elif self._body is not body:  # Refused meanwhile, but this line may be a better header.
                return lines.after(item.end - len(item.text) - 1, item.number - 1)
            elif not item.blank and (self._read_bad_line(item, body) or self._body is not body):
                return lines.after(item.end, item.number)
        return None

    def _read_bad_line(self, bad: BadLine, body: Body) -> bool:
        """Deal with a line that gave no row, and tell whether the reader has changed."""
        if (row := body.layout.try_decimal_comma(bad)) is not None:
            self._push(row)
            return True
        text = as_text(bad.text)
        if text.strip() and not self._read_text_line(text, bad.number):
            self._push(bad.problem())
            if not body.layout.has_clock and not bad.unended and is_row(text):
                self._push(Lost(1))
        return False

    def _read_text_line(self, text: str, number: int) -> bool:
        """Take a comment, a statement, a header or a row of units. Tell whether the line was one."""
        mark, rest = uncomment(text)
        try:
            if self._statements.read(mark, rest):
                return True
        except ValueError as error:
            self._push(Problem("bad_line", f"line {number}: {error}"))
            return True
        if self._header and (completed := self._header.with_units(rest)):
            self._header = completed
            self._units_text = rest
            return True
        # A board that reboots in mid-line prints its header onto the end of that line.
        if (
            self._body
            and self._header_text
            and rest != self._header_text
            and rest.endswith(self._header_text)
        ):
            self._push(Problem("cut", f"line {number} was cut short by a restart"))
            rest = self._header_text
        header = opensignals.header_in(rest, self._statements) or Header.find(rest)
        if header and (header.weight >= SURE or rest == self._header_text or not self._has_header()):
            self._begin(header, rest, number)
            return True
        # A row can begin with a spreadsheet's #REF! or with line noise, and its loss must not go unsaid.
        return bool(mark) and not (self._has_header() and is_row(rest))

    def _begin(self, header: Header, text: str, number: int) -> None:
        self._push(None)
        self._header = header
        self._header_number = number
        self._header_text = text
        self._units_text = ""
        self._body = None
        self._attempts_left = _MOST_ATTEMPTS
        self._lines_to_skip = 0
        self._reported_no_names = False

    def _has_header(self) -> bool:
        return self._body is not None or (self._header is not None and self._header.weight >= SURE)

    def _may_be_first_row(self, text: str, number: int) -> bool:
        if not self._attempts_left or self._lines_to_skip or not any(map(str.isdigit, text)):
            return False
        if self._options.columns:
            fits = bool(headless.fitting_delimiters(text, self._options.columns))
            if not fits and is_row(text):
                self._report_no_names(headless.misfit(text, number, self._options.columns))
            return fits
        if self._earlier and self._header is None and is_row(text):
            self._use_earlier_header(number)
        return self._has_header() or is_row(text)

    def _open(self, lookahead: Lookahead) -> None:
        """Plan the table whose first lines are held, and put those lines back to be read."""
        self._lookahead = None
        self._waiting.extendleft(reversed(lookahead.held))
        opening = self._opening(lookahead)
        try:
            plan = plan_for(opening, self._options)
        except HeaderError as error:
            if opening.header is None:
                self._header_number = lookahead.first.first
            self._refuse(error)
        except ValueError as error:
            # These first rows are bad, but later ones may not be, so the search goes on after them.
            self._lines_to_skip = lookahead.count + 1
            if lookahead.first.unended:
                self._push(cut_short(lookahead.first.first))
            else:
                self._push(Problem("bad_line", f"line {lookahead.first.first} {error}"))
        else:
            if plan is not None:
                self._apply_plan(plan)
                return
            self._attempts_left -= 1
            self._lines_to_skip = 2
            self._report_no_names(
                headless.no_names(lookahead.text, lookahead.first.first, not self._file_name)
            )

    def _opening(self, lookahead: Lookahead) -> Opening:
        header = self._header
        if header and not lookahead.is_named_by(header, self._is_just_above()):
            header = None
        if header and not self._file_name and self._header_text == self._sketch.header_text:
            header, problems = without_unitless_gyroscope(header)
            self._events += problems
        delimiter, rows, trailing = lookahead.rows(header, self._options.columns)
        return Opening(
            header=header,
            delimiter=delimiter,
            rows=rows,
            trailing=trailing,
            preamble=self._preamble,
            statements=self._statements,
            file_name=self._file_name,
        )

    def _is_just_above(self) -> bool:
        """Tell whether the line above the first row is the header, its units or a comment."""
        mark, text = uncomment(next(reversed(self._preamble), self._header_text))
        return bool(mark) or text in (self._header_text, self._units_text)

    def _apply_plan(self, plan: Plan) -> None:
        if self._gave_samples:
            self._events.append(Restart())
        self._events += plan.events
        lines = (*self._statements.lasting(), self._header_text, self._units_text)
        self.preface = "".join(f"{line}\n" for line in lines if line)
        self.plan = plan
        self._earlier_rows = self.rows_read
        self._rows = OwnRows(plan, chosen=bool(self._options.sensor))
        self._earlier = ""
        self._body = Body(plan.layout)
        self._header = None
        self._statements = Statements()
        self._preamble = []

    def _use_earlier_header(self, number: int) -> None:
        for text in self._earlier.splitlines():
            self._read_text_line(text, number)
        self._push(Problem("assumed", "rows came with no header, so the device's last one is used"))
        self._earlier = ""

    def _report_no_names(self, problem: Problem) -> None:
        if not self._reported_no_names:
            self._reported_no_names = True
            self._push(problem)

    def _push(self, item: Array | Event | None) -> None:
        """Pass on rows or an event, in order. None ends the rows so far."""
        if self._body is None:
            if isinstance(item, Problem):
                self._events.append(item)
            return
        try:
            if item is None:
                events = self._body.flush()
            else:
                events = self._body.push(item)
        except HeaderError as error:
            self._refuse(error)
        else:
            self._gave_samples = self._gave_samples or any(isinstance(event, Samples) for event in events)
            self._events += events

    def _refuse(self, error: HeaderError) -> None:
        self._header = None
        self._body = None
        self._attempts_left = 0
        self._statements = Statements()
        self._preamble = []
        self._events.append(Problem("bad_header", f"line {self._header_number}: {error}"))
