"""What a decoder takes and gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Protocol

from pipelines.block import Array, Mask


@dataclass(frozen=True, slots=True, eq=False)
class Samples:
    """One or more samples, in the order they were taken."""

    signals: Mapping[str, Array]
    """Named, shaped and scaled as in a `Block`. NaN where a sensor gave no reading."""
    clock: Array | None = None
    """The device's time of each sample in seconds, finite and unwrapped; Unix time if it knows the date."""
    doubtful: Mask | None = None
    """Which samples have a time that is only a guess. None means that none has."""

    def __len__(self) -> int:
        return len(next(iter(self.signals.values())))


@dataclass(frozen=True, slots=True)
class Lost:
    """This many samples are known to be missing here. A stream with a clock need not say so."""

    count: int


@dataclass(frozen=True, slots=True)
class Restart:
    """What follows does not continue what came before: a new recording, or a board that rebooted."""


@dataclass(frozen=True, slots=True)
class Stated:
    """What a recording says about itself, ahead of its samples. It overrides the profile."""

    rate_hz: float | None = None
    start: float | None = None
    """Unix time of the first sample."""
    ranges: Mapping[str, float] = field(default_factory=dict)
    """Full scale by kind (`gyr`) or signal (`hand.gyr`), in a `Block`'s units."""
    flags: frozenset[str] | None = None
    """Flags for every message from here on, such as `simulated`. None leaves them as they are."""
    speed: float = 1.0
    """How many times faster than life a simulator plays. It is stated together with `flags`."""
    zone: tzinfo | None = None
    """The zone in which its times were read, where they name none. Its diary is read in the same."""


@dataclass(frozen=True, slots=True)
class Problem:
    """Input that was skipped or is in doubt. Decoding goes on."""

    reason: str
    """One of a few fixed words, fit for a metric's label: `bad_line`, `bad_frame`, `too_long`, `cut`, ..."""
    detail: str
    """The place and the cause, for a person. It quotes no free text from the stream, which may hold names."""


@dataclass(frozen=True, slots=True)
class Reply:
    """A device's answer to a command, such as `ACK1`."""

    text: str


Event = Samples | Lost | Restart | Stated | Problem | Reply


class Decoder(Protocol):
    """Never raises on bad bytes, holds a bounded amount, and gives the same however its input is cut."""

    def feed(self, data: bytes) -> list[Event]:
        """Take the next bytes, and return the events that they complete."""

    def flush(self) -> list[Event]:
        """End the stream: a part frame is dropped and reported."""
