"""Numbers, times, names and assessments as a reader would say them, in reports, on the site and in terminals.

The pages say the same in page/words.js, and a test in a browser holds the two together.
"""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date, tzinfo
from typing import Any

from gateway.core.messages import Assessment
from gateway.core.times import DAY_S, HOUR_S, MINUTE_S
from gateway.results.summary.periods import local
from pipelines.measures.joints.posture import MOVEMENTS

UNMEASURED = "not measured"
LARGEST_FIGURE = 1e9


def number(
    table: Any, key: str, least: float = -LARGEST_FIGURE, most: float = LARGEST_FIGURE
) -> float | None:
    """Return a table's field if it is a number within bounds, and else None."""
    value = table.get(key) if isinstance(table, dict) else None
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        return None
    return float(value)


def duration(seconds: float) -> str:
    """Return `48 s`, `12 min`, `3.5 h`, `312 h` or `90 days`. Weeks of wear are still counted in hours."""
    if seconds < 2 * MINUTE_S:
        return f"{max(0.0, seconds):.0f} s"
    if seconds < 2 * HOUR_S:
        return f"{seconds / MINUTE_S:.0f} min"
    if seconds < 100 * HOUR_S:
        return f"{seconds / HOUR_S:.1f} h"
    if seconds < 1000 * HOUR_S:
        return f"{seconds / HOUR_S:.0f} h"
    return f"{seconds / DAY_S:.0f} days"


def outcome(assessment: Assessment) -> str:
    """Give an assessment in a few words. It may have come from outside, so no figure is taken on trust."""
    if assessment.get("complete") is False:
        return "incomplete, so no score"
    score = number(assessment, "score", 0, 4)
    if score is not None:
        return f"score {score:.0f} of 4"
    features = assessment.get("features")
    percents = [number(features, f"{movement}_percent", 0) for movement in MOVEMENTS]
    measured = [percent for percent in percents if percent is not None]
    if measured:
        return f"{min(measured):.0f} to {max(measured):.0f}% of the targets"
    phi = number(features, "phi_deg_s")
    if phi is not None:
        return f"descriptor phi {phi:.1f}°/s"
    return "no score"


def outcome_with_estimate(assessment: Assessment) -> str:
    """Give the outcome and, where there is a score, its continuous estimate."""
    if assessment["estimate"] is None:
        return outcome(assessment)
    return f"{outcome(assessment)} (estimate {assessment['estimate']:.1f})"


def percent(share: float | None) -> str:
    """Round a share, but never from some to none, or from most to all."""
    if share is None:
        return UNMEASURED
    if 0 < share < 0.01:
        return "under 1%"
    if 0.99 < share < 1:
        return "over 99%"
    return f"{share:.0%}"


def centimetres(size: float) -> str:
    """Give two figures, rounding down where rounding up would cross a step of the score."""
    rounded = float(f"{size:.2g}")
    if rounded in (1, 3, 10) and size < rounded:
        rounded -= 0.01 if rounded == 1 else 0.1
    return f"{rounded:g} cm"


def day(when: date) -> str:
    """Return `2 Mar 2026`."""
    return f"{when.day} {when:%b %Y}"


def moment(unix: float, zone: tzinfo | None) -> str:
    """Return `2 Mar 2026, 09:30 CET`."""
    when = local(unix, zone)
    return f"{day(when)}, {when:%H:%M %Z}"


def spaced(name: str) -> str:
    """Return `index distal` for `index_distal`."""
    return name.replace("_", " ")


def capital(text: str) -> str:
    """Raise the first letter only."""
    return text[:1].upper() + text[1:]


def listed(items: Iterable[str]) -> str:
    """Return `a, b and c`."""
    *most, last = items
    return f"{', '.join(most)} and {last}" if most else last


def limb_name(side: str | None) -> str:
    """Return `right hand`."""
    return f"{side} hand" if side else "hand (side not stated)"
