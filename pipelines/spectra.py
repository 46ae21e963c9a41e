"""Power spectra of windows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pipelines.block import Array, Block

_LEAST_DENSITY = 1e-20
"""Below this, a band holds only the rounding of a constant signal."""
_TINY = 1e-300
"""Keeps a logarithm finite."""
_FLATTEST_PEAK = -1e-12
"""Keeps the curvature of a peak below 0, as a divisor."""


@dataclass(frozen=True, slots=True)
class Spectrum:
    """One-sided power spectral density, in the signal's unit squared per Hz."""

    hertz: Array
    """Shape (..., bins): leading axes only where each window has a rate of its own."""
    density: Array
    """Shape (..., bins)."""

    def power(self, low_hz: float, high_hz: float) -> Array:
        """Return the mean square of the signal from `low_hz` up to, but not including, `high_hz`."""
        inside = (self.hertz >= low_hz) & (self.hertz < high_hz)
        return np.asarray(np.vecdot(self.density, inside.astype(np.float64)) * self.hertz[..., 1])

    def peak_hz(self, low_hz: float, high_hz: float) -> Array:
        """Return the frequency of the highest density in a band, between bins; NaN if it holds no power."""
        inside = self.density * ((self.hertz >= low_hz) & (self.hertz <= high_hz))
        top = np.clip(inside.argmax(axis=-1), 1, self.density.shape[-1] - 2)[..., None]
        # The peak is that of a parabola through the logarithms of the highest bin and its two neighbours.
        around = np.log(np.take_along_axis(self.density, top + np.arange(-1, 2), axis=-1) + _TINY)
        left, middle, right = np.moveaxis(around, -1, 0)
        curvature = np.minimum(2 * (left - 2 * middle + right), _FLATTEST_PEAK)
        shift = np.clip((left - right) / curvature, -0.5, 0.5)
        bin_hz = self.hertz[..., 1]
        hertz = np.clip((top[..., 0] + shift) * bin_hz, low_hz, high_hz)
        return np.where(inside.max(axis=-1) > _LEAST_DENSITY, hertz, np.nan)


def spectrum(values: Array, rate: float | Array) -> Spectrum:
    """Return the Hann periodogram of `values`, shape (..., samples, axes), summed over the axes.

    The mean is taken out first. Summing makes the result the same however the sensor is turned.
    `rate` is in Hz: one number, or one for each leading index.
    """
    if isinstance(values, Block):
        raise TypeError('expected an array, not a Block: pass one signal, as in block.signals["hand.acc"]')
    if np.ndim(values) < 2:
        raise ValueError(
            f"expected an array of shape (samples, axes), not {np.shape(values)}: "
            "for one axis, pass values[:, None]"
        )
    values = np.asarray(values)
    size = values.shape[-2]
    taper = _hann(size)
    rows = np.array(np.swapaxes(values, -1, -2), np.float64, order="C")
    rows -= rows.mean(axis=-1, keepdims=True)
    rows *= taper
    # Squaring the real and imaginary parts side by side is faster than taking complex magnitudes.
    parts = np.fft.rfft(rows).view(np.float64)
    squares = np.einsum("...ab,...ab->...b", parts, parts)
    rates = np.asarray(rate, dtype=np.float64)[..., None]
    density = (squares[..., ::2] + squares[..., 1::2]) / (rates * (taper**2).sum())
    # Each bin but those of 0 Hz and of half the rate also stands for its negative frequency.
    density[..., 1 : (size + 1) // 2] *= 2
    return Spectrum(hertz=np.arange(size // 2 + 1) * rates / size, density=density)


@lru_cache(maxsize=32)
def _hann(size: int) -> Array:
    return np.hanning(size + 1)[:-1]
