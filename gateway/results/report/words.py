"""Numbers, times and names as a reader would say them."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date, tzinfo

from gateway.results.summary.periods import local

UNMEASURED = "not measured"


def duration(seconds: float) -> str:
    """Return `48 s`, `12 min` or `3.5 h`."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.{int(seconds < 360_000)}f} h"


def percent(share: float | None) -> str:
    """Round a share, but never from some to none, or from most to all."""
    if share is None:
        return UNMEASURED
    return "under 1%" if 0 < share < 0.01 else "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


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
