"""Times, names and results as the templates spell them."""

from __future__ import annotations

import time
from collections.abc import Callable
from datetime import datetime
from typing import Any

from gateway.clinic.site.accounts import RESET_HOURS
from gateway.clinic.site.passwords import LONGEST, SHORTEST
from gateway.core.flags import puts_in_doubt
from gateway.core.notice import NOTICE
from gateway.results.flag_words import in_words
from gateway.results.summary import start_of
from gateway.results.words import capital, duration, outcome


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


FILTERS: dict[str, Callable[..., Any]] = {
    "named": title,
    "moment": moment,
    "span": duration,
    "ago": lambda unix: f"{duration(time.time() - unix)} ago",
    "start": start_of,
    "outcome": lambda assessment: capital(outcome(assessment)),
    "in_words": in_words,
    "in_doubt": lambda flags: any(map(puts_in_doubt, flags)),
}
GLOBALS = {"notice": NOTICE, "shortest": SHORTEST, "longest": LONGEST, "reset_hours": RESET_HOURS, "zip": zip}
