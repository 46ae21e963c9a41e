"""What a query is about."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Scope:
    """None means any. There is no way to say any gateway, so a forgotten filter shows nobody's data."""

    gateways: Sequence[str]
    device: str | None = None
    side: str | None = None
    patient: str | None = None
    """It leaves out whatever names no wearer, such as the windows and summaries of release 0.1."""
    task: str | None = None
    """It narrows assessments only. Likewise `device` and `side` do not narrow events."""
    since: float | None = None
    """Unix time. What starts at `since` is included, and what starts at `until` is not."""
    until: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.gateways, str):
            raise TypeError("gateways should be a list of ids, not one id")
