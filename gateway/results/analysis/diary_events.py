"""What a diary's rows mean as events.

A row is a dose or a state only if every word of it is known. So "missed dose", "before levodopa" and "on the
bus" stay notes: a dose that was never taken would mislead more than one that is left out.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from gateway.core.messages.kinds import EventName

_DOSE_WORD = re.compile(
    "doses?|medications?|medicine|meds?|pills?|tablets?|capsules?|levodopa|l?dopa|careldopa|beneldopa|"
    "sinemet|madopar|stalevo|rytary|duodopa|inbrija|apomorphine|pramipexole|ropinirole"
)
_BESIDE_A_DOSE = re.compile(
    "i|took|take|taken|intake|of|my|the|a|and|morning|noon|midday|lunchtime|afternoon|evening|night|bedtime|"
    "first|second|third|fourth|last|extra|rescue|half|one|two|mg|x|l|co|cr|er|ir|plus|"
    "carbidopa|benserazide|entacapone|parkinsons?|s|pd"
)
_STATE_WORDS: dict[str, EventName] = {
    "on": "on",
    "off": "off",
    "dyskinesia": "dyskinesia",
    "dyskinesias": "dyskinesia",
    "dyskinetic": "dyskinesia",
}
_BESIDE_A_STATE = frozenset(["i", "am", "feel", "feeling", "felt", "state", "period", "phase", "time"])
_PHRASES: dict[str, EventName] = {
    "wearing off": "off",
    "on with dyskinesia": "dyskinesia",
    "on without dyskinesia": "on",
}


class DiaryEvent(NamedTuple):
    """A row as an event, in the time of a recording's messages."""

    line: int
    start: float
    event: EventName
    text: str | None


def event_of(line: int, description: str, start: float, *, lasts: bool) -> DiaryEvent | None:
    """Return a row's event. One that `lasts` has an end, and is an event only if it is a dose or a state."""
    name = _name_of(description)
    if name == "note" and lasts:
        return None
    if name != "note" and description.casefold() == name:
        return DiaryEvent(line=line, start=start, event=name, text=None)
    return DiaryEvent(line=line, start=start, event=name, text=description)


def _name_of(description: str) -> EventName:
    if "?" in description:
        return "note"
    words = re.findall(r"[^\W\d_]+", description.casefold())
    telling = [word for word in words if not _BESIDE_A_DOSE.fullmatch(word)]
    if telling and all(_DOSE_WORD.fullmatch(word) for word in telling):
        return "dose"
    state = " ".join(word for word in words if word not in _BESIDE_A_STATE)
    return _STATE_WORDS.get(state) or _PHRASES.get(state) or "note"
