"""An adult's arm as a chain of rigid segments: joint angles in, each sensor's place and orientation out.

The earth's frame is east, north, up. In a segment's frame y points to the fingertips and z out of the
back of the hand, so x is the axis of flexion. The left arm is the mirror image of the right.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pipelines import quaternions
from pipelines.block import Array
from pipelines.limbs import Side

X, Y, Z = range(3)
FOREARM_M = 0.26
HAND_SENSOR_M = (0.0, 0.06, 0.015)


class Turn(NamedTuple):
    """A rotation about one axis by `fixed_deg`, plus `gain` times a joint's angle."""

    axis: int
    joint: str | None = None
    gain: float = 1.0
    fixed_deg: float = 0.0


class Segment(NamedTuple):
    """A bone. `origin_m` is in its parent's frame, and `sensor_m` in its own."""

    parent: str | None
    origin_m: tuple[float, float, float]
    turns: tuple[Turn, ...]
    sensor_m: tuple[float, float, float]


def _finger(name: str, across_m: float) -> dict[str, Segment]:
    def phalanx(parent: str, along_m: float, joint: str) -> Segment:
        bend = Turn(X, f"{name}_{joint}", -1)
        return Segment(f"{name}_{parent}", (0, along_m, 0), (bend,), (0, 0.012, 0.008))

    return {
        f"{name}_metacarpal": Segment("hand", (across_m, 0, 0), (), (0, 0.06, 0.012)),
        f"{name}_proximal": phalanx("metacarpal", 0.09, "mcp"),
        f"{name}_middle": phalanx("proximal", 0.04, "pip"),
        f"{name}_distal": phalanx("middle", 0.025, "dip"),
    }


_SHOULDER = (Turn(Z, "heading"), Turn(X, "shoulder", fixed_deg=-90))
_WRIST = (Turn(X, "flexion", -1), Turn(Z, "deviation"))
_THUMB = (Turn(Z, fixed_deg=35), Turn(Y, fixed_deg=-50), Turn(X, "thumb_cmc", -1))
SEGMENTS = {
    "upper_arm": Segment(parent=None, origin_m=(0.18, 0, 1.1), turns=_SHOULDER, sensor_m=(0, 0.24, 0.04)),
    # The radius rolls over the ulna, so the skin turns with the hand at the wrist and not at the elbow.
    "upper_forearm": Segment("upper_arm", (0, 0.3, 0), (Turn(X, "elbow"),), (0, 0.05, 0.035)),
    "forearm": Segment("upper_forearm", (0, 0, 0), (Turn(Y, "pronation", -1, 90),), (0, 0.21, 0.02)),
    "wrist": Segment("forearm", (0, 0, 0), (), (0, 0.245, 0.02)),
    "hand": Segment("forearm", (0, FOREARM_M, 0), _WRIST, HAND_SENSOR_M),
    "thumb_metacarpal": Segment("hand", (-0.02, 0.02, 0), _THUMB, (0, 0.025, 0.01)),
    "thumb_proximal": Segment(
        "thumb_metacarpal", (0, 0.045, 0), (Turn(X, "thumb_mcp", -1),), (0, 0.015, 0.01)
    ),
    "thumb_distal": Segment("thumb_proximal", (0, 0.032, 0), (Turn(X, "thumb_ip", -1),), (0, 0.012, 0.01)),
    **_finger("index", -0.025),
    **_finger("middle", -0.005),
    **_finger("ring", 0.013),
    **_finger("little", 0.03),
}


def segment_of(part: str) -> str:
    """Return a sensor's segment: a whole finger means its tip; an unknown part, the hand."""
    return next((name for name in (part, f"{part}_distal") if name in SEGMENTS), "hand")


class Arm:
    """One arm at a series of instants, given its joint angles in degrees."""

    def __init__(self, side: Side, angles: Mapping[str, Array]) -> None:
        self._angles = angles
        if side == "right":
            self._mirror_sign = 1.0
        else:
            self._mirror_sign = -1.0
        self._frames: dict[str | None, tuple[Array, Array]] = {None: (quaternions.IDENTITY, np.zeros(3))}

    def sensor(self, segment: str) -> tuple[Array, Array]:
        """Return the orientation (sensor to earth) and position in metres of the sensor on a segment."""
        q, origin = self._frame(segment)
        return q, origin + quaternions.rotate(q, self._mirrored(SEGMENTS[segment].sensor_m))

    def _frame(self, name: str | None) -> tuple[Array, Array]:
        if name is not None and name not in self._frames:
            segment = SEGMENTS[name]
            q, origin = self._frame(segment.parent)
            if any(segment.origin_m):
                origin = origin + quaternions.rotate(q, self._mirrored(segment.origin_m))
            for turn in segment.turns:
                degrees: Array | float = turn.fixed_deg
                if turn.joint:
                    degrees = degrees + turn.gain * self._angles[turn.joint]
                radians = np.radians(degrees)
                if turn.axis != X:  # A mirror across x reverses rotations about the other two axes.
                    radians = radians * self._mirror_sign
                q = quaternions.multiply(q, quaternions.about(turn.axis, radians))
            self._frames[name] = q, origin
        return self._frames[name]

    def _mirrored(self, offset: tuple[float, float, float]) -> tuple[float, float, float]:
        return self._mirror_sign * offset[0], offset[1], offset[2]
