"""Arithmetic on three-axis signals that holds however a sensor is mounted."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pipelines.block import Array, Mask

Rows = NDArray[np.intp]

GRID_HZ = 100.0
"""Every device is brought to this rate, so that one set of thresholds serves them all."""
UPSAMPLE_BELOW_HZ = 80.0
"""Under this rate, straight lines between samples would blunt a tap, so the spectrum is padded first."""


def on_grid(values: Array, rate: float) -> Array:
    """Resample (samples, width) to `GRID_HZ`, keeping the integral: a tap's sharp peak is not lost."""
    if abs(rate - GRID_HZ) < 1e-6:
        return values
    if rate < UPSAMPLE_BELOW_HZ:
        factor = int(np.ceil(GRID_HZ / rate))
        count = factor * len(values)
        values = factor * np.fft.irfft(_mirrored_spectrum(values), 2 * count, axis=0)[:count]
        rate *= factor
    integral = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)]) / rate
    edges = np.arange(int(len(values) / rate * GRID_HZ) + 1) * rate / GRID_HZ
    steps = [np.diff(np.interp(edges, np.arange(len(integral)), column)) for column in integral.T]
    return np.asarray(np.stack(steps, axis=1) * GRID_HZ)


def smooth(values: Array, sigma_s: float) -> Array:
    """Return a series on the grid under a Gaussian blur, which delays nothing and does not ring."""
    reach = int(np.ceil(3 * sigma_s * GRID_HZ))
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (sigma_s * GRID_HZ)) ** 2)
    padded = np.concatenate([np.full(reach, values[0]), values, np.full(reach, values[-1])])
    return np.convolve(padded, kernel / kernel.sum(), "valid")


def band_pass(values: Array, band_hz: tuple[float, float]) -> Array:
    """Return (samples, width) on the grid within a band. The edges are soft, and nothing is delayed."""
    low_hz, high_hz = band_hz
    hertz = np.fft.rfftfreq(2 * len(values), 1 / GRID_HZ)[:, None]
    gain = (1 - np.exp(-((hertz / low_hz) ** 4))) * np.exp(-((hertz / high_hz) ** 4))
    return np.fft.irfft(_mirrored_spectrum(values) * gain, axis=0)[: len(values)]


def _mirrored_spectrum(values: Array) -> NDArray[np.complex128]:
    """Transform a signal followed by its mirror image, which spares the ends from ringing."""
    return np.fft.rfft(np.concatenate([values, values[::-1]]), axis=0)


def mean_row(values: Array) -> Array:
    """Return the mean row of (..., samples, width). A product is many times quicker than `mean` here."""
    count = values.shape[-2]
    return np.asarray(np.full((1, count), 1 / count) @ values)


def relative(finger: Array, base: Array) -> Array:
    """Return a finger's angular velocity less that of the hand that carries it; shapes (..., samples, 3).

    The rotation between the two sensors is the one that best maps one onto the other (Kabsch). Unlike a
    regression, a rotation cannot magnify the little of the taps that reaches the hand until it cancels them.
    """
    left, _, right = np.linalg.svd(np.swapaxes(base, -1, -2) @ finger)
    # A reflection is not a rotation: turn the least certain axis round.
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return np.asarray(finger - base @ (left @ right))


def main_axis(values: Array) -> Array:
    """Return the unit vector along which (..., samples, width) moves most. Its sign means nothing."""
    _, axes = np.linalg.eigh(np.swapaxes(values, -1, -2) @ values)
    return np.asarray(axes[..., -1])


def autocorrelation(values: Array) -> Array:
    """Return how like itself (..., samples) is at each lag: 1 where it repeats, -1 where it is inverted.

    Each lag is normalised by the energy that overlaps (the normalised square difference function),
    so little more than one cycle is needed.
    """
    size = values.shape[-1]
    spectrum = np.fft.rfft(values, 2 * size)
    products = np.fft.irfft(spectrum.real**2 + spectrum.imag**2)[..., :size]
    squares = values**2
    energy = (np.cumsum(squares, axis=-1) + np.cumsum(squares[..., ::-1], axis=-1))[..., ::-1]
    return np.asarray(2 * products / (energy + 1e-12))


def true_spans(mask: Mask) -> Rows:
    """Return the first row, and the row after the last, of each run of true values; shape (runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
