"""What the decoders of all profiles share: rows become samples, and damage becomes a counted gap."""

from __future__ import annotations

import re
import string

from gateway.devices.decoders.clock import DeviceClock
from gateway.devices.decoders.events import Event, Lost, Problem, Restart, Samples
from gateway.devices.decoders.layout import Layout, sources_of
from gateway.devices.profiles import Profile
from gateway.devices.profiles.fields import CLOCKS
from pipelines.block import Array

BANNER_BYTES = 2048
"""More text than this with no sample in between is no banner, but the sign of a wrong profile."""
_MIN_PRINTABLE_SHARE = 0.75
_WORD = re.compile(rb"[A-Za-z]{4}|\b(?:OK|ok)\b")


def is_text(data: bytes) -> bool:
    """Tell words for a person, such as a header or a boot banner, from a damaged frame or line noise."""
    letters = _count(data, string.ascii_letters)
    digits = _count(data, string.digits)
    printable = _count(data, string.printable)
    return letters > digits / 2 and printable > _MIN_PRINTABLE_SHARE * len(data) and bool(_WORD.search(data))


def _count(data: bytes, characters: str) -> int:
    return len(data) - len(data.translate(None, characters.encode()))


class Sampler:
    """Takes rows with the profile's `sample_columns`."""

    def __init__(self, profile: Profile) -> None:
        self._layout = Layout(sources_of(profile))
        clocks = [i for i, column in enumerate(profile.frame.sample_columns) if column.name in CLOCKS]
        self._clock: DeviceClock | None = None
        if clocks:
            self._clock = DeviceClock(profile, clocks[0], self._layout.signals)
        self._text_bytes = 0
        self.running = False
        """Whether a sample has come since the last restart."""

    def take(self, rows: Array) -> list[Event]:
        """Convert one or more rows."""
        self.running = True
        self._text_bytes = 0
        if self._clock:
            return self._clock.take(rows)
        return [Samples(self._layout.signals(rows))]

    def skip(self, problem: Problem, data: bytes, samples: float | None) -> list[Event]:
        """Account for input that gave no row. It is about as long as `samples`, or None if past knowing."""
        if is_text(data) and self._text_bytes + len(data) <= BANNER_BYTES:
            self._text_bytes += len(data)
            if self._clock or not self.running:
                return []
            return [Problem("banner", "the device printed text, as it does on rebooting"), *self.restart()]
        # A clock shows a gap by itself, and before the first sample there is none to show.
        if self._clock or not self.running:
            return [problem]
        if samples is None:
            return [problem, *self.restart()]
        return [problem, Lost(max(1, round(samples)))]

    def restart(self) -> list[Event]:
        """Begin a new run, if one is under way."""
        if self.running:
            return [*self.flush(), Restart()]
        return []

    def flush(self) -> list[Event]:
        """Give up what is held."""
        self.running = False
        if self._clock:
            return self._clock.flush()
        return []
