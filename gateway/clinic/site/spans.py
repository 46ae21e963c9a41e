"""Spans of time, in Unix milliseconds."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple


class Span(NamedTuple):
    """From `since_ms` up to `until_ms`, which is not included."""

    since_ms: int
    until_ms: int

    def overlaps(self, other: Span) -> bool:
        return self.since_ms < other.until_ms and other.since_ms < self.until_ms

    def contains(self, other: Span) -> bool:
        return self.since_ms <= other.since_ms and other.until_ms <= self.until_ms

    def within(self, others: Iterable[Span]) -> list[Span]:
        """Return the parts that lie in the others."""
        return [
            Span(max(self.since_ms, other.since_ms), min(self.until_ms, other.until_ms))
            for other in others
            if self.overlaps(other)
        ]

    def without(self, others: Iterable[Span]) -> list[Span]:
        """Return the parts that lie in none of the others."""
        parts = []
        since_ms = self.since_ms
        for hole in sorted(self.within(others)):
            parts.append(Span(since_ms, hole.since_ms))
            since_ms = max(since_ms, hole.until_ms)
        parts.append(Span(since_ms, self.until_ms))
        return [part for part in parts if part.since_ms < part.until_ms]
