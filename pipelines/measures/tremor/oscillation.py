"""The strongest oscillation in each window: its frequency, and how far it moves and turns the sensor."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pipelines.block import GRAVITY, Array, Mask
from pipelines.measures.tremor.spectra import ACC, GYR, HERTZ, LINES, TO_SPEED, Complex, Index, Spectra

NEAR = np.arange(-4, 5)
"""The lines about a peak that give its size: 1 Hz to either side, which allows for wander."""
CORE_LINES = 2
"""The taper spreads a steady sine this many lines to either side."""
SILENCE = 1e-24
"""Power in (rad/s)^2 under which there is only rounding error."""
_CORE = np.abs(NEAR) <= CORE_LINES
_NEXT_AXIS = [1, 2, 0]
_LAST_AXIS = [2, 0, 1]


@dataclass(frozen=True, slots=True)
class Oscillation:
    """Each array has one entry for each row of the `Spectra`."""

    found: Mask
    """False where the band holds no signal at all. The other entries then mean nothing."""
    peak: Index
    """The line on which it stands."""
    near: Complex
    """Shape (rows, KINDS, 3, NEAR): the lines about the peak."""
    hertz: Array
    travel_m: Array
    """Peak to peak along the main direction; 0 with no accelerometer."""
    level_travel_m: Array
    """The part of the travel that is at right angles to gravity."""
    turn_rad: Array
    """Peak to peak about the main axis; 0 with no gyroscope."""
    level_axis: Array
    """1 for turning about a horizontal axis, and 0 about a vertical one."""

    def hand_travel_cm(self, lever_arm_m: float) -> Array:
        """Return the size that an examiner would see. A sensor on the axis of a tremor only turns."""
        return 100 * np.maximum(self.travel_m, self.turn_rad * lever_arm_m)


def strongest(spectra: Spectra, band_hz: tuple[float, float]) -> Oscillation:
    """Find and measure the oscillation that stands highest in the band."""
    half_a_line = HERTZ[1] / 2
    in_band = (band_hz[0] - half_a_line <= HERTZ) & (band_hz[1] + half_a_line >= HERTZ)
    peak, found = _peak((spectra.power * TO_SPEED).sum(axis=1), spectra.seen & in_band)
    index = np.clip(peak[:, None] + NEAR, 0, LINES - 1)
    rows = np.arange(len(peak))[:, None]
    near = spectra.lines[rows, :, :, index].transpose(0, 2, 3, 1)
    weights = (spectra.power[rows, :, index] * TO_SPEED.T[peak, None]).sum(axis=2) * _CORE + 1e-300
    hertz = (weights * HERTZ[index]).sum(axis=1) / weights.sum(axis=1) * spectra.stretch

    # One frequency serves all the lines: it is mostly the taper that spreads an oscillation over them.
    omega = 2 * np.pi * hertz[:, None, None]
    turn = near[:, GYR] / (1j * omega)
    # A wide swing pulls steadily towards its joint, and that part of the mean acceleration is not gravity.
    pull = _cross(near[:, GYR], (near[:, ACC] / (1j * omega)).conj()).real.sum(axis=-1)
    gravity = (spectra.means[:, ACC] - pull)[..., None]
    # A sensor that turns by a small angle sees gravity swing by (gravity x angle), which is no travel.
    travel = (near[:, ACC] - _cross(gravity, turn)) / omega**2
    sizes = _peak_to_peak(np.stack([travel, turn], axis=1))
    return Oscillation(
        found=found,
        peak=peak,
        near=near,
        hertz=hertz,
        travel_m=sizes[:, 0],
        level_travel_m=sizes[:, 0] * np.sqrt(_level_share(travel, gravity)),
        turn_rad=sizes[:, 1],
        level_axis=_level_share(turn, gravity),
    )


def _peak(speed: Array, allowed: Mask) -> tuple[Index, Mask]:
    """Return each row's peak line, and whether there is any signal in the allowed lines."""
    smooth = speed[:, 1:-1] + 0.5 * (speed[:, :-2] + speed[:, 2:])
    # Dividing by the frequency ranks peaks halfway between their speed and their travel.
    height = np.zeros_like(speed)
    height[:, 2:-2] = smooth[:, 1:-1] * allowed[:, 2:-2] / HERTZ[2:-2]
    # The flank of a slower movement counts only where the band has no summit worth the name.
    flank = (smooth[:, 1:-1] < smooth[:, :-2]) | (smooth[:, 1:-1] < smooth[:, 2:])
    height[:, 2:-2][flank] *= 1e-3
    rows = np.arange(len(speed))
    peak = np.maximum(height.argmax(axis=1), 2)
    top = height[rows, peak]
    # A harmonic can exceed its fundamental. At half the frequency, half the height is the same travel.
    halves = (peak[:, None] + np.arange(-1, 3)) // 2
    half = halves[rows, height[rows[:, None], halves].argmax(axis=1)]
    return np.where(height[rows, half] > top / 2, half, peak), top > SILENCE


def _cross(first: Array | Complex, second: Complex) -> Complex:
    """Return the cross product along axis 1, at a fraction of `numpy.cross`'s cost for one window."""
    forwards = first[:, _NEXT_AXIS] * second[:, _LAST_AXIS]
    backwards = first[:, _LAST_AXIS] * second[:, _NEXT_AXIS]
    return np.asarray(forwards - backwards)


def _peak_to_peak(motion: Complex) -> Array:
    """Return the span of the sine that has the motion's variance along its main direction."""
    covariance = np.einsum("...ik,...jk->...ij", motion, motion.conj()).real
    return np.asarray(np.sqrt(8 * np.maximum(np.linalg.eigvalsh(covariance)[..., -1], 0)))


def _level_share(motion: Complex, gravity: Array) -> Array:
    """Return the share of a vector's power that is horizontal."""
    gravity_squared = (gravity**2).sum(axis=(1, 2))
    vertical = (np.abs((motion * gravity).sum(axis=1)) ** 2).sum(axis=1)
    total = (np.abs(motion) ** 2).sum(axis=(1, 2)) * gravity_squared
    share = np.maximum(1 - vertical / (total + 1e-300), 0)
    # With gravity taken out nothing shows which way is up, and two of three directions are level.
    return np.where(gravity_squared > (GRAVITY / 2) ** 2, share, 2 / 3)
