"""A UPDA byte stream: text, or radio payloads run together by an XBee in transparent mode."""

from __future__ import annotations

import re

from gateway.devices.decoders.delimited import DelimitedDecoder
from gateway.devices.decoders.events import Event, Samples
from gateway.devices.decoders.framer import Framer, Junk, by_pattern
from gateway.devices.decoders.resends import Resends
from gateway.devices.decoders.upda_radio import HALF, HALF_BYTES, UpdaRadioDecoder
from gateway.devices.profiles import Profile

# With no framing and no checksum, a half is known by its shape: no reading fills the top of its 32 bits.
_READING = rb"(?:\x00[\x00-\x07]|\xff[\xf8-\xff]).."
_FIRST = rb".{4}(?:%b){21}(?=[\x01-\x04])" % _READING
_SECOND = rb"(?:%b){15}[\t-~][\0\t-~]{27}" % _READING
_HALF = rb"\x04[\x00-\xc7](?:%b|%b)" % (_FIRST, _SECOND)
_NOTICES = 16
"""The most two-byte payloads (hello, new recording, continue) that are read ahead of a half."""
_LONGEST = 2 * _NOTICES + HALF_BYTES + 1
_MESSAGES = rb"(?:[\x01-\x03].){0,%d}%b" % (_NOTICES, _HALF)
_find_messages = re.compile(_MESSAGES, re.DOTALL).search
_find_control = re.compile(rb"[\x01-\x04]").search


def is_half(payload: bytes) -> bool:
    """Tell whether a payload has the shape of half a sample."""
    return len(payload) == HALF_BYTES and bool(_find_messages(payload + bytes([HALF])))


class TransparentDecoder:
    """Cuts the stream back into payloads."""

    def __init__(self, profile: Profile, resends: Resends) -> None:
        self._framer = Framer(by_pattern(_MESSAGES, _LONGEST))
        self._radio = UpdaRadioDecoder(profile, resends)
        self._synchronised = False

    def feed(self, data: bytes) -> list[Event]:
        """Take the next bytes, and return the events that they complete."""
        events: list[Event] = []
        for found in self._framer.feed(data):
            if isinstance(found, Junk):
                self._synchronised = False
                if not _only_notices(found.data):
                    events.append(found.problem())
            else:
                events += [event for frame in found for event in self._messages(frame)]
        return events

    def flush(self) -> list[Event]:
        """End the stream."""
        self._synchronised = False
        cuts = [junk.cut() for junk in self._framer.flush() if not _only_notices(junk.data)]
        halfway = self._radio.flush()
        if cuts:
            return [*cuts]
        return halfway

    def _messages(self, frame: bytes) -> list[Event]:
        notices = frame[:-HALF_BYTES]
        half = frame[-HALF_BYTES:]
        # The end of a damaged half can look like a notice, but then the sequence does not restart.
        believed = b""
        if self._synchronised or half[1] == 0:
            believed = notices
        self._synchronised = True
        payloads = [believed[start : start + 2] for start in range(0, len(believed), 2)]
        return [event for payload in (*payloads, half) for event in self._radio.feed(payload)]


def _only_notices(data: bytes) -> bool:
    return len(data) % 2 == 0 and all(0 < kind < HALF for kind in data[::2])


class UpdaDecoder:
    """Whichever comes first, a line of text or a half, settles what the stream is."""

    def __init__(self, profile: Profile, resends: Resends) -> None:
        self._text = DelimitedDecoder(profile)
        self._transparent = TransparentDecoder(profile, resends)
        self._chosen: DelimitedDecoder | TransparentDecoder | None = None
        self._undecided = b""

    def feed(self, data: bytes) -> list[Event]:
        """Take the next bytes, and return the events that they complete."""
        if self._chosen:
            return self._chosen.feed(data)
        data = self._undecided + data
        radio = None
        if HALF in data:
            radio = _find_messages(data)
        # A control byte near the end may be the start of a half, so the text decoder does not get it yet.
        match = radio or _find_control(data, max(0, len(data) - _LONGEST))
        if match:
            edge = match.start()
        else:
            edge = len(data)
        events = self._text.feed(data[:edge])
        self._undecided = data[edge:]
        if any(isinstance(event, Samples) for event in events):
            self._chosen = self._text
        elif radio:
            self._chosen = self._transparent
        else:
            return events
        self._undecided = b""
        return events + self._chosen.feed(data[edge:])

    def flush(self) -> list[Event]:
        """End the stream."""
        undecided = self._undecided
        self._undecided = b""
        if self._chosen:
            return self._chosen.flush()
        return self._text.feed(undecided) + self._text.flush()
