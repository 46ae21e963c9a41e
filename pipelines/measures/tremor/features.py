"""What tells tremor from other movement, as numbers that no mounting or sampling rate changes.

Most are contrasts: the base-10 logarithm of the oscillation's power over that of something else. A contrast
stays the same when the whole motion is scaled, and rises when the oscillation alone grows.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pipelines.block import Array, Mask
from pipelines.measures.tremor.oscillation import CORE_LINES, NEAR, SILENCE, Oscillation
from pipelines.measures.tremor.spectra import (
    ACC,
    COMMON_LINES,
    GYR,
    HERTZ,
    LINES,
    RADIUS_M,
    TO_SPEED,
    Complex,
    Index,
    Spectra,
)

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
RECENT_WINDOWS = 8
"""How far back slow movement is remembered: 32 s. Chores such as brushing are broken by it within that."""
_SLOW = (HERTZ >= 0.25) & (HERTZ <= 1.5)
_MOVEMENT = (HERTZ >= 0.25) & (HERTZ <= 2.5)
_TREMOR_BAND = (HERTZ > 3) & (HERTZ <= 7)
_FLOOR = slice(8, COMMON_LINES)
_FLOOR_RANK = 10
"""The floor is the line a third of the way up, by power, of those from 2 to 9.5 Hz."""
_HARMONIC_LINES = 4
"""A harmonic wanders further than its fundamental: 1 Hz to either side."""
_TINY = 1e-30

_PARTS = ("own", "below", "half", "rest", "third", "harmonics")
_OWN, _BELOW, _HALF, _REST, _THIRD, _HARMONICS = range(len(_PARTS))

# Dividing by the Hann taper gives back the oscillation's own size at these moments of the window.
_MOMENTS = np.linspace(0.2, 0.8, 9)
_TO_ENVELOPE = np.exp(2j * np.pi * NEAR[:, None] * _MOMENTS) / np.sin(np.pi * _MOMENTS) ** 2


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
        self._last_speed = np.zeros((site_count, 1, LINES))
        self._recent_slow = np.zeros((site_count, RECENT_WINDOWS - 1))

    def __call__(self, spectra: Spectra, oscillation: Oscillation) -> Features:
        parts = _parts(spectra.samples.shape[-1])[oscillation.peak]
        current = spectra.power * TO_SPEED
        smoothed = spectra.smoothed * TO_SPEED
        # Both sensors are pooled, so a tremor that only one of them feels still stands out.
        speed = smoothed.sum(axis=1)
        # What shook only before this window began must not count as its oscillation.
        shaking = np.minimum(speed, 2 * current.sum(axis=1))
        own = _sum(shaking, parts[:, _OWN]) + _TINY
        slow = _sum(speed, _SLOW)
        rest = _sum(speed, parts[:, _REST])
        last_speed = self._shift(speed)
        last_own = _sum(last_speed, parts[:, _OWN])

        live = current.max(axis=-1) > SILENCE
        rows = np.arange(len(live))
        lead = np.where(live[:, GYR], GYR, ACC)
        lead_speed = current[rows, lead]
        columns = {
            "frequency_hz": oscillation.hertz,
            "log_size_cm": np.log10(oscillation.hand_travel_cm(RADIUS_M) + _TINY),
            "over_slow": _contrast(own, slow),
            "over_below": _contrast(own, _sum(speed, parts[:, _BELOW])),
            "over_half": _contrast(own, _sum(speed, parts[:, _HALF])),
            "over_floor": _contrast(own, np.partition(speed[:, _FLOOR], _FLOOR_RANK)[:, _FLOOR_RANK]),
            "over_rest": _contrast(own, rest),
            "over_last_rest": _contrast(last_own, _sum(last_speed, parts[:, _REST])),
            "over_recent_slow": _contrast(own, self._recent_peak(slow)),
            "over_third_harmonic": _contrast(own, _sum(speed, parts[:, _THIRD])),
            "over_gyroscope_harmonics": _contrast(own, _sum(smoothed[:, GYR], parts[:, _HARMONICS])),
            "band_over_movement": _contrast(_sum(shaking, _TREMOR_BAND), _sum(speed, _MOVEMENT)),
            "turn_over_level_travel": _contrast(oscillation.turn_rad * RADIUS_M, oscillation.level_travel_m),
            "level_axis": oscillation.level_axis,
            "steadiness": _steadiness(oscillation.near[rows, lead]),
        }
        return Features(
            table=np.array([columns[name] for name in NAMES]).T,
            sensor_set=_sensor_set(live, oscillation),
            live=live,
            peak_speed=np.sqrt(_sum(lead_speed, parts[:, _OWN])),
            movement_speed=np.sqrt(_sum(lead_speed, _MOVEMENT)),
            total_speed=np.sqrt(lead_speed.sum(axis=1)),
        )

    def _shift(self, speed: Array) -> Array:
        """Return each row's spectrum of the window before. Where there was none, its own stands in."""
        by_site = speed.reshape(len(self._last_speed), -1, LINES)
        before = np.concatenate([self._last_speed, by_site[:, :-1]], axis=1).reshape(speed.shape)
        self._last_speed = by_site[:, -1:].copy()
        return np.where(before.any(axis=1, keepdims=True), before, speed)

    def _recent_peak(self, slow: Array) -> Array:
        """Return the most slow power in each row's last `RECENT_WINDOWS` windows, itself included."""
        history = np.concatenate([self._recent_slow, slow.reshape(len(self._recent_slow), -1)], axis=1)
        self._recent_slow = history[:, 1 - RECENT_WINDOWS :].copy()
        starts = np.arange(history.shape[1] - RECENT_WINDOWS + 1)
        return np.asarray(history[:, starts[:, None] + np.arange(RECENT_WINDOWS)].max(axis=-1).ravel())


def _sensor_set(live: Mask, oscillation: Oscillation) -> Index:
    turns = live[:, GYR] & (oscillation.turn_rad * LONGEST_LEVER_M > oscillation.travel_m)
    with_accelerometer = np.where(turns, SENSOR_SETS.index("gyr+acc"), SENSOR_SETS.index("acc"))
    return np.where(live[:, ACC], with_accelerometer, SENSOR_SETS.index("gyr"))


@lru_cache(maxsize=32)
def _parts(size: int) -> Mask:
    """Return the lines of each part of the spectrum, shape (peak line, _PARTS, LINES).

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
    }
    return np.stack([parts[name] for name in _PARTS], axis=1)


def _harmonic(centre: Index, size: int) -> Mask:
    """Return the lines of a harmonic, folded about half the rate. None is of slow movement."""
    folded = np.abs(centre - size * np.round(centre / size))
    return np.asarray((np.abs(np.arange(LINES) - folded) <= _HARMONIC_LINES) & (HERTZ > 2.5))


def _sum(power: Array, lines: Mask) -> Array:
    return np.asarray(np.vecdot(power, lines))


def _contrast(first: Array, second: Array) -> Array:
    return np.log10((first + _TINY) / (second + _TINY))


def _steadiness(near: Complex) -> Array:
    """Return the contrast of the oscillation's squared mean size with the variance of its size."""
    envelope = near @ _TO_ENVELOPE
    size = np.sqrt((envelope.real**2 + envelope.imag**2).sum(axis=1))
    mean = size.sum(axis=1) / len(_MOMENTS)
    departures = size - mean[:, None]
    return _contrast(mean**2, np.vecdot(departures, departures) / len(_MOMENTS))
