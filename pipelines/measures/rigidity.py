"""BioGlove's wrist rigidity descriptor: how fast an examiner can flex a relaxed wrist."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pipelines.block import Array, Block
from pipelines.limbs import Side, limbs
from pipelines.measures.joints.exam import exam_result, stream_flags
from pipelines.measures.joints.layout import joints
from pipelines.result import Result, figure

METHOD = "rigidity-1"
WINDOW_S = 200 / 22
"""BioGlove's 200 samples, as a time, so that a faster device also sees whole movements."""
# These are BioGlove's published figures. The curve's coefficients are of phi in deg/s, highest power first.
PEAK_RISE_DEG_S = 0.2
CURVE = (-0.4525, 16.0483, -56.8166)
TURN_DEG_S = -CURVE[1] / (2 * CURVE[0])
LEAST_PERCENT = 35.0
MOST_PERCENT = 80.0

# A wrist that swings less than this in a window was not moved: its phi would only be noise and bias.
LEAST_SWING_DEG = 1.0
_REASONS = {
    "too_short": f"Rigidity needs {WINDOW_S:.1f} s of unbroken signal from both sensors.",
    "no_wrist_pair": "Rigidity needs gyroscopes on both the hand and the forearm.",
    "no_movement": "Stretches in which the wrist was not moved are left out.",
    "beyond_curve": f"Past {TURN_DEG_S:.1f}°/s the published curve turns down, so it gives no improvement.",
}


def improvement_percent(phi_deg_s: float) -> float | None:
    """Return the published curve's value, or None past its turn, where a looser wrist would score worse."""
    if phi_deg_s > TURN_DEG_S:
        return None
    percent = float(np.polyval(CURVE, phi_deg_s))
    if percent < LEAST_PERCENT:
        return 0.0
    return min(percent, MOST_PERCENT)


def assess_rigidity(runs: Sequence[Block], side: Side | None, placement: str = "back") -> list[Result]:
    """Return an assessment for each limb. `placement` is `back` or `palm`, as in a `Posture`."""
    runs = [run for run in runs if len(run)]
    arms = limbs((site for run in runs for site in run.sites), side) or {side: {}}
    facing = -1.0 if placement == "palm" else 1.0
    return [_assess(runs, own, parts, facing) for own, parts in arms.items()]


def _assess(runs: Sequence[Block], side: Side | None, parts: Mapping[str, str], facing: float) -> Result:
    flags = stream_flags(runs, parts)
    descriptors = _descriptors(runs, parts, facing, flags)
    windows = [{"at_s": round(start - runs[0].start, 2), **_figures(phi)} for start, phi in descriptors]
    if any(window["improvement_percent"] is None for window in windows):
        flags.add("beyond_curve")
    overall: dict[str, float | None] = {"phi_deg_s": None, "improvement_percent": None}
    if descriptors:
        overall = _figures(float(np.median([phi for _, phi in descriptors])))
    return exam_result(
        runs,
        task="rigidity",
        method=METHOD,
        side=side,
        features={**overall, "windows": windows},
        reasons=_reasons(overall) + [reason for flag, reason in _REASONS.items() if flag in flags],
        flags=flags,
    )


def _descriptors(
    runs: Sequence[Block], parts: Mapping[str, str], facing: float, flags: set[str]
) -> list[tuple[float, float]]:
    """Return the start and the phi of each window in which the wrist moved, and flag why any is missing."""
    if not runs:
        flags.add("too_short")
        return []
    turning = {
        part: site for part, site in parts.items() if any(f"{site}.gyr" in run.signals for run in runs)
    }
    wrist = next((joint for joint in joints(turning) if joint.name == "wrist"), None)
    if wrist is None:
        flags.add("no_wrist_pair")
        return []
    windows = list(_windows(runs, hand=f"{wrist.child}.gyr", forearm=f"{wrist.parent}.gyr"))
    if not windows:
        flags.add("too_short")
    descriptors = []
    for start, rates in windows:
        if _moved(rates):
            descriptors.append((start, _descriptor(facing * wrist.flexes * rates)))
        else:
            flags.add("no_movement")
    return descriptors


def _windows(runs: Sequence[Block], hand: str, forearm: str) -> Iterator[tuple[float, Array]]:
    """Yield the start of each whole, fault-free window, and the wrist's rate about x in deg/s."""
    for run in runs:
        size = max(3, round(WINDOW_S * run.rate))
        for first in range(0, len(run) - size + 1, size):
            window = run[first : first + size]
            if window.usable(hand).all() and window.usable(forearm).all():
                yield window.start, np.degrees(window.signals[hand][:, 0] - window.signals[forearm][:, 0])


def _moved(rates: Array) -> bool:
    return bool(np.ptp(np.cumsum(rates - rates.mean())) * WINDOW_S / len(rates) >= LEAST_SWING_DEG)


def _descriptor(rates: Array) -> float:
    """Return phi, from rates in deg/s with flexion positive. Extension counts as 0 in the mean."""
    flexing = np.maximum(rates, 0)
    peaks = list(_peaks(flexing.tolist())) or [flexing.max()]
    return math.sqrt(flexing.mean() * np.mean(peaks))


def _peaks(rates: list[float]) -> Iterator[float]:
    """Yield each maximum that stands far enough over the valleys on both sides of it."""
    valley = math.inf
    top = None
    for rate in rates:
        if top is None:
            valley = min(valley, rate)
            if rate >= valley + PEAK_RISE_DEG_S:
                top = rate
        elif rate <= top - PEAK_RISE_DEG_S:
            yield top
            valley = rate
            top = None
        else:
            top = max(top, rate)


def _figures(phi: float) -> dict[str, float | None]:
    return {"phi_deg_s": figure(phi), "improvement_percent": figure(improvement_percent(phi))}


def _reasons(figures: Mapping[str, float | None]) -> list[str]:
    phi = figures["phi_deg_s"]
    percent = figures["improvement_percent"]
    reasons = []
    if phi is not None:
        reasons.append(f"The descriptor phi is {phi:.1f}°/s; a looser wrist gives a higher one.")
    if percent is not None:
        reasons.append(
            f"That is {percent:.0f}% improvement, on a curve fitted during surgery with another device."
        )
    return reasons
