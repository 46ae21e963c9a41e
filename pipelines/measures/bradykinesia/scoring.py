"""From features to an estimate and its reasons. As in the scale, the worst finding sets the score."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipelines.block import Array
from pipelines.measures.bradykinesia.acceleration import Acceleration
from pipelines.measures.bradykinesia.calibration import (
    acceleration_calibration,
    angle_calibration,
    angle_terms,
)
from pipelines.measures.bradykinesia.features import Decrement, Timing

# The calibration's angle is the one that the two fingertips make at the wrist. Assumed lengths of an
# adult's hand say how much of it one degree of each digit's rotation gives.
WRIST_TO_TIPS_CM = 14.5
INDEX_LEVER_CM = 9.5
THUMB_LEVER_CM = 6.0
UNSEEN_THUMB_SHARE = 1 / 3
"""How far a thumb with no sensor is assumed to turn for each degree of the index."""

BARELY_DEG = 9.0
BARELY_DEG_S = 28.0
"""A hand barely moves if it is under both: a quarter of the amplitude, and a tenth of the speed, of the
typical hand rated 0 in the videos. A wider movement may be as slow, but the scale stops that at 3."""

# The scale's own wording, for ten movements.
SLIGHT_HESITATIONS = 2
MILD_HESITATIONS = 5
START_CYCLE = 3
MIDWAY_CYCLE = 7
"""A decrement starts "after the first tap" up to `START_CYCLE`, and "midway" up to this one."""
MARKED_LOSS = 1 / 3
HALVED = 0.5
"""Shares of the amplitude, set by judgement: the scale does not say how much must be lost."""

RANK_WITHIN_GRADE = 0.05
"""A rule lifts the estimate just into its grade. This share of the model's estimate still ranks hands."""
NOTABLE_POINTS = 0.3
"""A term that adds this much to the rating is named among the reasons."""

_GRADES = ("normal", "slightly impaired", "mildly impaired", "moderately impaired")
_ANGLE_CAUSES = ("slow or small", "uneven in rhythm", "uneven in size")
_ACCELERATION_CAUSES = ("slow", "without briskness", "weak", "uneven", "fading")


@dataclass(frozen=True, slots=True)
class Finding:
    """One criterion of the scale: what it alone would score, and why."""

    estimate: float
    reason: str


def score_of(estimate: float) -> int:
    """Return the nearest whole grade. A half goes up."""
    return int(estimate + 0.5)


def angle_factor(task: str, thumb_share: float | None) -> float:
    """Return how many degrees of the calibration's angle one measured degree stands for."""
    index = INDEX_LEVER_CM / WRIST_TO_TIPS_CM
    thumb = THUMB_LEVER_CM / WRIST_TO_TIPS_CM
    if task != "finger_tapping":
        return index
    if thumb_share is None:
        return index + UNSEEN_THUMB_SHARE * thumb
    return (1 - thumb_share) * index + thumb_share * thumb


def angle_findings(
    amplitude_deg: float | None, smallest_share: float | None, pace: Timing, shrink: Decrement | None
) -> list[Finding]:
    """Return what gyroscopes found, the worst first. The amplitude is in the calibration's own angle.

    What is given as None is not held against the hand: it counts as that of a typical hand rated 0.
    """
    model = angle_calibration()
    speed_deg_s = 2 * (amplitude_deg or 1) / pace.period_s
    measured = angle_terms(speed_deg_s, pace.period_cv, smallest_share or 1)
    judged = [amplitude_deg is not None, True, smallest_share is not None]
    inputs = np.where(judged, measured, model.normal)
    normal = "normal in speed and steadiness taken together"
    if amplitude_deg is None:
        normal = "steady"
    # A term that was not judged must not be named as a cause.
    points = np.where(judged, model.points(inputs), -np.inf)
    overall = _overall(float(model.estimate(inputs)), points, _ANGLE_CAUSES, normal)
    rules = [*_freezes(pace), *_hesitations(pace), *_shrinking(shrink)]
    if amplitude_deg is not None and amplitude_deg < BARELY_DEG and speed_deg_s < BARELY_DEG_S:
        rules.append((4, "The movement is barely possible: very small and very slow"))
    return _ranked(overall, rules)


def acceleration_findings(
    task: str, place: str, acceleration: Acceleration, pace: Timing | None
) -> list[Finding]:
    """Return what an accelerometer found, the worst first. It cannot see size, so it never gives a 4."""
    model = acceleration_calibration(place, task)
    inputs = acceleration.terms()
    normal = "normal in pace, vigour and steadiness taken together"
    overall = _overall(float(model.estimate(inputs)), model.points(inputs), _ACCELERATION_CAUSES, normal)
    # One weak cycle in this signal passes for a hesitation. Only a freeze is long enough to be sure of.
    if pace is None:
        return [overall]
    return _ranked(overall, _freezes(pace))


def _overall(estimate: float, points: Array, causes: Sequence[str], normal: str) -> Finding:
    # Rounded here, so that the score is the nearest whole number to the estimate as it is reported.
    estimate = round(estimate, 3)
    grade = score_of(estimate)
    if grade == 0:
        return Finding(estimate, f"The movement is {normal} (grade 0).")
    worst, *others = np.argsort(-points)
    named = [causes[worst], *(causes[term] for term in others if points[term] >= NOTABLE_POINTS)]
    return Finding(estimate, f"The movement is {_GRADES[grade]}: {', '.join(named)} (grade {grade}).")


def _ranked(overall: Finding, rules: Sequence[tuple[int, str]]) -> list[Finding]:
    """Add the scale's rules, each a grade and its reason, to the model's finding."""
    findings = [overall]
    for grade, reason in rules:
        estimate = grade - 0.5 + RANK_WITHIN_GRADE * overall.estimate
        findings.append(Finding(round(estimate, 3), f"{reason} (grade {grade})."))
    return sorted(findings, key=lambda finding: finding.estimate, reverse=True)


def _freezes(pace: Timing) -> list[tuple[int, str]]:
    if not pace.freezes:
        return []
    return [(3, f"{_counted(pace.freezes, 'freeze')}, lasting up to {pace.longest_pause_s:.1f} s")]


def _hesitations(pace: Timing) -> list[tuple[int, str]]:
    count = pace.hesitations_in_ten
    if not count:
        return []
    if count <= SLIGHT_HESITATIONS:
        grade = 1
    elif count <= MILD_HESITATIONS:
        grade = 2
    else:
        grade = 3
    return [(grade, f"{_counted(count, 'hesitation')} within ten movements")]


def _shrinking(shrink: Decrement | None) -> list[tuple[int, str]]:
    if shrink is None or shrink.onset is None:
        return []
    # The scale's start, middle and end are those of ten movements. A loss that takes longer counts for less.
    marked = shrink.loss_in_ten >= MARKED_LOSS
    if marked and shrink.onset <= START_CYCLE:
        grade = 3
    elif (marked or shrink.loss >= HALVED) and shrink.onset <= MIDWAY_CYCLE:
        grade = 2
    else:
        grade = 1
    return [(grade, f"The amplitude shrinks by {shrink.loss:.0%} from movement {shrink.onset} on")]


def _counted(number: int, noun: str) -> str:
    if number == 1:
        return f"1 {noun}"
    return f"{number} {noun}s"
