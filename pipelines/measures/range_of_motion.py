"""How far the wrist, forearm, elbow and fingers move from a neutral pose."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pipelines.block import Array, Block
from pipelines.limbs import Side, limbs
from pipelines.measures.joints import layout, neutral
from pipelines.measures.joints.exam import exam_result, stream_flags
from pipelines.measures.joints.posture import MOVEMENTS, Posture
from pipelines.measures.joints.sources import Angles, wrapped
from pipelines.measures.joints.tracker import Tracker
from pipelines.result import Result

METHOD = "range-of-motion-1"
WRIST_ANGLES = ("flexion", "deviation", "pronation")

# These were set by judgement.
UNRELIABLE_DEG = 3.0
"""An angle whose standard deviation is larger is flagged."""
ARM_MOVED_DEG = 30.0
"""A forearm that points this far from where it began has left its posture."""
MOVING_DEG_S = 10.0
"""Slower rotation is a pause, and is left out of the mean speed."""
SPEED_OVER_S = 0.1
"""Over this long, one count of a coarse accelerometer is not taken for speed."""
SHORTEST_S = 1.0
"""The least time that must follow the neutral pose."""

_REASONS = {
    "too_short": "The recording is too short: hold the neutral pose for a second, then move.",
    "no_neutral": "The hand was not held still for a second at the start, so there is no zero.",
    "no_motion_sensor": "No working motion sensor is on the hand or forearm.",
    "no_wrist_pair": "Flexion and deviation need working gyroscopes on both the hand and the forearm.",
    "side_assumed": "No side is set. On a left arm, swap radial with ulnar, and pronation with supination.",
    "arm_moved": "The arm left its starting posture, which may be counted as pronation or supination.",
    "forearm_vertical": "An accelerometer cannot see rotation while the forearm is near vertical.",
    "magnetic_disturbance": "The magnetometers disagreed with the other sensors, and were set aside.",
    "heading_drift": "Gravity cannot correct drift about the vertical: see each angle's uncertainty.",
    "partly_tracked": "Some of the movement could not be followed, so a range may be larger than shown.",
}


class LiveAngles:
    """A running task's angles, for a dial. Of two hands it follows `side`, or else the right."""

    def __init__(self, side: Side | None, setup: Posture) -> None:
        self._side = side
        self._setup = setup
        self._tracker: Tracker | None = None
        self._latest: dict[str, float | None] = {f"{name}_deg": None for name in WRIST_ANGLES}

    def push(self, block: Block) -> dict[str, float | None]:
        """Return `flexion_deg`, `deviation_deg`, `pronation_deg` and any other joint's `<joint>_deg`.

        Extension, ulnar deviation and supination are negative. An angle is None until the neutral pose has
        been held, and whenever it cannot be followed.
        """
        if self._tracker is None:
            arms = limbs(block.sites, self._side)
            side = next(side for side in (self._side, "right", "left") if side in arms)
            self._tracker = Tracker(arms[side], side, self._setup.placement == "palm")
        for angles in self._tracker.push(block)[-1:]:
            self._latest |= {f"{name}_deg": _tenths(angle[-1]) for name, angle in angles.degrees.items()}
        return dict(self._latest)


def assess_range_of_motion(runs: Sequence[Block], side: Side | None, setup: Posture) -> list[Result]:
    """Return an assessment for each limb. The task must begin with the neutral pose, held for a second."""
    runs = [run for run in runs if len(run)]
    arms = limbs((site for run in runs for site in run.sites), side) or {side: {}}
    return [_assess(runs, own, parts, setup) for own, parts in arms.items()]


def _assess(runs: Sequence[Block], side: Side | None, parts: Mapping[str, str], setup: Posture) -> Result:
    tracker = Tracker(parts, side, setup.placement == "palm")
    steps = [angles for run in runs for angles in tracker.push(run)]
    held = tracker.neutral
    steps += tracker.flush()
    flags = stream_flags(runs, parts)
    features = _blank_features(setup)
    if held is not None:
        features["neutral_at_s"] = round(held.start - runs[0].start, 1)
    reasons = []
    if held and steps and steps[-1].times[-1] - held.end >= SHORTEST_S:
        angles = _joined(steps)
        flags |= angles.flags
        if side is None:
            flags.add("side_assumed")
        reasons = _extremes(angles, features, flags)
        features |= _rotation(angles, held.rate)
        features |= _other_joints(angles, parts, flags)
        features |= _grip(runs, held, parts)
    else:
        flags.add(_why_not(runs, parts, zeroed=held is not None))
    reasons += [reason for flag, reason in _REASONS.items() if flag in flags]
    return exam_result(
        runs,
        task="range_of_motion",
        method=METHOD,
        side=side,
        features=features,
        reasons=reasons,
        flags=flags,
    )


def _blank_features(setup: Posture) -> dict[str, Any]:
    return {
        **{f"{movement}_{unit}": None for movement in MOVEMENTS for unit in ("deg", "percent")},
        "rotation_range_deg": None,
        "rotation_peak_speed_deg_s": None,
        "rotation_mean_speed_deg_s": None,
        "targets_deg": dict(setup.targets_deg),
        "uncertainty_deg": dict.fromkeys(MOVEMENTS),
        "neutral_at_s": None,
    }


def _why_not(runs: Sequence[Block], parts: Mapping[str, str], zeroed: bool) -> str:
    sites = [parts[part] for part in (*layout.FOREARM_PARTS, "hand") if part in parts]
    names = [f"{site}.{kind}" for site in sites for kind in ("acc", "gyr")]
    if runs and not any(run.usable(name).any() for run in runs for name in names):
        return "no_motion_sensor"
    seconds = sum(run.end - run.start for run in runs)
    if zeroed or seconds < neutral.HOLD_S + SHORTEST_S:
        return "too_short"
    return "no_neutral"


def _joined(steps: Sequence[Angles]) -> Angles:
    names = steps[0].degrees
    return Angles(
        times=np.concatenate([step.times for step in steps]),
        degrees={name: np.concatenate([step.degrees[name] for step in steps]) for name in names},
        uncertainty_deg={
            name: np.concatenate([step.uncertainty_deg[name] for step in steps]) for name in names
        },
        swing_deg=np.concatenate([step.swing_deg for step in steps]),
        flags={flag for step in steps for flag in step.flags},
    )


def _extremes(angles: Angles, features: dict[str, Any], flags: set[str]) -> list[str]:
    """Fill in each movement's furthest angle and the flags that it calls for, and say them in words."""
    reasons = []
    if "flexion" not in angles.degrees:
        flags.add("no_wrist_pair")
    for movement, (name, sign) in MOVEMENTS.items():
        if name not in angles.degrees:
            continue
        at = _furthest(angles, name, sign, flags)
        if at is None:
            continue
        reached = max(0.0, sign * angles.degrees[name][at])
        target = features["targets_deg"][movement]
        degrees = _tenths(reached)
        percent = _tenths(100 * reached / target)
        spread = round(float(angles.uncertainty_deg[name][at]), 1)
        features[f"{movement}_deg"] = degrees
        features[f"{movement}_percent"] = percent
        features["uncertainty_deg"][movement] = spread
        if name == "pronation" and angles.swing_deg[at] > ARM_MOVED_DEG:
            flags.add("arm_moved")
        # The sentence is made from the figures as they are published, so that the two round alike.
        sentence = movement.capitalize()
        if name == "deviation":
            sentence += " deviation"
        sentence += f" reached {degrees:.0f}°, {percent:.0f}% of {target:g}°"
        if spread > UNRELIABLE_DEG:
            sentence += f"; drift makes it unreliable, by about {spread:.0f}°"
        reasons.append(f"{sentence}.")
    return reasons


def _furthest(angles: Angles, name: str, sign: int, flags: set[str]) -> int | None:
    """Return the sample at which an angle is furthest one way, and flag what is in doubt about it."""
    unknown = np.isnan(angles.degrees[name])
    if unknown.any():
        flags.add("partly_tracked")
    if unknown.all():
        return None
    at = int(np.nanargmax(sign * angles.degrees[name]))
    if angles.uncertainty_deg[name][at] > UNRELIABLE_DEG:
        flags.add("heading_drift")
    return at


def _rotation(angles: Angles, rate: float) -> dict[str, float | None]:
    turned = angles.degrees.get("pronation", np.empty(0))
    lag = max(1, round(SPEED_OVER_S * rate))
    if len(turned) <= lag or np.isnan(turned).all():
        return {}
    seconds = np.maximum(angles.times[lag:] - angles.times[:-lag], 0.5 * lag / rate)
    speed = np.abs(wrapped(turned[lag:] - turned[:-lag])) / seconds
    speed = speed[~np.isnan(speed)]
    found = {"rotation_range_deg": _tenths(max(np.nanmax(turned), 0) - min(np.nanmin(turned), 0))}
    if not len(speed):
        return found
    if speed.max() > MOVING_DEG_S:
        speed = speed[speed > MOVING_DEG_S]
    found["rotation_peak_speed_deg_s"] = _tenths(speed.max())
    found["rotation_mean_speed_deg_s"] = _tenths(speed.mean())
    return found


def _other_joints(angles: Angles, parts: Mapping[str, str], flags: set[str]) -> dict[str, Any]:
    found: dict[str, Any] = {joint.name: None for joint in layout.joints(parts) if joint.name != "wrist"}
    for name in found.keys() & angles.degrees.keys():
        low = _furthest(angles, name, -1, flags)
        high = _furthest(angles, name, 1, flags)
        if low is not None and high is not None:
            least, most = angles.degrees[name][[low, high]]
            spread = angles.uncertainty_deg[name][[low, high]].max()
            figures = {
                "min_deg": least,
                "max_deg": most,
                "range_deg": most - least,
                "uncertainty_deg": spread,
            }
            found[name] = {key: _tenths(value) for key, value in figures.items()}
    if not found:
        return {}
    return {"joints": found}


def _grip(runs: Sequence[Block], held: Block, parts: Mapping[str, str]) -> dict[str, float | None]:
    """Return how far the pressure inside, less the air's if that is measured, rose over its neutral level."""
    inside = f"{parts.get('hand')}.pressure"
    if inside not in held.signals:
        return {}

    def squeeze(block: Block) -> Array:
        air = block.signals.get(f"{inside}_ambient", 0.0)
        return (block.signals[inside] - air)[block.usable(inside), 0]

    baseline = squeeze(held)
    later = np.concatenate([squeeze(run[run.times >= held.end]) for run in runs if inside in run.signals])
    if not len(baseline) or not len(later):
        return {"grip_peak_counts": None, "grip_mean_counts": None}
    return {
        "grip_peak_counts": _tenths(later.max() - baseline.mean()),
        "grip_mean_counts": _tenths(later.mean() - baseline.mean()),
    }


def _tenths(value: float) -> float | None:
    if not math.isfinite(value):
        return None
    # Adding zero turns -0.0 into 0.0.
    return round(float(value), 1) + 0.0
