"""The figures of one limb over some stretch of time."""

from __future__ import annotations

import math
from array import array
from collections import Counter

import numpy as np

from gateway.core.messages.kinds import SummaryFigures
from gateway.results.summary.window import Window
from pipelines.measures.tremor.scale import asymmetry, constancy_score
from pipelines.result import figure

LEAST_S = {"hour": 300.0, "day": 3600.0}
"""The wear, and the rest, below which a figure would not speak for the period."""
ENOUGH_S = 60.0
"""The same for any other span, unless half of what was recorded is less."""
NOTABLE_SHARE = 0.05
"""A flag on less than this share of the time, and of the tremor, hardly moves a figure."""
_ALWAYS_CARRIED = {
    "simulated",
    "replayed",
    "start_estimated",
    "start_unknown",
    "clock_unsynchronised",
    "rate_mismatch",
    "overlap",
}
_NEVER_CARRIED = {"limb_unmeasured", "wear_unknown", "coarse_sensor", "not_worn", "faint"}


class Tallied(SummaryFigures, closed=True):
    """Just the figures of a summary. Being closed, they can be spread into one with `**`."""


class Tally:
    """Takes windows whose wear is settled, in any order."""

    def __init__(self, least_s: float | None, *, counts_faint: bool) -> None:
        """`counts_faint` is false for the released method, which took a faint oscillation for tremor."""
        self.first = math.inf
        self.last = -math.inf
        self._least_s = least_s
        self._counts_faint = counts_faint
        self._recorded_s = 0.0
        self._unsure_s = 0.0
        self._wear_s = 0.0
        self._rest_s = 0.0
        self._tremor_s = 0.0
        self._rest_tremor_s = 0.0
        self._faint_s = 0.0
        self._sizes = array("d")
        self._hertz = array("d")
        self._flagged_s: dict[str, float] = {}
        self._tremor_flags: Counter[str] = Counter()

    def add(self, window: Window) -> None:
        """Count a window. One that could not be measured is recorded time, but never tremor-free wear."""
        seconds = window.seconds
        self.first = min(self.first, window.start)
        self.last = max(self.last, window.start + seconds)
        self._recorded_s += seconds
        if window.worn is None:
            self._unsure_s += seconds
        for flag in window.flags:
            self._flagged_s[flag] = self._flagged_s.get(flag, 0.0) + seconds
        if not window.worn or window.present is None:
            return
        self._wear_s += seconds
        if window.resting:
            self._rest_s += seconds
        if not window.present and "faint" in window.flags:
            self._faint_s += seconds
        if window.present and window.size_cm is not None and window.hertz is not None:
            self._tremor_s += seconds
            if window.resting:
                self._rest_tremor_s += seconds
            self._sizes.append(window.size_cm)
            self._hertz.append(window.hertz)
            self._tremor_flags.update(window.flags)

    def report(self, other: Tally | None, *, right: bool) -> tuple[Tallied, set[str]]:
        """Return the fields and flags. `other` is the other limb, and `right` says which this one is."""
        fields: Tallied = {
            "recorded_s": round(self._recorded_s, 1),
            "wear_s": round(self._wear_s, 1),
            "rest_s": None,
            "tremor_s": None,
            "rest_tremor_s": None,
            "tremor_share": None,
            "constancy_share": None,
            "constancy_score": None,
            "amplitude_p10_cm": None,
            "amplitude_p50_cm": None,
            "amplitude_p90_cm": None,
            "amplitude_max_cm": None,
            "frequency_hz": None,
            "asymmetry": None,
        }
        if self._counts_faint:
            fields["faint_s"] = None
        flags = self._carried()
        if not self._enough(self._wear_s):
            return fields, flags | {"too_little_wear"}
        fields["rest_s"] = round(self._rest_s, 1)
        fields["tremor_s"] = round(self._tremor_s, 1)
        fields["rest_tremor_s"] = round(self._rest_tremor_s, 1)
        if self._counts_faint:
            fields["faint_s"] = round(self._faint_s, 1)
        fields["tremor_share"] = figure(self._tremor_s / self._wear_s, 3)
        if self._enough(self._rest_s):
            share = figure(self._rest_tremor_s / self._rest_s, 3) or 0.0
            fields["constancy_share"] = share
            fields["constancy_score"] = constancy_score(share)
        if self._sizes:
            p10, p50, p90, largest = np.percentile(self._sizes, [10, 50, 90, 100])
            fields["amplitude_p10_cm"] = figure(p10, 3)
            fields["amplitude_p50_cm"] = figure(p50, 3)
            fields["amplitude_p90_cm"] = figure(p90, 3)
            fields["amplitude_max_cm"] = figure(largest, 3)
            fields["frequency_hz"] = figure(np.median(self._hertz), 3)
        if other is not None and right:
            fields["asymmetry"] = asymmetry(other._mean_cm(), self._mean_cm())
        elif other is not None:
            fields["asymmetry"] = asymmetry(self._mean_cm(), other._mean_cm())
        doubts = {
            "too_little_rest": fields["constancy_share"] is None,
            "no_tremor": not self._sizes,
            "one_limb": fields["asymmetry"] is None,
        }
        return fields, flags | {flag for flag, raised in doubts.items() if raised}

    def _enough(self, seconds: float) -> bool:
        return seconds > 0 and seconds >= (self._least_s or min(ENOUGH_S, self._recorded_s / 2))

    def _mean_cm(self) -> float | None:
        """The amplitude over all the wear, with 0 where there was no tremor."""
        if not self._enough(self._wear_s):
            return None
        if not self._sizes:
            return 0.0
        return float(np.mean(self._sizes)) * self._tremor_s / self._wear_s

    def _carried(self) -> set[str]:
        """In a day nearly every flag is raised once. Only those that bear on the figures are kept."""
        notable_s = NOTABLE_SHARE * self._recorded_s
        flags = {flag for flag, seconds in self._flagged_s.items() if seconds >= notable_s}
        flags |= {flag for flag, n in self._tremor_flags.items() if n >= NOTABLE_SHARE * len(self._sizes)}
        flags -= _NEVER_CARRIED
        flags |= self._flagged_s.keys() & _ALWAYS_CARRIED
        # Only the released method has windows that are both tremor and faint.
        if 2 * self._tremor_flags["faint"] > len(self._sizes):
            flags.add("faint")
        if self._unsure_s >= notable_s:
            flags.add("wear_unknown")
        return flags
