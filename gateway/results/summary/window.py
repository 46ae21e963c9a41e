"""What a summary needs of a tremor message."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple, Self

from gateway.core.messages import Message


def start_of(message: Message) -> float:
    """Return a message's start as Unix time."""
    return datetime.fromisoformat(message["start"]).timestamp()


class Window(NamedTuple):
    """One limb, for about 4 s."""

    start: float
    seconds: float
    worn: bool | None
    present: bool | None
    resting: bool
    hertz: float | None
    size_cm: float | None
    flags: Sequence[str]

    @classmethod
    def of(cls, message: Message) -> Self:
        return cls(
            start_of(message),
            message["duration_s"],
            message.get("worn"),
            message["present"],
            message["context"] == "rest",
            message["frequency_hz"],
            message["amplitude_cm"],
            message["flags"],
        )
