"""What a summary needs of a tremor message."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Self

from gateway.core.messages import TremorWindow, start_of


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
    def of(cls, message: TremorWindow) -> Self:
        return cls(
            start=start_of(message),
            seconds=message["duration_s"],
            worn=message.get("worn"),
            present=message["present"],
            resting=message["context"] == "rest",
            hertz=message["frequency_hz"],
            size_cm=message["amplitude_cm"],
            flags=message["flags"],
        )
