"""A summary's figures, and pooling them. A clinic's messages come from outside: any field may be unsound."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from gateway.core.messages import Summary
from gateway.results.words import number


@dataclass(frozen=True)
class Figures:
    """One limb over some time. What was not measured counts neither as tremor nor as free of it."""

    recorded_s: float = 0.0
    wear_s: float = 0.0
    measured_s: float = 0.0
    """The wear in periods that had enough of it to give tremor figures."""
    tremor_s: float = 0.0
    rest_s: float = 0.0
    """The rest in periods that had enough of it to give a constancy."""
    rest_tremor_s: float = 0.0
    faint_s: float = 0.0
    """Oscillation too small to see. It is no part of the time with tremor."""
    typical_cm: float | None = None
    largest_cm: float | None = None
    hertz: float | None = None

    @classmethod
    def of(cls, summary: Summary) -> Self:
        """Read a summary message."""
        wear_s = number(summary, "wear_s", 0) or 0.0
        tremor_s = number(summary, "tremor_s", 0, wear_s)
        measured_s = wear_s
        if tremor_s is None:
            measured_s = 0.0
        rest_s = number(summary, "rest_s", 0) or 0.0
        rest_tremor_s = number(summary, "rest_tremor_s", 0, rest_s)
        if rest_tremor_s is None or summary.get("constancy_share") is None:
            rest_s = 0.0
            rest_tremor_s = 0.0
        return cls(
            recorded_s=max(wear_s, number(summary, "recorded_s") or 0.0),
            wear_s=wear_s,
            measured_s=measured_s,
            tremor_s=tremor_s or 0.0,
            rest_s=rest_s,
            rest_tremor_s=rest_tremor_s,
            faint_s=number(summary, "faint_s", 0, measured_s) or 0.0,
            typical_cm=number(summary, "amplitude_p50_cm", 0),
            largest_cm=number(summary, "amplitude_max_cm", 0),
            hertz=number(summary, "frequency_hz", 0),
        )

    @property
    def tremor_share(self) -> float | None:
        if not self.measured_s:
            return None
        return self.tremor_s / self.measured_s

    @property
    def constancy_share(self) -> float | None:
        if not self.rest_s:
            return None
        return self.rest_tremor_s / self.rest_s


def pooled(parts: Sequence[Figures]) -> Figures:
    """Add periods up. A typical figure is the median of theirs, weighted by their time with tremor."""
    times = ("recorded_s", "wear_s", "measured_s", "tremor_s", "rest_s", "rest_tremor_s", "faint_s")
    return Figures(
        **{name: sum(getattr(part, name) for part in parts) for name in times},
        typical_cm=_median((part.typical_cm, part.tremor_s) for part in parts),
        largest_cm=max((part.largest_cm for part in parts if part.largest_cm is not None), default=None),
        hertz=_median((part.hertz, part.tremor_s) for part in parts),
    )


def _median(weighted: Iterable[tuple[float | None, float]]) -> float | None:
    known = sorted((value, weight) for value, weight in weighted if value is not None)
    left = sum(weight for _, weight in known) / 2
    for value, weight in known:
        left -= weight
        if left <= 0:
            return value
    return None
