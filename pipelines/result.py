"""What a measure reports: a message, less the identity and wall-clock time that the gateway adds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, SupportsFloat

from pipelines._rounding import significant


@dataclass(frozen=True, slots=True)
class Result:
    """One finding about a stretch of a stream."""

    kind: str
    start: float
    """Seconds on the stream's clock."""
    duration_s: float
    fields: Mapping[str, Any]
    """Plain JSON values, with units in their names. What could not be measured is None, never NaN."""
    flags: tuple[str, ...] = ()
    """What to doubt, and why any field is None: sorted, each `<cause>` or `<cause>:<signal>`."""


def figure(value: SupportsFloat | None, digits: int = 4) -> float | None:
    """Round to significant digits for a result's field. What is not finite becomes None."""
    if value is None:
        return None
    return significant(float(value), digits)
