"""What tells tremor from other movement, as numbers that no mounting or sampling rate changes.

Most are contrasts: the base-10 logarithm of the oscillation's power over that of something else. A contrast
stays the same when the whole motion is scaled, and rises when the oscillation alone grows.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pipelines.block import Array, Mask
from pipelines.measures.tremor._features import PARTS, Extractor
from pipelines.measures.tremor.oscillation import CORE_LINES, Oscillation
from pipelines.measures.tremor.spectra import ACC, GYR, HERTZ, LINES, Index, Spectra

NAMES = (
    "frequency_hz",
    "log_size_cm",
    "over_slow",
    "over_below",
    "over_half",
    "over_floor",
    "over_rest",
    "over_last_rest",
    "over_recent_slow",
    "over_third_harmonic",
    "over_gyroscope_harmonics",
    "band_over_movement",
    "turn_over_level_travel",
    "level_axis",
    "steadiness",
)
"""The columns of `Features.table`. docs/measures.md explains each."""
SENSOR_SETS = ("gyr", "acc", "gyr+acc")

LONGEST_LEVER_M = 1.5
"""Twice an arm. Where the travel is more than this for each radian, the gyroscope has nothing to add."""
_HARMONIC_LINES = 4
"""A harmonic wanders further than its fundamental: 1 Hz to either side."""


@dataclass(frozen=True, slots=True)
class Features:
    """One entry for each row of the `Spectra`."""

    table: Array
    """Shape (rows, NAMES), all finite."""
    sensor_set: Index
    """The sensors to judge by, as an index into `SENSOR_SETS`."""
    live: Mask
    """Shape (rows, KINDS): the sensors that show any movement or noise."""
    peak_speed: Array
    """The oscillation's root mean square in rad/s, from the gyroscope or else the accelerometer."""
    movement_speed: Array
    """The same for movement from 0.25 to 2.5 Hz."""
    total_speed: Array
    """The same for all movement."""


class FeatureExtractor:
    """Describes the successive windows of some sites, each against its own past."""

    def __init__(self, site_count: int) -> None:
        self._extractor = Extractor(site_count)

    def __call__(self, spectra: Spectra, oscillation: Oscillation) -> Features:
        table, live, speeds = self._extractor.run(spectra, oscillation, parts_for(spectra.samples.shape[-1]))
        peak_speed, movement_speed, total_speed = speeds
        return Features(
            table=table,
            sensor_set=_sensor_set(live, oscillation),
            live=live,
            peak_speed=peak_speed,
            movement_speed=movement_speed,
            total_speed=total_speed,
        )


def _sensor_set(live: Mask, oscillation: Oscillation) -> Index:
    turns = live[:, GYR] & (oscillation.turn_rad * LONGEST_LEVER_M > oscillation.travel_m)
    with_accelerometer = np.where(turns, SENSOR_SETS.index("gyr+acc"), SENSOR_SETS.index("acc"))
    return np.where(live[:, ACC], with_accelerometer, SENSOR_SETS.index("gyr"))


@lru_cache(maxsize=32)
def parts_for(size: int) -> Array:
    """Return 1 on the lines of each part of the spectrum, shape (peak line, PARTS, LINES).

    `size` is the window's length in samples. It says where a slow device folds the harmonics to.
    """
    line = np.arange(LINES)
    peak = line[:, None]
    own = np.abs(line - peak) <= CORE_LINES
    second = _harmonic(2 * peak, size) & ~own
    third = _harmonic(3 * peak, size) & ~own & ~second
    # A tremor's second harmonic can be as strong as the tremor, so the other parts leave it out.
    other = ~own & ~second
    parts = {
        "own": own,
        "below": other & (HERTZ > 1.5) & (line < peak - CORE_LINES - 1),
        "half": other & (np.abs(line - peak / 2) <= 1.5),
        "rest": other & (HERTZ >= 0.5),
        "third": third,
        "harmonics": second | third,
        "slow": (HERTZ >= 0.25) & (HERTZ <= 1.5),
        "movement": (HERTZ >= 0.25) & (HERTZ <= 2.5),
        "tremor_band": (HERTZ > 3) & (HERTZ <= 7),
    }
    masks = np.broadcast_arrays(*(parts[name] for name in PARTS))
    return np.ascontiguousarray(np.stack(masks, axis=1), np.float64)


def _harmonic(centre: Index, size: int) -> Mask:
    """Return the lines of a harmonic, folded about half the rate. None is of slow movement."""
    folded = np.abs(centre - size * np.round(centre / size))
    return np.asarray((np.abs(np.arange(LINES) - folded) <= _HARMONIC_LINES) & (HERTZ > 2.5))
