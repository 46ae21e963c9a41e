"""Whether all is well, in words for the wearer: one thing at a time, and only what they can act on.

It speaks of the equipment, never of the wearer's health. `hub/status.py` has the same for a technician.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from gateway.hub.exams.check import ASK_FOR_HELP
from gateway.hub.status import TIMING_ADVICE

Glove = Mapping[str, Any]
"""A device, as the page's feed describes it."""

SILENT_S = 10.0
"""A radio that stutters for less than this is not worth a word."""
LONG_UNSENT_S = 86_400.0
"""The internet comes and goes. After a day without it, somebody should look."""
BROKEN_SENSORS = ("missing", "zero", "frozen", "implausible")


@dataclass(frozen=True)
class PlainStatus:
    """What the top of the wearer's screen says."""

    tone: Literal["good", "warn", "bad"]
    headline: str
    advice: str


def plain_status(state: Mapping[str, Any], patient: str | None, *, needs_help: bool) -> PlainStatus:
    """Word the feed's state for one wearer. `needs_help` is a fault of the hub that the state leaves out."""
    spool = state["spool"]
    gloves = [device for device in state["devices"] if device["patient"] == patient]
    if needs_help or spool["error"]:
        return PlainStatus("bad", "The hub needs attention", ASK_FOR_HELP)
    if not gloves:
        return PlainStatus("warn", "No glove is set up", ASK_FOR_HELP)
    if subject := _naming(gloves, _is_away):
        return PlainStatus("warn", f"{subject} not connected", "Switch on, and stay near the hub.")
    if subject := _naming(gloves, _is_faulty):
        return PlainStatus("warn", f"{subject} not measuring well", "Switch off and on, or ask for help.")
    if subject := _naming(gloves, _lies_unworn):
        return PlainStatus("good", f"{subject} ready", "Measuring goes on whenever you wear a glove.")
    if (spool["oldest_age_s"] or 0) > LONG_UNSENT_S:
        return PlainStatus("warn", "Results are not being sent", ASK_FOR_HELP)
    if not state["broker"]["connected"]:
        return PlainStatus("good", "All is well", "Results are kept here, and will be sent later.")
    if not any(glove["state"] == "online" for glove in gloves):
        return PlainStatus("good", "All is well", "The hub is waiting for a recording.")
    if len(gloves) == 1:
        return PlainStatus("good", "All is well", "Your glove is measuring.")
    return PlainStatus("good", "All is well", "Your gloves are measuring.")


def _naming(gloves: Sequence[Glove], condition: Callable[[Glove], bool]) -> str | None:
    """Begin a sentence about the gloves that meet a condition, such as "Your left glove is"."""
    found = [glove for glove in gloves if condition(glove)]
    if not found:
        return None
    if len(found) > 1:
        return "Your gloves are"
    if len(gloves) == 1:
        return "Your glove is"
    if found[0]["side"] is None:
        return "One glove is"
    return f"Your {found[0]['side']} glove is"


def _is_away(glove: Glove) -> bool:
    if glove["link"] == "inbox":  # It has no connection to lose.
        return False
    if glove["state"] == "online":
        return bool((glove["last_sample_age_s"] or 0) > SILENT_S)
    return glove["state"] in ("connecting", "offline")


def _is_faulty(glove: Glove) -> bool:
    if glove["problem"]:
        return True
    return any(flag in TIMING_ADVICE or flag.partition(":")[0] in BROKEN_SENSORS for flag in glove["flags"])


def _lies_unworn(glove: Glove) -> bool:
    return any(window.get("worn") is False for window in glove["tremor"])
