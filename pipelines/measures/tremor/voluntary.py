"""Keeping a rhythm that was asked for from being called tremor."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from pipelines.limbs import Side
from pipelines.result import Result

RHYTHMIC_TASKS = ("finger_tapping", "hand_movements", "pronation_supination")


@dataclass
class Voluntary:
    """A stretch of a stream in which a limb repeats a movement at will."""

    start: float = -math.inf
    end: float = math.inf
    side: Side | None = None
    """Which limb of a two-handed device; with None, both."""

    def covers(self, tremor: Result) -> bool:
        """Tell whether any of this window lies in it."""
        other_limb = "asymmetry" in tremor.fields and self.side not in (None, tremor.fields["side"])
        return not other_limb and tremor.start < self.end and self.start < tremor.start + tremor.duration_s


def unless_voluntary(result: Result, stretches: Iterable[Voluntary]) -> Result:
    """Withdraw a finding of tremor in these stretches. It becomes unknown: a real one may hide there."""
    if result.kind != "tremor" or not (result.fields["present"] or "faint" in result.flags):
        return result
    if not any(stretch.covers(result) for stretch in stretches):
        return result
    fields = {**result.fields, "present": None, "score": None, "probability": None, "context": "kinetic"}
    flags = {*result.flags, "voluntary_rhythm"} - {"faint"}
    return replace(result, fields=fields, flags=tuple(sorted(flags)))
