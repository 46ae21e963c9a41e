"""What the simulated arm does: each activity is a pose as a smooth function of the time since it began.

A pose holds joint angles in degrees. `flexion` (of the wrist), radial `deviation` and `pronation` are 0 with
the wrist straight and the thumb up. It also holds three shares from 0 to 1: `tremor` (of its full size),
`effort` (of the forearm's muscles) and `grip`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from pipelines.block import Array
from pipelines.limbs import FINGERS

Pose = dict[str, Array | float]
Activity = Callable[[Array, "Manner"], Pose]

NEUTRAL_S = 3.0
SWEEP_S = 2.5
RANGES_DEG = {"flexion": 70, "extension": 60, "radial": 18, "ulnar": 28, "pronation": 78, "supination": 82}
# Each sweep is a movement, the joint that makes it, and the sign of that joint's angle.
_SWEEPS = (
    ("flexion", "flexion", 1),
    ("extension", "flexion", -1),
    ("radial", "deviation", 1),
    ("ulnar", "deviation", -1),
    ("pronation", "pronation", 1),
    ("supination", "pronation", -1),
)
# Rest tremor wanes, but does not vanish, while the limb is in use.
_WANED = 0.1
# A sweep takes this share of its time to go out, and as much to come back. In between it holds.
_TRAVEL_SHARE = 0.42


@dataclass(frozen=True)
class Manner:
    """How well the tasks are done."""

    slowness: float = 0.0
    """From 0 (brisk) to 1 (a quarter of that rate)."""
    decrement: float = 0.0
    """The share of a repeated movement's size that is lost in its first ten seconds."""
    ranges_deg: Mapping[str, float] = field(default_factory=lambda: RANGES_DEG)

    def __post_init__(self) -> None:
        if not (0 <= self.slowness <= 1 and 0 <= self.decrement <= 1):
            raise ValueError(f"slowness and decrement run from 0 to 1, not {self.slowness}, {self.decrement}")

    def repeat(self, t: Array, brisk_hz: float) -> Array:
        """Return a movement that goes from 0 to its size (at first 1) and back, again and again."""
        size = 1 - self.decrement * np.sin(np.pi / 2 * np.minimum(t / 10, 1))
        return np.asarray(size * np.sin(np.pi * brisk_hz * (1 - 0.75 * self.slowness) * t) ** 2)


def ease(share: Array) -> Array:
    """Go from 0 to 1 with the least jerk, so that acceleration stays continuous."""
    x = np.clip(share, 0, 1)
    return np.asarray(x**3 * (10 - 15 * x + 6 * x * x))


def blend(old: Pose, new: Pose, share: Array) -> Pose:
    """Return the pose that is `share` of the way from `old` to `new`."""
    return {name: value + share * (new[name] - value) for name, value in old.items()}


def _curl(share: Array | float, fingers: tuple[str, ...] = FINGERS) -> Pose:
    """Bend fingers from straight (0) to a fist (1)."""
    fist = {"mcp": 80, "pip": 90, "dip": 55}
    return {f"{finger}_{joint}": share * full for finger in fingers for joint, full in fist.items()}


def _thumb(share: Array | float) -> Pose:
    return {"thumb_cmc": 25 * share, "thumb_mcp": 40 * share, "thumb_ip": 45 * share}


_ARM: Pose = {"heading": 20, "shoulder": 10, "elbow": 80, "pronation": 70, "flexion": 0, "deviation": 0}
_REST: Pose = _ARM | _curl(0.2) | _thumb(0.2) | {"tremor": 1, "effort": 0.02, "grip": 0}
_ACTIVE: Pose = _REST | {"shoulder": 30, "elbow": 75, "tremor": _WANED, "effort": 0.4}


def rest(t: Array, manner: Manner) -> Pose:
    """The forearm lies on an armrest. It sways slightly, which tells a hand from a table."""
    return _REST | {"heading": _REST["heading"] + 0.15 * np.sin(4.4 * t) + 0.12 * np.sin(7.2 * t)}


def _outstretched(t: Array, manner: Manner) -> Pose:
    sway = 0.4 * np.sin(1.3 * t) + 0.25 * np.sin(2.9 * t)
    return _REST | _curl(0.0) | {"shoulder": 82 + sway, "elbow": 8, "pronation": 85, "effort": 0.3}


def _finger_to_nose(t: Array, manner: Manner) -> Pose:
    near = np.sin(np.pi * 0.35 * (1 - 0.5 * manner.slowness) * t) ** 2
    return _ACTIVE | {"shoulder": 70 - 25 * near, "elbow": 20 + 105 * near, "tremor": 1}


def _tapping(t: Array, manner: Manner) -> Pose:
    apart = manner.repeat(t, 3.0)
    index: Pose = {"index_mcp": 50 - 45 * apart, "index_pip": 25 - 15 * apart, "index_dip": 12 - 7 * apart}
    return _ACTIVE | index | _thumb(0.4 - 0.2 * apart) | {"flexion": -2 * apart}


def _opening(t: Array, manner: Manner) -> Pose:
    closed = 1 - manner.repeat(t, 2.0)
    fist = _curl(0.1 + 0.7 * closed) | _thumb(0.7 * closed)
    return _ACTIVE | fist | {"flexion": -12 * closed, "grip": closed, "effort": 0.3 + 0.5 * closed}


def _turning(t: Array, manner: Manner) -> Pose:
    return _ACTIVE | {"shoulder": 65, "elbow": 25, "pronation": 75 - 140 * manner.repeat(t, 1.6)}


def _sweeping(t: Array, manner: Manner) -> Pose:
    """Hold neutral, go to each end of the wrist's range and back, make a fist; then all over again."""
    turn, share = np.divmod(np.maximum(t - NEUTRAL_S, 0) / SWEEP_S, 1)
    turn %= len(_SWEEPS) + 1
    out = ease(share / _TRAVEL_SHARE) * ease((1 - share) / _TRAVEL_SHARE)
    fist = out * (turn == len(_SWEEPS))
    pose = _REST | _curl(fist) | _thumb(fist) | {"pronation": 0, "grip": fist, "tremor": _WANED}
    for index, (movement, joint, sign) in enumerate(_SWEEPS):
        reach = manner.ranges_deg.get(movement, RANGES_DEG[movement])
        pose[joint] = pose[joint] + sign * reach * out * (turn == index)
    return pose | {"effort": 0.1 + 0.4 * out}


def _moved_by_examiner(t: Array, manner: Manner) -> Pose:
    return _REST | {"flexion": 7 * np.sin(np.pi * (1 - 0.75 * manner.slowness) * t), "tremor": 0}


def daily_life(t: Array, manner: Manner) -> Pose:
    """In each minute, rest for 36 s and then reach about, in a way that does not repeat."""

    def wander(slow: float, fast: float) -> Array:
        return np.asarray(0.7 * np.sin(slow * t) + 0.3 * np.sin(fast * t))

    # The angular frequencies, in rad/s, have no simple ratios, and all are well below a tremor's.
    busy = _ACTIVE | _curl(0.35 + 0.2 * wander(0.71, 1.37))
    busy |= {"heading": 20 + 25 * wander(0.83, 2.41), "shoulder": 35 + 20 * wander(1.13, 2.93)}
    busy |= {"elbow": 75 + 30 * wander(1.51, 3.71), "pronation": 35 + 40 * wander(1.07, 4.33)}
    busy |= {"flexion": 20 * wander(1.79, 4.87), "deviation": 8 * wander(1.27, 3.19)}
    return blend(rest(t, manner), busy, ease((t % 60 - 36) / 2) * ease((60 - t % 60) / 2))


TASKS: dict[str, Activity] = {
    "rest_tremor": rest,
    "postural_tremor": _outstretched,
    "kinetic_tremor": _finger_to_nose,
    "finger_tapping": _tapping,
    "hand_movements": _opening,
    "pronation_supination": _turning,
    "range_of_motion": _sweeping,
    "rigidity": _moved_by_examiner,
}
