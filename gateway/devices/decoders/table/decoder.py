"""Follows a stream of text from titles to header to rows, and back when another header comes."""

from __future__ import annotations

import io
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from gateway.devices.decoders.events import Event, Lost, Problem, Restart, Samples
from gateway.devices.decoders.lines import Lines, LineSplitter, cut_short
from gateway.devices.decoders.numbers import BadLine
from gateway.devices.decoders.table import headless
from gateway.devices.decoders.table.body import Body
from gateway.devices.decoders.table.cells import as_text, delimiter_of, is_number, is_row, split
from gateway.devices.decoders.table.header import SURE, Header, HeaderError
from gateway.devices.decoders.table.lookahead import Lookahead
from gateway.devices.decoders.table.makers import opensignals
from gateway.devices.decoders.table.opening import Opening
from gateway.devices.decoders.table.options import NO_OPTIONS, ReadOptions
from gateway.devices.decoders.table.plan import Plan, plan_for
from gateway.devices.decoders.table.sketch import Sketch
from gateway.devices.decoders.table.statements import Statements, uncomment
from gateway.devices.decoders.table.unit_check import UnitCheck
from pipelines.block import Array

_LOOKAHEAD_LINES = 400
_LIVE_LOOKAHEAD_LINES = 40
"""Two seconds of the slowest device."""
_MOST_PREAMBLE = 200
"""GENEActiv's metadata, the longest, has 100 lines."""
_MOST_ATTEMPTS = 5
"""Lines of metadata can look like rows, so a maker is looked for at this many rows that have no names."""
_OTHER_SENSOR = Problem(
    "other_sensor",
    "a column tells several sensors apart, and only one is read here: `analyze` reads them all",
)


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
        self.rows_read = 0
        """Those of other sensors count too."""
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
        self._lines_to_pass = 0
        self._said_no_names = False
        self._said_other_sensor = False
        self._gave_samples = False
        self._events: list[Event] = []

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
            self._lines_to_pass = max(0, self._lines_to_pass - 1)
            if text.strip(' \t,;"'):
                if not self._read_words(text, line.first) and self._may_be_first_row(text, line.first):
                    self._lookahead = Lookahead(line, text, self._lines_to_look_at(text))
                    return lines.after(offset, line.first - 1)
                if len(self._preamble) < _MOST_PREAMBLE:
                    self._preamble.append(text[:400])
            offset += len(line.text)
        return None

    def _read_rows(self, lines: Lines, body: Body) -> Lines | None:
        """Read rows for as long as the same reader serves, and return what is left."""
        for item in self._own_rows(lines, body):
            if isinstance(item, np.ndarray):
                self._push(item)
            elif self._body is not body:  # Refused meanwhile, but this line may be a better header.
                return lines.after(item.end - len(item.text) - 1, item.number - 1)
            elif not item.blank and (self._read_odd_line(item, body) or self._body is not body):
                return lines.after(item.end, item.number)
        return None

    def _own_rows(self, lines: Lines, body: Body) -> Iterator[Array | BadLine]:
        """Yield what the reader gives, less the lines of other sensors."""
        assert self.plan is not None
        sensors = self.plan.sensors
        wanted = self.plan.sensor
        texts = io.BytesIO(lines.text)
        for item in body.layout.reader.read(lines):
            if isinstance(item, np.ndarray):
                self.rows_read += len(item)
            if sensors is None:
                yield item
            elif isinstance(item, np.ndarray):
                owners = [sensors.of_line(text) for text in islice(texts, len(item))]
                sensors.saw(owners)
                own = np.array([owner == wanted for owner in owners])
                yield from self._split_at_other_sensor(item, own)
            elif (owner := sensors.of_line(next(texts))) == wanted or not self._is_others(owner, item):
                yield item
            else:
                sensors.saw([owner])
                self.rows_read += 1

    def _split_at_other_sensor(self, rows: Array, own: NDArray[np.bool_]) -> Iterator[Array]:
        """Yield the rows that are wanted. If nobody chose a sensor, say so at the first row of another."""
        if not own.all() and not self._options.sensor and not self._said_other_sensor:
            first_other = int(own.argmin())
            if first_other:
                yield rows[:first_other]
            self._said_other_sensor = True
            self._push(_OTHER_SENSOR)
            rows = rows[first_other:]
            own = own[first_other:]
        if own.any():
            yield rows[own]

    def _is_others(self, owner: str, bad: BadLine) -> bool:
        """Tell whether a line that gave no row is another sensor's, which may have other cells."""
        assert self.plan is not None and self.plan.sensors is not None
        if owner in self.plan.sensors.seen:
            return True
        return self.plan.layout.try_decimal_comma(bad, adopt=False) is not None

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
            self._header = completed
            self._units_text = rest
            return True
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
        self._lines_to_pass = 0
        self._said_no_names = False

    def _has_header(self) -> bool:
        return self._body is not None or (self._header is not None and self._header.weight >= SURE)

    def _may_be_first_row(self, text: str, number: int) -> bool:
        if not self._attempts_left or self._lines_to_pass or not any(map(str.isdigit, text)):
            return False
        if self._options.columns:
            fits = bool(headless.fitting_delimiters(text, self._options.columns))
            if not fits and is_row(text):
                self._say_no_names(headless.misfit(text, number, self._options.columns))
            return fits
        if self._earlier and self._header is None and is_row(text):
            self._recall(number)
        return self._has_header() or is_row(text)

    def _lines_to_look_at(self, text: str) -> int:
        """A table of known columns and numbers leaves nothing to find out, so its first row need not wait."""
        header = self._header
        if header and all(header.columns) and self._options == NO_OPTIONS:
            clocks = [
                index for index, column in enumerate(header.columns) if column and column.kind == "time"
            ]
            cells = split(text, header.delimiter)
            numeric = all(index < len(cells) and is_number(cells[index]) for index in clocks)
            if len(clocks) < 2 and numeric and not any(c and c.kind == "counter" for c in header.columns):
                return 1
        if self._file_name:
            return _LOOKAHEAD_LINES
        if header is None:
            return 1
        return _LIVE_LOOKAHEAD_LINES

    def _open(self, lookahead: Lookahead) -> None:
        """Plan the table whose first lines are held, and put those lines back to be read."""
        self._lookahead = None
        self._waiting.extendleft(reversed(lookahead.held))
        opening, trailing = self._opening(lookahead)
        try:
            plan = plan_for(opening, self._options, trailing)
        except HeaderError as error:
            if opening.header is None:
                self._header_number = lookahead.first.first
            self._refuse(error)
        except ValueError as error:
            self._lines_to_pass = lookahead.count + 1
            if lookahead.first.unended:
                self._push(cut_short(lookahead.first.first))
            else:
                self._push(Problem("bad_line", f"line {lookahead.first.first} {error}"))
        else:
            if plan is not None:
                self._follow(plan)
                return
            self._attempts_left -= 1
            self._lines_to_pass = 2
            self._say_no_names(headless.no_names(lookahead.text, lookahead.first.first, not self._file_name))

    def _opening(self, lookahead: Lookahead) -> tuple[Opening, bool]:
        """Return what there is to go by, and whether rows end in a delimiter."""
        header = self._header
        if header and not self._names_the_rows(header, lookahead):
            header = None
        width = len(self._options.columns)
        if self._options.columns:
            delimiter = headless.fitting_delimiters(lookahead.text, self._options.columns)[0]
        elif header:
            delimiter = header.delimiter
            width = len(header.columns)
        else:
            delimiter = delimiter_of(lookahead.text)
        rows = lookahead.rows(delimiter)
        trailing = len(rows[0]) > width and not rows[0][-1]
        for row in rows:
            while len(row) > max(width, 1) and not row[-1]:
                row.pop()
        if header and not self._file_name and self._header_text == self._sketch.header_text:
            header = self._without_unitless_gyroscope(header)
        opening = Opening(
            header=header,
            delimiter=delimiter,
            rows=rows,
            preamble=self._preamble,
            statements=self._statements,
            file_name=self._file_name,
        )
        return opening, trailing

    def _names_the_rows(self, header: Header, lookahead: Lookahead) -> bool:
        """Tell a header from a line of metadata that mentions a sensor or its axes."""
        if header.counter_period or (header.weight >= SURE and header.is_whole):
            return True
        width = len(split(lookahead.text.rstrip(" \t,;"), header.delimiter))
        last_line = next(reversed(self._preamble), self._header_text)
        is_adjacent = uncomment(last_line)[1] in (self._header_text, self._units_text) or bool(
            uncomment(last_line)[0]
        )
        if header.is_whole:
            return width <= len(header.columns) or is_adjacent
        return width == len(header.columns) and is_adjacent

    def _without_unitless_gyroscope(self, header: Header) -> Header:
        """A live sketch has no `--units`, and its accelerometer is worth having alone."""
        columns = list(header.columns)
        unitless = [index for index, c in enumerate(columns) if c and c.kind == "gyr" and not c.unit]
        if not unitless or not any(column and column.kind == "acc" for column in columns):
            return header
        for index in unitless:
            columns[index] = None
        self._push(Problem("bad_column", "left out: the gyroscope has no unit: label it as in gx_dps:1.5"))
        return replace(header, columns=tuple(columns))

    def _follow(self, plan: Plan) -> None:
        if self._gave_samples:
            self._events.append(Restart())
        self._events += plan.events
        lines = (*self._statements.lasting(), self._header_text, self._units_text)
        self.preface = "".join(f"{line}\n" for line in lines if line)
        self.plan = plan
        self._earlier = ""
        self._body = Body(plan.layout)
        self._header = None
        self._statements = Statements()
        self._preamble = []

    def _recall(self, number: int) -> None:
        for text in self._earlier.splitlines():
            self._read_words(text, number)
        self._push(Problem("assumed", "rows came with no header, so the device's last one is used"))
        self._earlier = ""

    def _say_no_names(self, problem: Problem) -> None:
        if not self._said_no_names:
            self._said_no_names = True
            self._push(problem)

    def _push(self, item: Array | Event | None) -> None:
        """Pass on rows or an event, in order. None ends the rows so far."""
        if self._body is None:
            if isinstance(item, Problem):
                self._events.append(item)
            return
        try:
            events = self._body.flush() if item is None else self._body.push(item)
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
