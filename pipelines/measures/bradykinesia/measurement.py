"""What one limb's sensors showed of a repeated movement, and the fields of its assessment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pipelines.limbs import Side
from pipelines.measures.bradykinesia.cycles import Cycles
from pipelines.measures.bradykinesia.features import Timing
from pipelines.measures.bradykinesia.scoring import Finding, score_of
from pipelines.result import figure

METHOD = "bradykinesia-2"
"""Raise the version with any change that moves estimates, so that no trend crosses it unawares."""
ITEMS = {"finger_tapping": "3.4", "hand_movements": "3.5", "pronation_supination": "3.6"}
FEATURES = (
    "count",
    "rate_hz",
    "amplitude_deg",
    "speed_deg_s",
    "amplitude_cv",
    "period_cv",
    "decrement_percent",
    "decrement_start_cycle",
    "slowing_percent",
    "hesitations",
    "freezes",
    "longest_pause_s",
)
FEWEST_TO_SCORE = 5
"""Half of the scale's ten movements."""

_REMARKS = {
    "no_usable_sensor": "No gyroscope or accelerometer on this limb gave usable data.",
    "too_little_movement": "Under three repeats were seen. A sensor cannot tell unable from not trying.",
    "too_few_cycles": f"A score needs {FEWEST_TO_SCORE} movements.",
    "no_finger_sensor": (
        "The moving finger has no working sensor. A score needs an accelerometer on the hand or wrist,"
        " and is then only a rough guide."
    ),
    "no_gyroscope": "With no gyroscope the size of the movement is not seen, so a score rests on less.",
    "rhythm_unclear": "The rhythm is unclear, so the rate and the count may be wrong.",
    "amplitude_understated": "The gyroscope saturated, so the amplitude may be too low.",
    "arm_moving": "The arm moved too, and no sensor on the hand tells that from the finger's own movement.",
    "may_be_tremor": "Movements this small and fast may be tremor rather than the task.",
}


@dataclass
class Measurement:
    """One limb's findings, filled in as they are made."""

    site: str | None = None
    features: dict[str, Any] = field(default_factory=lambda: dict.fromkeys(FEATURES))
    estimate: float | None = None
    reasons: list[str] = field(default_factory=list)
    flags: set[str] = field(default_factory=set)
    cycles: Cycles | None = None
    """The cycles of the movement's angle, where gyroscopes gave one."""

    def remark(self, flag: str) -> None:
        """Raise a flag, and say in words what it means for the score."""
        self.flags.add(flag)
        self.reasons.append(_REMARKS[flag])

    def add_timing(self, cycles: Cycles, pace: Timing) -> None:
        """Fill in the features that need no angle."""
        self.features["count"] = cycles.count
        self.features["rate_hz"] = figure(pace.rate_hz)
        self.features["period_cv"] = round(pace.period_cv, 3)
        self.features["hesitations"] = pace.hesitations
        self.features["freezes"] = pace.freezes
        self.features["longest_pause_s"] = round(pace.longest_pause_s, 2)
        if pace.slowing is None:
            self.flags.add("too_few_for_trends")
        else:
            self.features["slowing_percent"] = percent(pace.slowing)

    def add_findings(self, worst_first: Sequence[Finding]) -> None:
        """Take the estimate from the worst finding, and a reason from each."""
        self.estimate = worst_first[0].estimate
        self.reasons += [finding.reason for finding in worst_first]

    def fields(self, task: str, side: Side | None, guided: bool) -> dict[str, Any]:
        """Return the fields of an assessment."""
        return {
            "task": task,
            "item": ITEMS[task],
            "side": side,
            "site": self.site,
            "guided": guided,
            "method": METHOD,
            "score": None if self.estimate is None else score_of(self.estimate),
            "estimate": self.estimate,
            "features": self.features,
            "reasons": self.reasons,
        }


def percent(share: float) -> float:
    """Return a share as a percentage to one decimal. Adding zero turns -0.0 into 0.0."""
    return round(100 * share, 1) + 0.0
