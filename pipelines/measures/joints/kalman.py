"""The orientation of one sensor against another, from a Kalman filter for each pair.

Subtracting two independently fused orientations adds up both filters' lag and both headings' errors.
Here the gyroscopes carry the relative orientation itself, and whatever both sensors see alike corrects it:
gravity, the magnetic field, a hinge's axis. North is never needed, no posture is singular, and the
covariance says when an angle has drifted.

All pairs are worked on at once. Arrays have the shape (samples, pairs, 2, 3), the parent before the child.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipelines import quaternions
from pipelines.block import Array, Mask
from pipelines.measures.joints.layout import Joint
from pipelines.measures.joints.neutral import level

# The error state: the orientation now and at neutral (both in the parent's frame), then the parent's and
# the child's offset for each kind of sensor.
_NOW = slice(0, 3)
_NEUTRAL = slice(3, 6)
_OFFSETS = {"gyr": slice(6, 12), "acc": slice(12, 18), "mag": slice(18, 24)}
_SIZE = 24

# Standard deviations, in rad/s, m/s^2 and uT. They are assumptions about consumer sensors strapped to skin.
_OFFSET_SD = {"gyr": np.radians(0.25), "acc": 0.2, "mag": 3.0}
_NOISE = {"gyr": np.radians(0.7), "acc": 0.1, "mag": 1.0}
# So are these: how crookedly a sensor sits, how its angle and its bias wander in a second, and its gain.
_MOUNTING_RAD = np.radians(10.0)
_ANGLE_WALK_RAD = np.radians(0.05)
_BIAS_WALK_RAD_S = np.radians(0.01)
_SCALE_ERROR = 0.015
# A bias is learnt less well from a sensor that shook, by this share of the shaking.
_SHAKING_SHARE = 0.01

# A gyroscope that reads less than this is taken to be still, and what it reads is its bias.
_AT_REST_RAD_S = np.radians(1.5)
# The filter's linear model holds for corrections up to about this.
_LINEAR_RAD = np.radians(10.0)
# Chi-squared with three degrees of freedom passes this once in a thousand times.
_OUTLIER = 16.3
# A room bends the field the same way step after step, so each step tells less than its noise suggests.
_FIELD_DISCOUNT = 4.0
# About twice what the two magnetometers' assumed offsets can explain.
_MOST_FIELD_DIFFERENCE_UT = 8.0
_EYE = np.eye(3)


@dataclass(frozen=True)
class Readings:
    """A stretch of every pair's signals."""

    values: dict[str, Array]
    """By kind: `acc`, `gyr` and `mag`."""
    usable: dict[str, Mask]
    """By kind, shape (pairs,): whether both sensors can be believed throughout."""


class PairFilter:
    """Follows pairs of sensors from their neutral pose on, a fraction of a second at a time."""

    def __init__(self, pairs: Sequence[Joint], held: Readings) -> None:
        self._reach = np.array([pair.reach_m for pair in pairs])
        self._play = np.array([pair.play_rad for pair in pairs])
        self._offsets = {kind: np.zeros((len(pairs), 2, 3)) for kind in _OFFSETS}
        self._offsets["gyr"] = level(held.values["gyr"])
        self._last_rate = held.values["gyr"][-1]
        bent = quaternions.about(0, np.radians([pair.bent_deg for pair in pairs]))
        up = level(held.values["acc"]) * held.usable["acc"][:, None, None]
        self._now = quaternions.multiply(
            quaternions.between(quaternions.rotate(bent, up[:, 1]), up[:, 0]), bent
        )
        self.neutral = self._now
        """Each child's orientation in its parent's frame at neutral. Later movement refines it."""
        self.disturbed = held.usable["mag"] & _fields_differ(level(held.values["mag"]), up)
        """Which pairs' magnetometers have disagreed with the other sensors, and are no longer used."""
        self._covariance = _first_covariance(held.values["gyr"])

    def step(self, readings: Readings, periods: Array, unseen_rad: Array) -> Array:
        """Return each child's orientation in its parent's frame, shape (samples, pairs, 4).

        `periods` are the seconds that led up to each sample. `unseen_rad` is how far each pair may have
        turned without its gyroscopes showing it.
        """
        rates = np.concatenate([self._last_rate[None], readings.values["gyr"]])
        self._last_rate = rates[-1]
        rates = (rates - self._offsets["gyr"]) * readings.usable["gyr"][:, None, None]
        # The trapezoid rule: taking each rate for its whole period would lead by 2 degrees at 22 Hz.
        steps = (rates[1:] + rates[:-1]) / 2 * periods[:, None, None, None]
        turned = quaternions.accumulate(quaternions.from_rotation_vector(steps))
        frames = quaternions.to_matrix(turned)
        seconds = float(periods.sum())
        travel = np.linalg.norm(steps, axis=-1).sum(axis=(0, 2))
        self._add_process_noise(unseen_rad**2 + _ANGLE_WALK_RAD**2 * seconds + (_SCALE_ERROR * travel) ** 2)
        self._correct(readings, rates, frames, seconds)
        path = quaternions.relative(turned[:, :, 0], quaternions.multiply(self._now, turned[:, :, 1]))
        self._advance(frames, seconds)
        self._now = quaternions.normalised(path[-1])
        return path

    def uncertainty(self) -> Array:
        """Return standard deviations in radians, shape (pairs, 3): of flexion, twist and deviation."""
        moved = self._moved()
        error = self._since_neutral(moved)
        covariance = error @ self._covariance @ error.mT
        long_axis = quaternions.to_matrix(self._now)[..., 1]
        axes = np.stack([np.broadcast_to(_EYE[0], long_axis.shape), long_axis, moved[..., 2]], axis=1)
        return np.asarray(np.sqrt(np.maximum(((axes @ covariance) * axes).sum(axis=-1), 0)))

    def _correct(self, readings: Readings, rates: Array, frames: Array, seconds: float) -> None:
        before = self._now
        speed = np.linalg.norm(rates, axis=-1).max(axis=(0, 2))
        # Two sensors that are apart feel different tangential and centripetal accelerations.
        swing = np.linalg.norm(rates[-1] - rates[0], axis=-1).max(axis=1) / seconds + speed**2
        noise = _NOISE["acc"] + self._reach * swing
        self._update(*self._shared("acc", readings, frames), noise, readings.usable["acc"])
        magnetic = readings.usable["mag"] & ~self.disturbed
        if magnetic.any():
            residual, jacobian = self._shared("mag", readings, frames)
            self._compare_fields(residual, jacobian, _NOISE["mag"] * (1 + speed), magnetic)
        hinged = np.isfinite(self._play)
        self._update(*self._hinge(), np.where(hinged, self._play, 1.0), hinged)
        self._learn_bias(rates, readings.usable["gyr"])
        # A large correction is beyond the linear model, so the next steps must be free to finish it.
        jump = np.linalg.norm(
            quaternions.to_rotation_vector(quaternions.relative(before, self._now)), axis=-1
        )
        self._add_process_noise(np.where(jump > _LINEAR_RAD, jump**2, 0.0))

    def _shared(self, kind: str, readings: Readings, frames: Array) -> tuple[Array, Array]:
        """Compare a vector that both sensors see, each averaged in the frame it had as the step began."""
        seen = (frames @ (readings.values[kind] - self._offsets[kind])[..., None]).mean(axis=0)
        mean = frames.mean(axis=0)
        now = quaternions.to_matrix(self._now)
        jacobian = np.zeros((len(now), 3, _SIZE))
        jacobian[..., _NOW] = -_cross_matrix(seen[:, 0, :, 0])
        jacobian[..., _OFFSETS[kind]] = np.concatenate([mean[:, 0], -now @ mean[:, 1]], axis=-1)
        return (seen[:, 0] - now @ seen[:, 1])[..., 0], jacobian

    def _compare_fields(self, residual: Array, jacobian: Array, noise: Array, wanted: Mask) -> None:
        chi_squared = np.einsum("pi,pij,pj->p", residual, self._inverse_innovation(jacobian, noise), residual)
        self.disturbed |= wanted & (chi_squared > _OUTLIER)
        self._update(residual, jacobian, _FIELD_DISCOUNT * noise, wanted & ~self.disturbed)

    def _hinge(self) -> tuple[Array, Array]:
        """A hinge leaves its own axis where it was."""
        moved = self._moved()
        return _EYE[0] - moved[..., 0], -_cross_matrix(_EYE[0]) @ self._since_neutral(moved)

    def _learn_bias(self, rates: Array, usable: Mask) -> None:
        resting = (np.linalg.norm(rates, axis=-1).max(axis=0) < _AT_REST_RAD_S) & usable[:, None]
        for end in (0, 1):
            jacobian = np.eye(3, _SIZE, _OFFSETS["gyr"].start + 3 * end)[None]
            self._update(rates[1:, :, end].mean(axis=0), jacobian, np.array([_NOISE["gyr"]]), resting[:, end])

    def _update(self, residual: Array, jacobian: Array, noise: Array, wanted: Mask) -> None:
        """Take in one measurement of three numbers for the wanted pairs."""
        if not wanted.any():
            return
        shared = self._covariance @ jacobian.mT
        gain = shared @ self._inverse_innovation(jacobian, noise) * wanted[:, None, None]
        covariance = self._covariance - gain @ shared.mT
        self._covariance = (covariance + covariance.mT) / 2
        error = (gain @ residual[..., None])[..., 0]
        self._now = quaternions.multiply(quaternions.from_rotation_vector(error[:, _NOW]), self._now)
        self.neutral = quaternions.multiply(
            quaternions.from_rotation_vector(error[:, _NEUTRAL]), self.neutral
        )
        for kind, place in _OFFSETS.items():
            self._offsets[kind] = self._offsets[kind] + error[:, place].reshape(-1, 2, 3)

    def _inverse_innovation(self, jacobian: Array, noise: Array) -> Array:
        expected = jacobian @ self._covariance @ jacobian.mT + noise[:, None, None] ** 2 * _EYE
        return np.asarray(np.linalg.inv(expected))

    def _advance(self, frames: Array, seconds: float) -> None:
        """Carry the covariance into the parent's frame at the end of the step."""
        back = frames[-1, :, 0].mT
        mean = frames.mean(axis=0)
        bias = _OFFSETS["gyr"]
        drift = np.concatenate([mean[:, 0], -quaternions.to_matrix(self._now) @ mean[:, 1]], axis=-1)
        change = np.tile(np.eye(_SIZE), (len(back), 1, 1))
        change[:, _NOW, _NOW] = back
        change[:, _NOW, bias] = back @ drift * seconds
        self._covariance = change @ self._covariance @ change.mT
        self._covariance[:, bias, bias] += _BIAS_WALK_RAD_S**2 * seconds * np.eye(6)

    def _add_process_noise(self, variance: Array) -> None:
        self._covariance[:, _NOW, _NOW] += variance[:, None, None] * _EYE

    def _moved(self) -> Array:
        return quaternions.to_matrix(quaternions.multiply(self._now, quaternions.inverse(self.neutral)))

    def _since_neutral(self, moved: Array) -> Array:
        """Return the matrix that takes the error state to the error of the rotation since neutral."""
        error = np.zeros((len(moved), 3, _SIZE))
        error[..., _NOW] = _EYE
        error[..., _NEUTRAL] = -moved
        return error


def _fields_differ(field: Array, up: Array) -> Mask:
    """Compare what no crooked strap can explain: the field's vertical and horizontal strengths."""
    vertical = (field * up).sum(axis=-1) / np.maximum(np.linalg.norm(up, axis=-1), 1e-9)
    horizontal = np.sqrt(np.maximum((field**2).sum(axis=-1) - vertical**2, 0))
    return np.asarray(np.hypot(np.diff(vertical), np.diff(horizontal))[:, 0] > _MOST_FIELD_DIFFERENCE_UT)


def _first_covariance(rates: Array) -> Array:
    spread = np.zeros((rates.shape[1], _SIZE))
    for kind, place in _OFFSETS.items():
        spread[:, place] = _OFFSET_SD[kind]
    spread[:, _OFFSETS["gyr"]] += _SHAKING_SHARE * rates.std(axis=0).reshape(-1, 6)
    covariance = spread[..., None] ** 2 * np.eye(_SIZE)
    # How the sensors sit is unknown, but the same now as at neutral.
    covariance[:, :6, :6] = _MOUNTING_RAD**2 * np.tile(_EYE, (2, 2))
    return covariance


def _cross_matrix(vectors: Array) -> Array:
    return np.asarray(np.cross(_EYE, vectors[..., None, :]))
