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
_WORD = re.compile(rb"[A-Za-z]{4}|\b(?:OK|ok)\b")


def is_text(data: bytes) -> bool:
    """Tell words for a person, such as a header or a boot banner, from a damaged frame or line noise."""
    letters, digits, printable = (
        len(data) - len(data.translate(None, kind.encode()))
        for kind in (string.ascii_letters, string.digits, string.printable)
    )
    return letters > digits / 2 and printable > 0.75 * len(data) and bool(_WORD.search(data))


class Sampler:
    """Takes rows with the profile's `sample_columns`."""

    def __init__(self, profile: Profile) -> None:
        self._layout = Layout(sources_of(profile))
        clocks = [i for i, column in enumerate(profile.frame.sample_columns) if column.name in CLOCKS]
        self._clock = DeviceClock(profile, clocks[0], self._layout.signals) if clocks else None
        self._text_bytes = 0
        self.running = False
        """Whether a sample has come since the last restart."""

    def take(self, rows: Array) -> list[Event]:
        """Convert one or more rows."""
        self.running, self._text_bytes = True, 0
        return self._clock.take(rows) if self._clock else [Samples(self._layout.signals(rows))]

    def skip(self, problem: Problem, data: bytes, samples: float | None) -> list[Event]:
        """Account for input that gave no row. It is about as long as `samples`, or None if past knowing."""
        if is_text(data) and self._text_bytes + len(data) <= BANNER_BYTES:
            self._text_bytes += len(data)
            if self._clock or not self.running:
                return []
            return [Problem("banner", "the device printed text, as it does on rebooting"), *self.restart()]
        if self._clock or not self.running:
            return [problem]
        return [problem, *(self.restart() if samples is None else [Lost(max(1, round(samples)))])]

    def restart(self) -> list[Event]:
        """Begin a new run, if one is under way."""
        return [*self.flush(), Restart()] if self.running else []

    def flush(self) -> list[Event]:
        """Give up what is held."""
        self.running = False
        return self._clock.flush() if self._clock else []
