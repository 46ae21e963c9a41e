"""Two ways to follow a limb from its neutral pose: pairs of IMUs, or one accelerometer's tilt."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pipelines import quaternions
from pipelines.block import GRAVITY, Array, Block
from pipelines.measures.joints.kalman import PairFilter, Readings
from pipelines.measures.joints.layout import Joint
from pipelines.measures.joints.neutral import level

_KINDS = ("acc", "gyr", "mag")
# The earth's field is 25 to 65 uT. Outside this range, something else is being measured.
_FIELD_UT = (15.0, 100.0)
# How fast a joint may turn, in rad/s, while its gyroscopes are silent, clipped or filled in.
_UNSEEN_RAD_S = {"silent": 3.0, "clipping": 3.0, "gap": 0.5}
# One period of a 5 Hz tremor.
_TILT_SMOOTHING_S = 0.2
# What an assumed offset of 0.2 m/s^2 does to a tilt.
_TILT_ERROR_DEG = 1.2
# Within 20 degrees of vertical, too little of gravity lies across the forearm to show how it is turned.
_LEAST_ACROSS_M_S2 = GRAVITY * np.sin(np.radians(20))


@dataclass(frozen=True)
class Angles:
    """A stretch of a limb's angles in degrees, counted from neutral. NaN stands for unknown.

    `flexion`, radial `deviation` and `pronation` are positive, and so is the flexion of any other joint.
    """

    times: Array
    degrees: Mapping[str, Array]
    uncertainty_deg: Mapping[str, Array]
    """One standard deviation of each angle's error."""
    swing_deg: Array
    """How far the forearm points away from where it did, if pronation is counted against the room; else 0."""
    flags: set[str] = field(default_factory=set)


class Pairs:
    """Angles from IMUs on both sides of each joint. `handed` is 1 for a right arm and -1 for a left."""

    def __init__(self, pairs: Sequence[Joint], held: Block, handed: float, palm: bool) -> None:
        self._pairs = pairs
        self._handed = handed
        self._time = float(held.times[-1])
        self._flip = np.ones(3)
        if palm:
            # A sensor on the palm is turned over about y.
            self._flip = np.array([-1.0, 1.0, -1.0])
        # The room is a sensor that goes on reading what its partner read at neutral, and never turns.
        self._room = {name: level(held.signals[name]) for name in held.names("acc", "mag")}
        self._room |= {name: np.zeros(3) for name in held.names("gyr")}
        self._filter = PairFilter(pairs, self._read(held))

    def follow(self, step: Block) -> Angles:
        """Return the angles during the next fraction of a second."""
        readings = self._read(step)
        periods = np.diff(step.times, prepend=self._time)
        self._time = float(step.times[-1])
        lost_s = 0.0
        if periods[0] > 1.5 / step.rate + step.jitter or periods[0] < 0:
            lost_s = abs(periods[0])
            periods[0] = 0.0
        unseen = np.minimum([self._unseen(pair, step, lost_s) for pair in self._pairs], 1.0)
        path = self._filter.step(readings, np.maximum(periods, 1e-6), unseen)
        path[:, ~readings.usable["gyr"]] = np.nan
        main = np.array([pair.name in ("wrist", "rotation") for pair in self._pairs])
        flags = set()
        if self._filter.disturbed[main].any():
            flags.add("magnetic_disturbance")
        if not readings.usable["mag"][main].all():
            flags.add("no_magnetometer")
        return self._angles(step.times, path, flags)

    def _angles(self, times: Array, path: Array, flags: set[str]) -> Angles:
        neutral = self._filter.neutral
        flexion_sd, twist_sd, deviation_sd = np.degrees(self._filter.uncertainty()).T
        flexion, twist, deviation = _anatomical(quaternions.multiply(path, quaternions.inverse(neutral)))
        degrees = {}
        uncertainty = {}
        swing = np.zeros(len(times))
        wrist_twist = np.zeros(len(times))
        wrist_twist_sd = 0.0
        for i, pair in enumerate(self._pairs):
            if pair.name == "wrist":
                degrees["flexion"] = pair.flexes * flexion[:, i]
                uncertainty["flexion"] = flexion_sd[i]
                degrees["deviation"] = self._handed * deviation[:, i]
                uncertainty["deviation"] = deviation_sd[i]
                wrist_twist = twist[:, i]
                wrist_twist_sd = twist_sd[i]
            elif pair.name == "rotation":
                # The hand turns a little further than the skin of the forearm: the wrist, before, saw that.
                turned = quaternions.relative(neutral[i], path[:, i])
                total = wrapped(np.degrees(quaternions.twist(turned, 1)) + wrist_twist)
                degrees["pronation"] = -self._handed * total
                uncertainty["pronation"] = np.hypot(twist_sd[i], wrist_twist_sd)
                if pair.parent is None:
                    swing = np.degrees(2 * np.arcsin(np.minimum(np.hypot(turned[:, 1], turned[:, 3]), 1)))
            else:
                degrees[pair.name] = pair.flexes * flexion[:, i]
                uncertainty[pair.name] = flexion_sd[i]
        return Angles(
            times=times,
            degrees=degrees,
            uncertainty_deg={name: np.full(len(times), sd) for name, sd in uncertainty.items()},
            swing_deg=swing,
            flags=flags,
        )

    def _read(self, block: Block) -> Readings:
        values = {kind: np.zeros((len(block), len(self._pairs), 2, 3)) for kind in _KINDS}
        usable = {kind: np.zeros(len(self._pairs), bool) for kind in _KINDS}
        for kind in _KINDS:
            for i, pair in enumerate(self._pairs):
                parent = f"{pair.parent or pair.child}.{kind}"
                child = f"{pair.child}.{kind}"
                if child in self._room and _is_sound(block, parent) and _is_sound(block, child):
                    usable[kind][i] = True
                    values[kind][:, i, 0] = block.signals[parent] if pair.parent else self._room[child]
                    values[kind][:, i, 1] = block.signals[child]
        strength = np.linalg.norm(values["mag"], axis=-1)
        usable["mag"] &= ((strength > _FIELD_UT[0]) & (strength < _FIELD_UT[1])).all(axis=(0, 2))
        return Readings({kind: array * self._flip for kind, array in values.items()}, usable)

    def _unseen(self, pair: Joint, step: Block, lost_s: float) -> float:
        names = [f"{site}.gyr" for site in (pair.parent, pair.child) if site]
        if not all(_is_sound(step, name) for name in names):
            return _UNSEEN_RAD_S["silent"] * (lost_s + len(step) / step.rate)
        clipped = sum(step.flag(f"clipping:{name}").sum() for name in names)
        doubtful = _UNSEEN_RAD_S["clipping"] * clipped + _UNSEEN_RAD_S["gap"] * step.flag("gap").sum()
        return float(_UNSEEN_RAD_S["silent"] * lost_s + doubtful / step.rate)


class Tilt:
    """Pronation from where gravity points in one accelerometer."""

    def __init__(self, site: str, held: Block, handed: float) -> None:
        self._name = f"{site}.acc"
        self._handed = handed
        # This takes the two axes across the forearm to a complex number, whose angle is the rotation.
        self._across = np.array([-1j, 0, 1])
        if f"{site}.pressure" in held.signals:
            # A sensor that feels grip is in a held toy, whose x axis, not y, lies along the forearm.
            self._across = np.array([0, 1j, 1])
        # An odd number of samples, so that the delay is a whole number of them.
        taper = np.hanning(round(_TILT_SMOOTHING_S * held.rate) // 2 * 2 + 3)[1:-1]
        self._taper = taper / taper.sum()
        across = held.signals[self._name] @ self._across
        self._zero = complex(level(across))
        self._last = held
        self._tail = across[len(across) - len(taper) + 1 :]

    def follow(self, step: Block) -> Angles:
        """Return the angles during the next fraction of a second, less the smoothing's delay."""
        across = np.full(len(step), np.nan + 0j)
        if (usable := step.usable(self._name)).any():
            across[usable] = step.signals[self._name][usable] @ self._across
        tail = self._tail
        if not step.follows(self._last):
            tail = np.full(len(tail), np.nan)
        joined = np.concatenate([tail, across])
        self._last = step
        self._tail = joined[len(step) :]
        smooth = np.convolve(joined, self._taper, "valid")
        size = np.minimum(np.abs(smooth), abs(self._zero))
        upright = size < _LEAST_ACROSS_M_S2
        pronation = -self._handed * np.angle(smooth * self._zero.conjugate(), deg=True)
        return Angles(
            times=step.times - len(tail) / 2 / step.rate,
            degrees={"pronation": np.where(upright, np.nan, pronation)},
            uncertainty_deg={"pronation": _TILT_ERROR_DEG * GRAVITY / np.maximum(size, _LEAST_ACROSS_M_S2)},
            swing_deg=np.zeros(len(step)),
            flags={"forearm_vertical"} if upright.any() else set(),
        )


def wrapped(degrees: Array) -> Array:
    """Bring angles into -180..180."""
    return (degrees + 180) % 360 - 180


def _is_sound(block: Block, name: str) -> bool:
    return bool(block.usable(name).all() and np.isfinite(block.signals[name]).all())


def _anatomical(q: Array) -> tuple[Array, Array, Array]:
    """Return the degrees about x, y and z of a rotation made about x, then the new z, then the new y.

    That order is singular only at 90 degrees of deviation, which no wrist reaches.
    """
    m = quaternions.to_matrix(q)
    about_x = np.arctan2(m[..., 2, 1], m[..., 1, 1])
    about_y = np.arctan2(m[..., 0, 2], m[..., 0, 0])
    about_z = np.arcsin(np.clip(-m[..., 0, 1], -1, 1))
    return np.degrees(about_x), np.degrees(about_y), np.degrees(about_z)
