"""Which joints a set of sensors spans.

Every sensor is assumed to lie with y towards the fingertips and z out of the back of the limb (on the
upper arm, out of its front), so that x is the axis of flexion.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from math import inf

from pipelines.limbs import FINGERS

FOREARM_PARTS = ("forearm", "wrist")
_BONES = ("metacarpal", "proximal", "middle", "distal")
_DIGITS = {
    "thumb": (("metacarpal", "proximal", "distal"), ("mcp", "ip")),
    **dict.fromkeys(FINGERS, (_BONES, ("mcp", "pip", "dip"))),
}
"""Each digit's bones, and the joints between them."""
_PLAY_RAD = {"mcp": 0.6, "ip": 0.15, "pip": 0.15, "dip": 0.15}
"""Assumed from anatomy: a knuckle also moves sideways, and the joints beyond it hardly do."""


@dataclass(frozen=True)
class Joint:
    """Two sites that move against each other."""

    name: str
    parent: str | None
    """The site nearer the shoulder, or None for the room."""
    child: str
    flexes: float = -1.0
    """The sign of flexion, as a rotation about x."""
    bent_deg: float = 0.0
    """Roughly how far the neutral pose is turned about x."""
    play_rad: float = inf
    """How far a hinge's axis may stray. Infinite for a joint that is no hinge."""
    reach_m: float = 0.03
    """Roughly how far apart the sensors are, which sets how much their accelerations differ."""


def joints(parts: Mapping[str, str]) -> list[Joint]:
    """Return the joints that have a sensor on each side, given one limb's `{body part: site}`."""
    found = []
    below_elbow = first_of(parts, "upper_forearm", *FOREARM_PARTS)
    if below_elbow and "upper_arm" in parts:
        found.append(Joint("elbow", parts["upper_arm"], below_elbow, flexes=1, bent_deg=90, reach_m=0.2))
    if (forearm := first_of(parts, *FOREARM_PARTS)) and "hand" in parts:
        found.append(Joint("wrist", forearm, parts["hand"], reach_m=0.1))
    for digit, (bones, names) in _DIGITS.items():
        for name, pair in zip(names, pairwise(bones), strict=True):
            parent, child = (parts.get(f"{digit}_{bone}") for bone in pair)
            if parent and child:
                found.append(Joint(f"{digit}_{name}", parent, child, play_rad=_PLAY_RAD[name]))
    return found


def forearm_rotation(parts: Mapping[str, str]) -> Joint | None:
    """Return the pair that shows pronation.

    A sensor above the wrist turns with the hand, so the wrist's own pair sees little of it. The forearm is
    set against the upper arm if that has a sensor, and against the room if not.
    """
    child = first_of(parts, *FOREARM_PARTS, "hand")
    if child is None:
        return None
    if "upper_arm" in parts:
        return Joint("rotation", parts["upper_arm"], child, bent_deg=90, reach_m=0.4)
    return Joint("rotation", None, child, reach_m=0.4)


def first_of(parts: Mapping[str, str], *wanted: str) -> str | None:
    """Return the site of the first of these body parts that has one."""
    return next((parts[part] for part in wanted if part in parts), None)
