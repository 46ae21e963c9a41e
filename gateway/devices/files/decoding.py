"""Feeds a file's content to its decoder, and gives up on lines without end that hold no samples."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from gateway.core.errors import InputError
from gateway.devices.decoders._numbers import count_lines
from gateway.devices.decoders.events import Decoder, Event, Problem, Samples
from gateway.devices.decoders.label import Labelled
from gateway.devices.decoders.table import TableDecoder
from gateway.devices.decoders.table.options import ReadOptions
from gateway.devices.files import empatica, myo
from gateway.devices.profiles import Profile

MOST_IDLE_LINES = 20_000
"""A text file is refused at this many lines in a row that give no sample."""
_LINES_A_SAMPLE = 100
"""Each sample makes up for this many lines, so that a rare one does not keep junk going."""
_SHORT_LINE_BYTES = 16
_SLICE_BYTES = 1 << 14
"""Junk is slow to read, so text with very short lines is judged this much at a time."""
_FIRST_BYTES = (1 << 15, 1 << 18)
"""The first piece is cut here, so that a look at the beginning of a file is quick."""


class Decoding:
    """One pass over a file. Iterate for the events that each piece completes."""

    def __init__(
        self, path: Path, head: bytes, rest: Iterator[bytes | Problem], profile: Profile, options: ReadOptions
    ) -> None:
        self.size = 0
        """The bytes fed so far."""
        self.table: TableDecoder | None = None
        """The decoder, if the file is a table."""
        self._path = path
        self._text = profile.text
        self._first: list[Event] = []
        self._samples = 0
        self._lines = 0
        self._idle_lines = 0
        self._decoder: Decoder
        if profile.frame.format == "table":
            self.table = TableDecoder(path.name, check_units=False, options=options)
            self._decoder = Labelled(self.table)
            head = self._prepare(self.table, head, options)
        else:
            # A table is the commonest file, and need not wait for every other decoder's import.
            from gateway.devices.decoders.factory import make_decoder

            self._decoder = make_decoder(profile, zone=options.zone)
        short, long = _FIRST_BYTES
        self._content = chain(filter(None, [head[:short], head[short:long], head[long:]]), rest)

    @property
    def rows_read(self) -> int:
        """The samples so far, with those of a table's other sensors."""
        if self.table is not None:
            return self.table.rows_read
        return self._samples

    def __iter__(self) -> Iterator[list[Event]]:
        yield self._first
        ended = True
        for piece in self._content:
            if isinstance(piece, Problem):
                if self._text and not ended:
                    # The last line is known to be cut, however whole it looks, so it is spoilt on purpose.
                    yield self._decoder.feed(b"?")
                yield [*self._decoder.flush(), piece]
                return
            ended = piece.endswith((b"\n", b"\r"))
            if self._text:
                yield from self._feed_text(piece)
            else:
                yield self._feed(piece)
        yield self._decoder.flush()

    def _prepare(self, table: TableDecoder, head: bytes, options: ReadOptions) -> bytes:
        """Give the decoder a header for a table that is known by its numbers. Return the text to read."""
        if explained := empatica.explained(head):
            preface, head = explained
            table.feed(preface)
            self._first = table.flush()
        elif not options.columns and myo.is_myo(head):
            table.feed(myo.PREFACE)
            self._first = [myo.ASSUMED, *table.flush()]
        return head

    def _feed(self, data: bytes) -> list[Event]:
        self.size += len(data)
        events = self._decoder.feed(data)
        self._samples += sum(len(event) for event in events if isinstance(event, Samples))
        return events

    def _feed_text(self, piece: bytes) -> Iterator[list[Event]]:
        lines = _count_lines(piece)
        if lines * _SHORT_LINE_BYTES > len(piece) > _SLICE_BYTES:
            for start in range(0, len(piece), _SLICE_BYTES):
                yield from self._feed_text(piece[start : start + _SLICE_BYTES])
            return
        before = self.rows_read
        yield self._feed(piece)
        self._lines += lines
        self._idle_lines = max(0, self._idle_lines + lines - _LINES_A_SAMPLE * (self.rows_read - before))
        if self._idle_lines > MOST_IDLE_LINES:
            raise IdleLines(
                f"{self._path}: by line {self._lines}, more than {MOST_IDLE_LINES} lines were blank or "
                "held no sample, so the rest is not read: remove them"
            )


class IdleLines(InputError):
    """A file goes on and on with no samples."""


def _count_lines(text: bytes) -> int:
    return count_lines(text) or text.count(b"\r")
