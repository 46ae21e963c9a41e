"""Designing linear-phase FIR filters from ripple and attenuation.

Equiripple filters have a third less delay than windowed ones. The exchange algorithm is written out here
because importing scipy.signal costs more than filtering an hour of signal, and because its `remez` does not
converge on the thousands of taps that a fast stream needs. Every design is checked on its real response.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from math import ceil, log10, pi

import numpy as np
from numpy.typing import NDArray

from pipelines.block import Array
from pipelines.operators._settings import require_between

_MOST_EXCHANGE_TAPS = 700
"""A longer equiripple filter takes too long to design, so a windowed one is used."""
_EXCHANGE_LENGTHS = 10
"""How many ever longer equiripple filters are tried."""
_MOST_EXCHANGES = 40
_LEVEL_ERROR = 1.005
"""The exchange has converged once no error exceeds the fitted level by more than this factor."""
_LONGEST_COLD_START = 64
"""Taps on each side of the centre. A longer filter starts from the solution for a shorter one."""
_TOLERANCE_SHARE = 0.99
"""A design must keep within this share of its tolerance, as a peak may fall between two FFT lines."""
_IMAGE_MARGIN_DB = 20.0
"""How far below the stop band the images of an interpolated filter are held."""


@dataclass(frozen=True)
class Specification:
    """Pass `low_hz` (0 for a low-pass) to `high_hz`, and stop all that is `transition_hz` further out."""

    low_hz: float
    high_hz: float
    transition_hz: float
    ripple_db: float
    """From the lowest gain in the pass band to the highest."""
    attenuation_db: float

    def __post_init__(self) -> None:
        require_between(0.05, 1000, transition_hz=self.transition_hz)
        require_between(0.001, 3, ripple_db=self.ripple_db)
        require_between(20, 140, attenuation_db=self.attenuation_db)

    @property
    def pass_error(self) -> float:
        """How far the gain may be from 1 in the pass band."""
        ratio = 10 ** (self.ripple_db / 20)
        return (ratio - 1) / (ratio + 1)

    @property
    def stop_error(self) -> float:
        """How far the gain may be from 0 in a stop band."""
        return 10 ** (-self.attenuation_db / 20)

    def bands(self, rate: float) -> list[tuple[float, float, float]]:
        """Return each band's start and end in Hz, and its gain."""
        bands = []
        if self.low_hz:
            bands.append((0.0, self.low_hz - self.transition_hz, 0.0))
        bands.append((self.low_hz, self.high_hz, 1.0))
        bands.append((self.high_hz + self.transition_hz, rate / 2, 0.0))
        return bands


def design(wanted: Specification, rate: float) -> Array:
    """Return symmetric taps, odd in number, that meet the specification at this rate."""
    top = wanted.high_hz + wanted.transition_hz
    if top >= rate / 2:
        raise ValueError(
            f"a filter that passes up to {wanted.high_hz:g} Hz and stops from {top:g} Hz needs more than "
            f"{2 * top:g} samples a second, and this stream has {rate:g}: lower high_hz or transition_hz"
        )
    return next(taps for taps in _candidates(wanted, rate) if _meets(taps, wanted, rate))


def _candidates(wanted: Specification, rate: float) -> Iterator[Array]:
    """Yield ever longer filters: equiripple ones first, then windowed ones, which always get there."""
    with suppress(np.linalg.LinAlgError):
        yield from _equiripple_candidates(wanted, rate)
    low_hz = 0.0
    if wanted.low_hz:
        low_hz = wanted.low_hz - wanted.transition_hz / 2
    high_hz = wanted.high_hz + wanted.transition_hz / 2
    for decibels in count(-20 * log10(min(wanted.pass_error, wanted.stop_error))):
        yield _windowed(low_hz, high_hz, wanted.transition_hz, decibels, rate)


def _equiripple_candidates(wanted: Specification, rate: float) -> Iterator[Array]:
    # A fast stream's filter is designed at a fraction of its rate, and then interpolated. That rate leaves
    # room for a gentle interpolating filter, and keeps the transition to a 64th of it at most.
    top_hz = wanted.high_hz + wanted.transition_hz
    factor = max(1, int(rate / max(64 * wanted.transition_hz, 6 * top_hz)))
    slow_rate = rate / factor
    decibels = -10 * log10(wanted.pass_error * wanted.stop_error)
    estimated_taps = (decibels - 13) / 14.6 * slow_rate / wanted.transition_hz  # Kaiser's formula
    if estimated_taps >= _MOST_EXCHANGE_TAPS:
        return
    for attempt in range(_EXCHANGE_LENGTHS):
        # The estimate runs a few percent short.
        reach = ceil(estimated_taps / 2 * (1.03 + 0.015 * attempt)) + attempt
        taps = _equiripple(wanted, slow_rate, reach)
        if factor > 1:
            spread = np.zeros((len(taps) - 1) * factor + 1)
            spread[::factor] = taps
            interpolator = _windowed(
                low_hz=0,
                high_hz=slow_rate / 2,
                transition_hz=slow_rate - 2 * top_hz,
                decibels=max(wanted.attenuation_db, decibels) + _IMAGE_MARGIN_DB,
                rate=rate,
            )
            taps = np.convolve(spread, interpolator)
        yield taps


def _windowed(low_hz: float, high_hz: float, transition_hz: float, decibels: float, rate: float) -> Array:
    """Return an ideal band-pass under a Kaiser window. The length and the shape are by Kaiser's formulas."""
    reach = ceil((decibels - 7.95) / 14.36 * rate / transition_hz / 2)
    beta = 0.1102 * (decibels - 8.7)
    steps = np.arange(-reach, reach + 1)
    low = 2 * low_hz / rate
    high = 2 * high_hz / rate
    ideal = high * np.sinc(high * steps) - low * np.sinc(low * steps)
    return np.asarray(ideal * np.kaiser(len(steps), beta))


def _grid(wanted: Specification, rate: float, size: int) -> tuple[Array, Array, Array]:
    """Return the bands' edges and the FFT lines between, in radians, with their gain and tolerance."""
    lines = np.arange(size // 2 + 1) * rate / size
    parts = [
        (np.unique([start, *lines[(lines > start) & (lines < end)], end]), gain)
        for start, end, gain in wanted.bands(rate)
    ]
    gains = np.concatenate([np.full(len(hertz), gain) for hertz, gain in parts])
    angles = np.concatenate([hertz for hertz, _ in parts]) * (2 * pi / rate)
    return angles, gains, np.where(gains > 0, wanted.pass_error, wanted.stop_error)


def _response(cosines: Array, angles: Array, size: int) -> Array:
    """Return the sum of a cosine series at angles, most of which are lines of an FFT of this size."""
    places = angles * (size / 2 / pi)
    nearest = np.rint(places).astype(int)
    values = np.fft.rfft(cosines, size).real[nearest]
    between = np.abs(places - nearest) > 1e-6
    values[between] = np.cos(np.outer(angles[between], np.arange(len(cosines)))) @ cosines
    return np.asarray(values)


def _meets(taps: Array, wanted: Specification, rate: float) -> bool:
    size = 1 << (32 * len(taps)).bit_length()
    angles, gains, allowed = _grid(wanted, rate, size)
    cosines = 2 * taps[len(taps) // 2 :]
    cosines[0] /= 2
    error = np.abs(_response(cosines, angles, size) - gains)
    return bool((error <= _TOLERANCE_SHARE * allowed).all())


def _equiripple(wanted: Specification, rate: float, reach: int) -> Array:
    cosines, _ = _exchange(wanted, rate, reach)
    return np.concatenate([cosines[:0:-1] / 2, cosines[:1], cosines[1:] / 2])


def _exchange(wanted: Specification, rate: float, reach: int) -> tuple[Array, Array]:
    """Remez's exchange: fit an error that alternates at some angles, then move those to its peaks."""
    size = 1 << (48 * reach).bit_length()
    angles, gains, allowed = _grid(wanted, rate, size)
    # Evenly spread angles are too poor a start for a long filter: take their spread from a shorter one.
    known = angles
    if reach > _LONGEST_COLD_START:
        _, known = _exchange(wanted, rate, reach * 2 // 3)
    chosen = _spread(np.searchsorted(angles, known), np.flatnonzero(np.diff(gains)) + 1, reach + 2)
    signs = (-1.0) ** np.arange(reach + 2)
    for _ in range(_MOST_EXCHANGES):
        system = np.c_[np.cos(np.outer(angles[chosen], np.arange(reach + 1))), signs * allowed[chosen]]
        solution = np.asarray(np.linalg.solve(system, gains[chosen]), np.float64)
        cosines = solution[:-1]
        level = abs(solution[-1])
        error = (_response(cosines, angles, size) - gains) / allowed
        peaks = _peaks(error, reach + 2)
        if len(peaks) < reach + 2 or np.abs(error).max() < _LEVEL_ERROR * level:
            break
        chosen = peaks
    return cosines, angles[chosen]


def _spread(known: NDArray[np.intp], band_starts: NDArray[np.intp], wanted: int) -> NDArray[np.intp]:
    """Return `wanted` places, shared among the bands and spaced within each as the known ones are."""
    bands = [band for band in np.split(known, np.searchsorted(known, band_starts)) if len(band)]
    ends = np.rint(np.cumsum([len(band) for band in bands]) * wanted / len(known)).astype(int)
    places = [
        np.interp(np.linspace(0, len(band) - 1, share), np.arange(len(band)), band)
        for band, share in zip(bands, np.diff(ends, prepend=0), strict=True)
    ]
    return np.concatenate(places).astype(np.intp)


def _peaks(error: Array, wanted: int) -> NDArray[np.intp]:
    """Return where the error is largest between its changes of sign: at most `wanted` places."""
    changes = np.r_[True, np.diff(error > 0)]
    sizes = np.abs(error)
    lobe = np.cumsum(changes) - 1
    tops = np.flatnonzero(sizes == np.maximum.reduceat(sizes, np.flatnonzero(changes))[lobe])
    peaks = tops[np.r_[True, np.diff(lobe[tops]) > 0]]
    while len(peaks) > wanted:
        peaks = np.delete(peaks, _least_peaks(sizes[peaks], surplus=len(peaks) - wanted))
    return peaks


def _least_peaks(sizes: Array, surplus: int) -> list[int]:
    """Return which peaks to drop: one at an end, or two neighbours, so that the signs still alternate."""
    least = int(sizes.argmin())
    last = len(sizes) - 1
    if surplus == 1 or least in (0, last):
        if sizes[0] < sizes[last]:
            return [0]
        return [last]
    if sizes[least - 1] < sizes[least + 1]:
        return [least, least - 1]
    return [least, least + 1]
