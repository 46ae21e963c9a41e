"""The movements of a range-of-motion task, and its settings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

TARGETS_DEG = {"flexion": 80, "extension": 70, "radial": 20, "ulnar": 30, "pronation": 80, "supination": 80}
"""The normal ranges that BioGlove's authors give."""
MOVEMENTS = {
    "flexion": ("flexion", 1),
    "extension": ("flexion", -1),
    "radial": ("deviation", 1),
    "ulnar": ("deviation", -1),
    "pronation": ("pronation", 1),
    "supination": ("pronation", -1),
}
"""Each movement's signed angle, and its sign in it."""


@dataclass(frozen=True)
class Posture:
    """Where the sensors sit, and the ranges that count as 100%. Targets left out keep their defaults."""

    placement: Literal["back", "palm"] = "back"
    targets_deg: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.placement not in ("back", "palm"):
            raise ValueError(f"placement is back or palm, not {self.placement!r}")
        for name, target in self.targets_deg.items():
            if name not in TARGETS_DEG:
                raise ValueError(f"targets_deg has no {name!r}; choose from {', '.join(TARGETS_DEG)}")
            if not 1 <= target <= 180:
                raise ValueError(f"the target for {name} must be from 1 to 180 degrees, not {target}")
        object.__setattr__(self, "targets_deg", {**TARGETS_DEG, **self.targets_deg})
