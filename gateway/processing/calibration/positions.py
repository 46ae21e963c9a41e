"""The accelerometer's six positions: recognising them, and fitting twelve parameters to them."""

from __future__ import annotations

import numpy as np

from gateway.processing.calibration.collector import (
    ACC_DRIFT,
    ACC_SPREAD,
    MIN_MEASURED_SHARE,
    Collector,
    Stretches,
    motion_level,
)
from gateway.processing.calibration.correction import Correction, Refused, lengths, rms
from pipelines.block import GRAVITY, Array, Block

HOLD_S = 2.0
SAME_DEG = 5.0
"""Poses that are closer than this are one."""
SQUARE_DEG = 30.0
"""How far from square or opposite two poses may be, and still be faces of the box."""
MOST_TILT_DEG = 8.0
MOST_POSES = 48
LENGTH_SD_G = 0.001
"""The error that is assumed of gravity's size in one pose."""
MOST_RESIDUAL_G = 0.01
TILT_MARGIN = 2.0
"""Six spare equations can understate the tilt by this much, and a false skew is worse than none."""
USUAL_ERRORS = np.where(np.eye(3), 0.04, 0.015)
"""Assumed of a MEMS part: how much its axes' gains differ (the diagonal), and their skew."""
FACES = np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]], dtype=float)
"""Gravity in the box's frame, in g, on each of its faces."""


class SixPositions(Collector):
    """Keeps the quietest reading, in g, of each distinct pose."""

    instructions = (
        "Fix the glove to a box so that no sensor can shift. Stand the box on each of its six faces, "
        f"in any order, on a level table, and let go of it for {HOLD_S + 1:g} s each time."
    )
    patience_s = 300.0

    def __init__(self, signal: str) -> None:
        super().__init__(signal)
        self._stretches = Stretches(HOLD_S, signal)
        self._poses: Array = np.empty((0, 3))
        self._motion_levels: list[float] = []
        self._faces: list[int] = []

    @property
    def progress(self) -> float:
        return len(self._faces) / 6

    def describe(self) -> str:
        oblique = len(self._poses) - len(self._faces)
        text = f"{len(self._faces)} of 6 positions"
        if oblique:
            text += f" ({oblique} more not square to them)"
        if 0 < len(self._faces) < 6:
            text += "; turn to another face"
        return text

    def _take(self, block: Block) -> None:
        for stretch in self._stretches.cut(block):
            # A coarse sensor at rest can look frozen. One that really is never reaches six positions.
            measured = self._measured(stretch, ("missing", "zero", "clipping"))
            values = stretch.signals[self.signal][measured]
            if measured.mean() > MIN_MEASURED_SHARE and values.mean(axis=0).any():
                self._consider(values.mean(axis=0) / GRAVITY, motion_level(values, ACC_SPREAD, ACC_DRIFT))

    def _consider(self, pose: Array, motion: float) -> None:
        if motion >= 1:
            return
        same = np.flatnonzero(_angles(self._poses, pose[None]) < SAME_DEG)
        if not len(same) and len(self._poses) < MOST_POSES:
            self._poses = np.vstack([self._poses, pose])
            self._motion_levels.append(motion)
            self._faces = _square_set(self._poses)
        elif len(same) and motion < self._motion_levels[same[0]]:
            self._poses[same[0]] = pose
            self._motion_levels[same[0]] = motion

    def _fit(self) -> Correction:
        if not self._faces:
            raise Refused(f"it moved: it was never still for {HOLD_S:g} s; let go of it in each position")
        if len(self._faces) < 6:
            raise Refused(f"too few positions: {len(self._faces)} of the 6 were held still for {HOLD_S:g} s")
        poses = self._poses
        faces = _in_pairs(self._poses, self._faces)
        matrix, offset, tilt = _fit(poses, faces)
        if tilt > MOST_TILT_DEG:
            raise Refused(f"the positions are {tilt:.0f} degrees out of square; fix the sensor to the box")
        before = rms(lengths(poses) - 1)
        after = rms(lengths((poses - offset) @ matrix.T) - 1)
        if after > MOST_RESIDUAL_G:
            raise Refused(f"the positions disagree by {after:.3f} g; repeat, and let go of it each time")
        remark = f"{len(poses)} positions, square to {tilt:.1f} degrees"
        return Correction(
            offset=offset * GRAVITY,
            matrix=matrix,
            before=before * GRAVITY,
            after=after * GRAVITY,
            remark=remark,
        )


def _angles(these: Array, those: Array) -> Array:
    cosines = these @ those.T / np.outer(lengths(these), lengths(those))
    return np.asarray(np.degrees(np.arccos(cosines.clip(-1, 1))))


def _square_set(poses: Array) -> list[int]:
    """Pick the most poses that are square or opposite to each other: no mounting changes those angles."""
    angles = _angles(poses, poses)
    errors = np.minimum(abs(angles - 90), 180 - angles)
    # From each pose in turn, a set grows by the pose whose worst error against its members is least.
    sets = [[first] for first in range(len(poses))]
    for chosen in sets:
        while len(chosen) < 6:
            worst = errors[chosen].max(axis=0)
            if not worst.min() < SQUARE_DEG:
                break
            chosen.append(int(worst.argmin()))
    return max(sets, key=lambda chosen: (len(chosen), -np.square(errors[np.ix_(chosen, chosen)]).sum()))


def _in_pairs(poses: Array, faces: list[int]) -> list[int]:
    """Put six faces in the order of `FACES`."""
    left = list(faces)
    ordered = []
    while left:
        face = left.pop()
        opposite = left.pop(int((poses[left] @ poses[face]).argmin()))
        ordered += [face, opposite]
    return ordered


def _fit(poses: Array, faces: list[int]) -> tuple[Array, Array, float]:
    """Return the matrix, the offset, and the RMS degrees by which the box missed its faces.

    Gravity's size is exact in any pose, but its direction is only as good as the box and the table. So the
    directions are weighted by how well they agree, and where they are poor the skew stays near none.
    """
    # scipy is slow to import, and only this last step of the procedure needs it.
    from scipy.optimize import least_squares

    # A linear fit to the six faces is the starting point.
    offset = poses[faces].mean(axis=0)
    matrix = np.linalg.lstsq(poses[faces] - offset, FACES)[0].T
    # Six of the eighteen equations are spare.
    tilt = float(np.linalg.norm((poses[faces] - offset) @ matrix.T - FACES)) / np.sqrt(6)

    def errors(parameters: Array) -> Array:
        to_box = parameters[:9].reshape(3, 3)
        stretch = _stretch(to_box)
        gravity = (poses - parameters[9:]) @ to_box.T
        unusual = (stretch / np.trace(stretch) * 3 - np.eye(3)) / USUAL_ERRORS
        sideways = gravity[faces][FACES == 0] / max(TILT_MARGIN * tilt, LENGTH_SD_G)
        return np.concatenate([(lengths(gravity) - 1) / LENGTH_SD_G, sideways, unusual[np.triu_indices(3)]])

    found = least_squares(errors, np.append(matrix, offset), method="lm").x
    return _stretch(found[:9].reshape(3, 3)), found[9:], float(np.degrees(tilt))


def _stretch(to_box: Array) -> Array:
    """Take the rotation out of a matrix: it is how the sensor sat in the box, and no error of the sensor."""
    from scipy.linalg import polar

    _, stretch = polar(to_box)
    return np.asarray(stretch, dtype=np.float64)
