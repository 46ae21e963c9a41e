"""Text frames that start with a tag, such as `*1;2;3#` or `x512y498z620`."""

from __future__ import annotations

import re

import numpy as np

from gateway.devices.decoders.events import Event, Reply
from gateway.devices.decoders.framer import Framer, Junk, by_pattern
from gateway.devices.decoders.sampler import Sampler, is_text
from gateway.devices.profiles import Profile
from gateway.devices.profiles.fields import columns_of
from gateway.devices.profiles.frame import Frame

_NUMBER = rb" {0,4}(-?\d{1,20}(?:\.\d{0,20})?(?:[eE][-+]?\d{1,2})?|nan)"
_BLANKS = rb"[ \t\r\n]{0,4}"
_LONGEST_FIELD = 96
"""Bytes: more than a number can take, with its tag and its blanks."""
# The size of junk, in samples, is estimated from the separators in it.
_PART_OF_A_SAMPLE = 0.75
_ABOUT_ONE_SAMPLE = 1.25
_MAX_BYTES_PER_VALUE = 16


def _patterns(frame: Frame) -> list[bytes]:
    """Return an expression for each tag and its values, with a group for each value that is kept."""
    separator = re.escape(frame.separator.encode())
    skipped = _NUMBER.replace(b"(", b"(?:", 1)
    return [
        re.escape(tag.encode())
        + separator.join(skipped if column.name == "skip" else _NUMBER for column in columns_of(fields))
        + separator
        + b"?"
        for tag, fields in frame.tags.items()
    ]


def _framer(frame: Frame, patterns: list[bytes]) -> Framer:
    replies = [re.escape(reply.encode()) for reply in frame.replies]
    return Framer(by_pattern(b"|".join(patterns + replies), _LONGEST_FIELD * (len(frame.columns) + 1)))


class TaggedDecoder:
    """For frames with an end mark. Each stands alone, so a sensor whose frame is lost reads NaN."""

    def __init__(self, profile: Profile) -> None:
        frame = profile.frame
        end = (frame.end or "").encode()
        patterns = [pattern + re.escape(end) for pattern in _patterns(frame)]
        self._patterns = [re.compile(pattern) for pattern in patterns]
        # Apps that save such a stream add values of their own after a frame, and line ends.
        added = b"(?:[-+.\\deEna %b]{1,200}%b)?" % (re.escape(frame.separator.encode()), re.escape(end))
        self._added = re.compile(rb"\s*" + added + rb"\s*")
        self._separator = frame.separator.encode()
        self._framer = _framer(frame, patterns)
        self._sampler = Sampler(profile)
        # The column at which each tag's values start, and last the width of a row.
        self._tag_columns = np.cumsum([0, *(pattern.groups for pattern in self._patterns)]).tolist()
        self._rows: list[list[float]] = []
        self._row: list[float] = []
        self._next_tag = 0

    def feed(self, data: bytes) -> list[Event]:
        """Take the next bytes, and return the events that they complete."""
        events: list[Event] = []
        for found in self._framer.feed(data):
            if not isinstance(found, Junk):
                events += [event for frame in found for event in self._frame(frame)]
            elif not self._is_added(found.data):
                events += self._junk(found)
        return events + self._samples()

    def flush(self) -> list[Event]:
        """End the stream."""
        self._close_row()
        cuts = [junk.cut() for junk in self._framer.flush() if not self._is_added(junk.data)]
        return [*self._samples(), *self._sampler.flush(), *cuts]

    def _is_added(self, data: bytes) -> bool:
        # As many values as a frame has would be a frame that lost its tag.
        shorter = data.count(self._separator) < max(pattern.groups for pattern in self._patterns) / 2
        return shorter and bool(self._added.fullmatch(data))

    def _frame(self, frame: bytes) -> list[Event]:
        for place, pattern in enumerate(self._patterns):
            if match := pattern.fullmatch(frame):
                if (
                    place < self._next_tag
                ):  # The tags have started again, so the sample's last ones were lost.
                    self._close_row()
                self._row += [np.nan] * (self._tag_columns[place] - len(self._row))
                self._row += map(float, match.groups())
                self._next_tag = place + 1
                if self._next_tag == len(self._patterns):
                    self._close_row()
                return []
        return [*self._samples(), Reply(frame.decode())]

    def _junk(self, junk: Junk) -> list[Event]:
        """One damaged frame leaves a hole in its sample. Anything longer has taken whole samples with it."""
        samples = junk.data.count(self._separator) / max(1, self._tag_columns[-1] - len(self._patterns))
        short = samples < _PART_OF_A_SAMPLE and len(junk.data) < _MAX_BYTES_PER_VALUE * self._tag_columns[-1]
        if short and not is_text(junk.data):
            return [*self._samples(), junk.problem()]
        broken = bool(self._row)
        self._close_row()
        countable = junk.frames(1) is not None
        if broken and samples < _ABOUT_ONE_SAMPLE and countable and not is_text(junk.data):
            return [*self._samples(), junk.problem()]
        lost = None
        if countable:
            lost = samples
            if broken:  # That sample has been given, with a hole in it.
                lost -= 1
        return self._samples() + self._sampler.skip(junk.problem(), junk.data, lost)

    def _close_row(self) -> None:
        if self._next_tag:
            self._rows.append(self._row + [np.nan] * (self._tag_columns[-1] - len(self._row)))
        self._row = []
        self._next_tag = 0

    def _samples(self) -> list[Event]:
        rows = self._rows
        self._rows = []
        if rows:
            return self._sampler.take(np.array(rows))
        return []


class UnendedDecoder:
    """For frames with no end mark. Only the next tag shows that a number is whole, so none may lack."""

    def __init__(self, profile: Profile) -> None:
        frame = profile.frame
        sample = _BLANKS.join(_patterns(frame))
        first = re.escape(next(iter(frame.tags)).encode())
        self._sample = re.compile(sample)
        self._framer = _framer(frame, [b"%b%b(?=%b)" % (sample, _BLANKS, first)])
        self._sampler = Sampler(profile)
        self._ends_in_reading = frame.columns[-1].name != "skip"
        self._size = 1

    def feed(self, data: bytes) -> list[Event]:
        """Take the next bytes, and return the events that they complete."""
        events: list[Event] = []
        for found in self._framer.feed(data):
            if isinstance(found, Junk):
                events += self._junk(found, ended=False)
            else:
                events += self._frames(found)
        return events

    def flush(self) -> list[Event]:
        """End the stream."""
        events = [event for junk in self._framer.flush() for event in self._junk(junk, ended=True)]
        return events + self._sampler.flush()

    def _frames(self, frames: list[bytes]) -> list[Event]:
        events: list[Event] = []
        rows: list[list[float]] = []
        for frame in frames:
            if match := self._sample.match(frame):
                rows.append(list(map(float, match.groups())))
                self._size = len(frame)
            else:
                events += [*self._take(rows), Reply(frame.decode())]
                rows = []
        return events + self._take(rows)

    def _junk(self, junk: Junk, ended: bool) -> list[Event]:
        events: list[Event] = []
        match = self._sample.match(junk.data)
        if match and (not (rest := junk.data[match.end() :]).strip() or is_text(rest)):
            # The stream stopped, or the board rebooted: only the last number may have lost digits.
            row = list(map(float, match.groups()))
            if self._ends_in_reading and not (ended and rest.isspace()):
                row[-1] = np.nan
            events = self._take([row])
            junk = Junk(rest, junk.offset + match.end())
        if not junk.data.strip():
            return events
        if ended:
            return [*events, junk.cut()]
        return events + self._sampler.skip(junk.problem(), junk.data, junk.frames(self._size))

    def _take(self, rows: list[list[float]]) -> list[Event]:
        if rows:
            return self._sampler.take(np.array(rows))
        return []
