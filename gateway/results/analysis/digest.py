"""The readable summary of one recording's messages."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from statistics import median
from typing import Any

from gateway.core.messages import Assessment, Message, Summary, Survey, Tremor
from gateway.results.analysis.tables import summary_tables, survey_lines, wear_lines
from gateway.results.words import outcome_with_estimate

UNGUIDED_SHOWN = 10
_OF_TREMOR = ("lever_arm_assumed", "voluntary_rhythm", "filtered", "rate_too_low", "not_worn")
"""Flags that the `features` messages lack."""


@dataclass
class _Limb:
    windows: int = 0
    unmeasured: int = 0
    faint: int = 0
    hertz: list[float] = field(default_factory=list)
    sizes: list[float] = field(default_factory=list)
    scores: Counter[int] = field(default_factory=Counter)
    contexts: Counter[str] = field(default_factory=Counter)


class Digest:
    """Gathers messages, and says in a few lines what they hold."""

    def __init__(self) -> None:
        self._limbs: dict[str | None, _Limb] = defaultdict(_Limb)
        self._assessments: list[Assessment] = []
        self._summaries: list[Summary] = []
        self._surveys: list[Survey] = []
        self._unguided = 0
        self._windows = 0
        self._seconds = 0.0
        self._flags: Counter[str] = Counter()
        self._about = ""

    def add(self, message: Message) -> None:
        """Take the next message."""
        if message["kind"] == "features":
            self._windows += 1
            self._seconds += message["duration_s"]
            self._flags.update(worth_showing(message["flags"]))
            if message["rate_hz"] is None:
                rate = "an unknown rate"
            else:
                rate = f"{message['rate_hz']:g} Hz"
            self._about = f"{rate}; {', '.join(message['sites'])}"
        elif message["kind"] == "tremor":
            self._add_tremor(self._limbs[message["side"]], message)
        elif message["kind"] == "assessment":
            if not message["guided"]:
                self._unguided += 1
            if message["guided"] or self._unguided <= UNGUIDED_SHOWN:
                self._assessments.append(message)
        elif message["kind"] == "summary":
            self._summaries.append(message)
        elif message["kind"] == "survey":
            self._surveys.append(message)

    def lines(self) -> Iterator[str]:
        """Return the summary."""
        if self._windows:
            yield f"{self._windows} windows, {self._seconds:.0f} s at {self._about}"
        for side, limb in self._limbs.items():
            yield from _tremor_lines(f"Tremor, {side}" if side else "Tremor", limb)
            for summary in self._summaries:
                if (summary["period"], summary["side"]) == ("recording", side):
                    yield from (f"  {line}" for line in wear_lines(summary))
        yield from summary_tables(self._summaries)
        for message in self._assessments:
            yield from assessment_lines(message)
        if self._unguided > UNGUIDED_SHOWN:
            yield f"{self._unguided - UNGUIDED_SHOWN} more unguided bouts; --json gives them all"
        for survey in sorted(self._surveys, key=lambda own: (own["period"] != "recording", own["start"])):
            yield from survey_lines(survey)
        if self._flags:
            yield "Flags (windows): " + ", ".join(f"{flag} ({n})" for flag, n in sorted(self._flags.items()))

    def _add_tremor(self, limb: _Limb, message: Tremor) -> None:
        limb.windows += 1
        if message["present"] is None:
            limb.unmeasured += 1
        self._flags.update(flag for flag in message["flags"] if flag in _OF_TREMOR)
        if "faint" in message["flags"]:
            limb.faint += 1
        hertz = message["frequency_hz"]
        size_cm = message["amplitude_cm"]
        score = message["score"]
        if message["present"] and hertz is not None and size_cm is not None and score is not None:
            limb.hertz.append(hertz)
            limb.sizes.append(size_cm)
            limb.scores[score] += 1
            limb.contexts[message["context"]] += 1


def worth_showing(flags: Iterable[str]) -> list[str]:
    """Leave out the flags on which no figure in a terminal rests."""
    return [flag for flag in flags if flag.partition(":")[0] not in ("start_unknown", "no_vertical")]


def assessment_lines(message: Assessment) -> Iterator[str]:
    """Put an assessment into words."""
    about = [message["task"].replace("_", " ").capitalize(), message["side"]]
    if message["item"]:
        about.append(f"item {message['item']}")
    if not message["guided"]:
        about.append("unguided")
    title = ", ".join(filter(None, about))
    yield f"{title}: {outcome_with_estimate(message)}"
    yield from (f"  {reason}" for reason in message["reasons"])
    if figures := ", ".join(_figures(message["features"])):
        yield f"  {figures}"
    if flags := worth_showing(message["flags"]):
        yield f"  flags: {', '.join(flags)}"


def _figures(features: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in features.items():
        if isinstance(value, Mapping):
            yield from _figures(value, f"{prefix}{key}.")
        elif value is not None and not isinstance(value, list):
            yield f"{prefix}{key} {value}"


def _tremor_lines(title: str, limb: _Limb) -> Iterator[str]:
    measured = limb.windows - limb.unmeasured
    if not measured:
        yield f"{title}: could not be measured in any of the {limb.windows} windows"
        return
    if limb.unmeasured:
        unmeasured = f"; {limb.unmeasured} could not be measured"
    else:
        unmeasured = ""
    yield f"{title}: found in {len(limb.sizes)} of {measured} windows{unmeasured}"
    if limb.sizes:
        size = f"{median(limb.sizes):.2g} cm peak to peak (largest {max(limb.sizes):.2g} cm)"
        yield f"  median {median(limb.hertz):.1f} Hz and {size}"
        yield "  windows by score: " + ", ".join(f"{n} of score {s}" for s, n in sorted(limb.scores.items()))
        yield "  windows by context: " + ", ".join(f"{n} {name}" for name, n in limb.contexts.most_common())
    if limb.faint:
        yield f"  faint in {limb.faint} of the {measured}: a steady oscillation too small to see, not counted"
