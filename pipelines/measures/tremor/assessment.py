"""The guided tremor tasks: MDS-UPDRS items 3.15 to 3.17."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import median
from typing import Any

from pipelines.block import Block
from pipelines.limbs import Side, limbs, site_in_words
from pipelines.measures.tremor.context import Context
from pipelines.measures.tremor.model import METHOD
from pipelines.measures.tremor.monitor import Tremor
from pipelines.measures.tremor.scale import amplitude_estimate, asymmetry, band_name, constancy_score
from pipelines.result import Result, figure

TASKS: dict[str, tuple[str, Context]] = {
    "postural_tremor": ("3.15", "postural"),
    "kinetic_tremor": ("3.16", "kinetic"),
    "rest_tremor": ("3.17", "rest"),
}
WINDOW_STARTS_S = (0.0, 1.0, 2.0, 3.0)
"""A task is cut into windows once from each of these times, so that no one cut decides its score."""
LEAST_WINDOWS = 3
"""So many windows must find a tremor, or half of a very short task's. Any moment lies in four of them.

Nearly all the false findings in healthy people's tasks in PADS were in one or two.
"""
FAINT_SHARE = 0.5
"""A task with no visible tremor is flagged `faint` if this share of its windows are. By design."""
LOPSIDED = 1 / 3
"""The asymmetry at which one limb shakes twice as much as the other."""

_STEPS = ("", "under 1 cm", "from 1 to under 3 cm", "from 3 to under 10 cm", "10 cm or more")
_FEATURES = ("site", "amplitude_cm", "frequency_hz", "pattern", "band", "tremor_share")
_ABOUT_ONE_WINDOW = {"faint", "wear_unknown", "coarse_sensor", "not_worn", "limb_unmeasured"}


@dataclass
class _Verdict:
    """One limb's performance."""

    features: dict[str, Any]
    flags: set[str]
    score: int | None = None
    estimate: float | None = None
    reasons: list[str] = field(default_factory=list)


def assess_tremor(task: str, runs: Sequence[Block], tremor: Tremor) -> list[Result]:
    """Score a whole task for each limb, with the settings of `tremor`, whose state is left alone."""
    item, context = TASKS[task]
    runs = [run for run in runs if len(run)]
    by_side: dict[Side | None, list[Result]] = {}
    for window in _windows(runs, replace(tremor, context=context)):
        by_side.setdefault(window.fields["side"], []).append(window)
    verdicts = {side: _verdict(windows, context) for side, windows in by_side.items()}
    if not verdicts:
        verdicts = _without_windows(runs, context, tremor.side)
    if "left" in verdicts and "right" in verdicts:
        _compare(verdicts["left"], verdicts["right"])
    start = runs[0].start if runs else 0.0
    duration_s = round(runs[-1].end - start, 3) if runs else 0.0
    results = []
    for side, verdict in verdicts.items():
        fields = {
            "task": task,
            "item": item,
            "guided": True,
            "side": side,
            "score": verdict.score,
            "estimate": verdict.estimate,
            "features": verdict.features,
            "reasons": verdict.reasons,
            "method": METHOD,
        }
        results.append(Result("assessment", start, duration_s, fields, tuple(sorted(verdict.flags))))
    return results


def _windows(runs: Sequence[Block], tremor: Tremor) -> Iterator[Result]:
    for run in runs:
        for start_s in WINDOW_STARTS_S:
            later = run[round(start_s * run.rate) :]
            if len(later):
                yield from tremor.run([later])


def _unscored(context: Context, flags: set[str], reason: str) -> _Verdict:
    features = dict.fromkeys(_FEATURES)
    if context == "rest":
        features["constancy_score"] = None
    return _Verdict(features=features, flags=flags, reasons=[reason])


def _without_windows(
    runs: Sequence[Block], context: Context, side: Side | None
) -> dict[Side | None, _Verdict]:
    if runs and not runs[0].names("acc", "gyr"):
        return {side: _unscored(context, {"no_usable_sensor"}, "No motion could be measured.")}
    moving = [site for run in runs for site, kinds in run.sites.items() if {"acc", "gyr"} & set(kinds)]
    reason = "The task needs 4 s of unbroken signal."
    return {limb: _unscored(context, {"too_short"}, reason) for limb in limbs(moving, side) or [side]}


def _verdict(windows: Sequence[Result], context: Context) -> _Verdict:
    flags = {flag for window in windows for flag in window.flags} - _ABOUT_ONE_WINDOW
    measured = [window for window in windows if window.fields["present"] is not None]
    shaking = [window.fields for window in measured if window.fields["present"]]
    if len(shaking) < min(LEAST_WINDOWS, len(measured) / 2):
        shaking = []
    unworn = [window for window in windows if window.fields["worn"] is False]
    # Picking a glove up or putting it down is no examination of a hand.
    if len(unworn) > len(measured) and not shaking:
        return _unscored(context, flags | {"not_worn"}, "The sensor lay stiller than a hand can.")
    if not measured:
        return _unscored(context, flags, "No motion could be measured.")
    # A coarse sensor cannot show a resting hand, so its silence says nothing about wear.
    if not any(window.fields["worn"] or "coarse_sensor" in window.flags for window in measured):
        reason = "The sensor showed only its own noise: check that it was worn."
        return _unscored(context, flags | {"not_worn"}, reason)

    largest = max(shaking or [window.fields for window in measured], key=lambda own: own["amplitude_cm"])
    share = _tremor_share(measured) if shaking else 0.0
    features = dict.fromkeys(_FEATURES)
    features["site"] = largest["site"]
    features["amplitude_cm"] = largest["amplitude_cm"]
    features["tremor_share"] = figure(share, 3)
    if context == "rest":
        features["constancy_score"] = constancy_score(share)
    if not shaking:
        return _no_tremor(measured, features, flags)
    hertz = median(fields["frequency_hz"] for fields in shaking)
    features["frequency_hz"] = figure(hertz)
    features["pattern"] = "rest" if context == "rest" else "action"
    features["band"] = band_name(hertz)
    return _Verdict(
        features=features,
        flags=flags,
        score=largest["score"],
        estimate=figure(amplitude_estimate(largest["amplitude_cm"]), 3),
        reasons=list(_reasons(features, largest["score"], flags)),
    )


def _tremor_share(windows: Sequence[Result]) -> float:
    """Return the share of the time with tremor.

    A window that holds only the first or last second of a burst still finds it. Counting such windows would
    lengthen every burst. They are known by a neighbour with no tremor and another with over twice the size.
    """
    ordered = sorted(windows, key=lambda window: window.start)
    sizes = [window.fields["amplitude_cm"] if window.fields["present"] else 0.0 for window in ordered]
    reach = len(WINDOW_STARTS_S) // 2
    count = 0
    for index, size in enumerate(sizes):
        neighbours = sizes[max(index - reach, 0) : index + reach + 1]
        on_the_fringe = min(neighbours) == 0 and max(neighbours) > 2 * size
        if size and not on_the_fringe:
            count += 1
    return count / len(sizes)


def _no_tremor(measured: Sequence[Result], features: dict[str, Any], flags: set[str]) -> _Verdict:
    verdict = _Verdict(features=features, flags=flags | {"no_tremor"}, score=0, estimate=0.0)
    faint = [window.fields for window in measured if "faint" in window.flags]
    if len(faint) >= FAINT_SHARE * len(measured):
        hertz = median(fields["frequency_hz"] for fields in faint)
        verdict.flags.add("faint")
        verdict.reasons.append("No visible tremor was found.")
        verdict.reasons.append(f"A steady oscillation at {hertz:.1f} Hz was too small to see.")
    else:
        verdict.reasons.append("No tremor was found.")
    if not any(window.fields["worn"] for window in measured):
        verdict.flags |= {"wear_unknown", "coarse_sensor"}
    return verdict


def _reasons(features: Mapping[str, Any], score: int, flags: set[str]) -> Iterator[str]:
    site = site_in_words(features["site"])
    size_cm = features["amplitude_cm"]
    yield f"The largest tremor was {size_cm:.3g} cm peak to peak at the {site}, which is {_STEPS[score]}."
    yield (
        f"{features['pattern'].capitalize()} tremor at {features['frequency_hz']:.1f} Hz "
        f"({features['band']} band), for {features['tremor_share']:.0%} of the time."
    )
    if "lever_arm_assumed" in flags:
        yield "With no accelerometer, the size rests on an assumed lever arm."
    if any(flag.startswith("clipping") for flag in flags):
        yield "A sensor reached the end of its range, so the size may be too low."


def _compare(left: _Verdict, right: _Verdict) -> None:
    """Add the asymmetry of the two limbs' tremor. A limb with none counts as 0 cm."""
    sizes = [0.0 if limb.score == 0 else limb.features["amplitude_cm"] for limb in (left, right)]
    balance = asymmetry(*sizes)
    for limb in (left, right):
        limb.features["asymmetry"] = balance
        if balance is None:
            limb.flags.add("limb_unmeasured")
        elif abs(balance) >= LOPSIDED:
            larger = "right" if balance > 0 else "left"
            limb.reasons.append(f"The {larger} limb shakes at least twice as much as the other.")
