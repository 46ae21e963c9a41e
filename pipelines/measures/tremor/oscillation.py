"""The strongest oscillation in each window: its frequency, and how far it moves and turns the sensor."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pipelines.block import GRAVITY, Array, Mask
from pipelines.measures.tremor._oscillation import about_peaks, peaks, sizes
from pipelines.measures.tremor.spectra import ACC, GYR, HERTZ, TO_SPEED, Complex, Index, Spectra

_NEAR_LINES = 4
NEAR = np.arange(-_NEAR_LINES, _NEAR_LINES + 1)
"""The lines about a peak that give its size: 1 Hz to either side, which allows for wander."""
CORE_LINES = 2
"""The taper spreads a steady sine this many lines to either side."""
SILENCE = 1e-24
"""Power in (rad/s)^2 under which there is only rounding error."""
_LEAST_GRAVITY = GRAVITY / 2
"""A weaker mean acceleration has had gravity taken out, and does not show the vertical."""


@dataclass(frozen=True, slots=True)
class Oscillation:
    """Each array has one entry for each row of the `Spectra`."""

    found: Mask
    """False where the band holds no signal at all. The other entries then mean nothing."""
    peak: Index
    """The line on which it stands."""
    near: Complex
    """Shape (rows, NEAR, KINDS, 3): the lines about the peak."""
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
    speed = (spectra.power * TO_SPEED).sum(axis=1)
    peak, height = peaks(speed, spectra.seen & _lines_of(*band_hz), HERTZ)
    parts, centre = about_peaks(
        spectra.lines.view(np.float64), spectra.power, TO_SPEED, peak, reach=_NEAR_LINES, core=CORE_LINES
    )
    hertz = centre * HERTZ[1] * spectra.stretch
    travel_m, level_travel_share, turn_rad, level_turn_share = sizes(
        gyr=parts[:, :, GYR],
        acc=parts[:, :, ACC],
        mean_acc=spectra.means[:, ACC],
        hertz=hertz,
        least_gravity=_LEAST_GRAVITY,
    )
    return Oscillation(
        found=height > SILENCE,
        peak=peak,
        near=parts.view(np.complex128),
        hertz=hertz,
        travel_m=travel_m,
        level_travel_m=travel_m * np.sqrt(level_travel_share),
        turn_rad=turn_rad,
        level_axis=level_turn_share,
    )


@lru_cache(maxsize=32)
def _lines_of(low_hz: float, high_hz: float) -> Mask:
    half_a_line = HERTZ[1] / 2
    return np.asarray((low_hz - half_a_line <= HERTZ) & (high_hz + half_a_line >= HERTZ))
