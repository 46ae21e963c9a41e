"""A measured figure, and its bar."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    detail: str = ""
    at_least: float = -math.inf
    at_most: float = math.inf

    @property
    def holds(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        bar = f"<= {self.at_most:.3g}"
        if self.at_least > -math.inf:
            bar = f">= {self.at_least:.3g}"
        verdict = "ok   " if self.holds else "SHORT"
        return f"{verdict} {self.name}: {self.value:.3g} (bar {bar}) {self.detail}"
