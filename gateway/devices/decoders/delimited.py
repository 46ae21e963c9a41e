"""Lines of delimited numbers: one for each sample, or one for each sensor."""

from __future__ import annotations

from datetime import tzinfo
from functools import lru_cache

import numpy as np

from gateway.core.zones import WallClock
from gateway.devices.decoders.events import Event, Problem
from gateway.devices.decoders.lines import Lines, LineSplitter
from gateway.devices.decoders.numbers import BadLine, NumberReader
from gateway.devices.decoders.sampler import Sampler, is_text
from gateway.devices.decoders.sensor_rows import SensorRows
from gateway.devices.decoders.stamps import read_stamp
from gateway.devices.profiles import Profile
from pipelines.block import Array


class DelimitedDecoder:
    """The decoder of `format = "lines"`. `zone` is for stamps that name none, which are else UTC."""

    def __init__(self, profile: Profile, zone: tzinfo | None = None) -> None:
        clock = None
        if zone is not None:
            clock = WallClock(zone)
        frame = profile.frame
        ticks_per_s = profile.clock.ticks_per_s
        # None stands for runs of spaces and tabs.
        delimiter = None if frame.separator == " " else frame.separator
        self._separator: bytes | None = None
        if delimiter:
            self._separator = delimiter.encode()
        self._reader = NumberReader(
            "".join({"skip": "-", "time": "c"}.get(column.name, "n") for column in frame.columns),
            delimiter,
            frame.decimal,
            empty_ok=True,
            # The rows of one sample mostly share a stamp.
            convert=lru_cache(maxsize=1)(lambda cell: read_stamp(cell, ticks_per_s, clock)),
        )
        self._marker = frame.marker.encode()
        self._splitter = LineSplitter()
        self._sensor_rows: SensorRows | None = None
        if frame.sites:
            self._sensor_rows = SensorRows(profile)
        self._sampler = Sampler(profile)

    def feed(self, data: bytes) -> list[Event]:
        """Take the next bytes, and return the events that they complete."""
        return self._decode(self._splitter.feed(data))

    def flush(self) -> list[Event]:
        """End the stream."""
        return self._decode(self._splitter.flush()) + self._close_sample() + self._sampler.flush()

    def _decode(self, pieces: list[Lines | Problem]) -> list[Event]:
        events: list[Event] = []
        for piece in pieces:
            if isinstance(piece, Problem):
                if piece.reason == "cut":
                    events.append(piece)
                else:
                    events += self._sampler.skip(piece, data=b"", samples=None)
                continue
            number = piece.first
            for found in self._reader.read(piece):
                if isinstance(found, BadLine):
                    events += self._bad_line(found)
                    number = found.number + 1
                elif self._sensor_rows:
                    events += self._rows_of_sensors(self._sensor_rows, found, number)
                else:
                    events += self._sampler.take(found)
        return events

    def _rows_of_sensors(self, joiner: SensorRows, rows: Array, number: int) -> list[Event]:
        events: list[Event] = []
        start = 0
        for index in np.flatnonzero(~joiner.known(rows)).tolist():
            events += self._take(joiner.take(rows[start:index]))
            events.append(Problem("bad_line", f"line {number + index} names a sensor that the profile lacks"))
            start = index + 1
        return events + self._take(joiner.take(rows[start:]))

    def _bad_line(self, line: BadLine) -> list[Event]:
        if line.blank:
            return []
        if self._marker and self._marker in line.text:
            # After a power cut, the next recording's marker is written onto the end of the cut line.
            before = line.text.partition(self._marker)[0].strip(b" \t\0")
            events: list[Event] = []
            if before:
                events.append(Problem("cut", f"line {line.number} is cut short by a new recording"))
            return events + self._close_sample() + self._sampler.restart()
        cells = len(line.text.split(self._separator))
        problem = _explained(line, cells)
        if line.unended or (self._sensor_rows and not is_text(line.text)):
            return [problem]
        return self._sampler.skip(problem, line.text, cells / line.expected)

    def _close_sample(self) -> list[Event]:
        if self._sensor_rows:
            return self._take(self._sensor_rows.flush())
        return []

    def _take(self, rows: Array) -> list[Event]:
        if len(rows):
            return self._sampler.take(rows)
        return []


def _explained(line: BadLine, cells: int) -> Problem:
    if 1 < cells <= line.cell + 1 < line.expected:  # good up to its last value
        return Problem("cut", f"line {line.number} is cut short, at value {cells} of {line.expected}")
    for separator in ";\t,":
        if cells != line.expected and line.text.count(separator.encode()) + 1 == line.expected:
            cause = f"is separated by {separator!r}, which is not the profile's frame.separator"
            return Problem("bad_line", f"line {line.number} {cause}")
    return line.problem()
