"""Times, names and results as the templates spell them."""

from __future__ import annotations

import time
from collections.abc import Callable
from datetime import datetime
from typing import Any

from gateway.clinic.site.accounts import RESET_HOURS
from gateway.clinic.site.passwords import LONGEST, SHORTEST
from gateway.core.flags import puts_in_doubt
from gateway.core.messages import Assessment
from gateway.core.notice import NOTICE
from gateway.results.report.flags import in_words
from gateway.results.summary import start_of


def sentence(text: str) -> str:
    """Turn an error's words into a sentence."""
    return f"{text[:1].upper()}{text[1:]}."


def title(name: str) -> str:
    """Turn `rest_tremor` into `Rest tremor`."""
    return name.replace("_", " ").capitalize()


def moment(unix: float, seconds: bool = False) -> str:
    """Spell a time in the server's zone, and name the zone."""
    local = datetime.fromtimestamp(unix).astimezone()
    return f"{local.day} {local:%b %Y, %H:%M}{f':{local:%S}' if seconds else ''} {local:%Z}"


def span(seconds: float) -> str:
    """Spell a length of time, roughly."""
    if seconds < 100:
        return f"{max(seconds, 0):.0f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.0f} h" if seconds < 172800 else f"{seconds / 86400:.0f} days"


def outcome(message: Assessment) -> str:
    """Give an assessment in a few words, as the hub's page does."""
    if message.get("complete") is False:
        return "Incomplete"
    if message.get("score") is not None:
        return f"Score {message['score']}"
    features = {k: v for k, v in (message.get("features") or {}).items() if isinstance(v, int | float)}
    percents = [value for name, value in features.items() if name.endswith("_percent")]
    if message["task"] == "range_of_motion" and percents:
        return f"{min(percents):.0f}\u2013{max(percents):.0f}% of targets"
    return f"Phi {features['phi_deg_s']:.1f}°/s" if "phi_deg_s" in features else "Not measured"


FILTERS: dict[str, Callable[..., Any]] = {
    "named": title,
    "moment": moment,
    "span": span,
    "ago": lambda unix: f"{span(time.time() - unix)} ago",
    "start": start_of,
    "outcome": outcome,
    "in_words": in_words,
    "in_doubt": lambda flags: any(map(puts_in_doubt, flags)),
}
GLOBALS = {"notice": NOTICE, "shortest": SHORTEST, "longest": LONGEST, "reset_hours": RESET_HOURS, "zip": zip}
