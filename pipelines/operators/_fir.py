"""Running linear-phase FIR filters."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pipelines.block import Array, Block
from pipelines.operators._centred import Centred
from pipelines.operators._fir_design import Specification, design
from pipelines.operators._settings import routes

_LEAST_LONGEST_FFT = 1024
_FFT_PER_TAP = 8
"""A long signal is filtered in pieces this many times as long as the filter, since each overlaps the last."""
_GAINS_PER_TAP = 64
"""The gain is tabulated this finely, so that a straight line between its points is exact enough."""


class Gain:
    """A filter's `Response`, read from a table. Unlike a closure, it can be pickled with its block."""

    def __init__(self, taps: Array, rate: float, gains_per_tap: int) -> None:
        self._gains = np.abs(np.fft.rfft(taps, 1 << (gains_per_tap * len(taps)).bit_length()))
        self._hertz = np.linspace(0, rate / 2, len(self._gains))

    def __call__(self, hertz: Array) -> Array:
        return np.asarray(np.interp(hertz, self._hertz, self._gains))


class Taps:
    """A symmetric filter of odd length, applied through the FFT to all channels at once."""

    def __init__(self, taps: Array, rate: float) -> None:
        self._taps = taps
        self.reach = len(taps) // 2
        self._longest = _fast_size(max(_LEAST_LONGEST_FFT, _FFT_PER_TAP * len(taps)))
        self._spectra: dict[int, NDArray[np.complex128]] = {}
        self.gain = Gain(taps, rate, _GAINS_PER_TAP)

    def apply(self, padded: Array) -> Array:
        """Filter shape (channels, reach + samples + reach) into (channels, samples)."""
        if padded.shape[1] <= self._longest:
            return self._convolve(padded)
        step = self._longest - 2 * self.reach
        starts = range(0, padded.shape[1] - 2 * self.reach, step)
        return np.concatenate([self._convolve(padded[:, at : at + self._longest]) for at in starts], axis=1)

    def _convolve(self, padded: Array) -> Array:
        size = _fast_size(padded.shape[1])
        if size not in self._spectra:
            self._spectra[size] = np.fft.rfft(self._taps, size)
        lines = np.fft.rfft(padded, size)
        lines *= self._spectra[size]
        return np.fft.irfft(lines, size)[:, 2 * self.reach : padded.shape[1]]


class Fir(Centred):
    """The part that LowPass and BandPass share."""

    def design(self, first: Block, wanted: Specification, signals: Sequence[str], output: str) -> None:
        """Design the filter for the run's rate, unless there is nothing to filter."""
        found = routes(first, signals, output)
        if not found:
            self.prepare(first, found, reach=0)
            return
        self._filter = _designed(wanted, first.rate)
        self.prepare(first, found, self._filter.reach, self._filter.gain)

    def apply(self, padded: Array) -> Array:
        return self._filter.apply(padded)


@lru_cache(maxsize=16)
def _designed(wanted: Specification, rate: float) -> Taps:
    return Taps(design(wanted, rate), rate)


def _fast_size(least: int) -> int:
    """Return the first of 4, 5, 6 or 8 times a power of two that is large enough."""
    unit = 1 << max(0, least.bit_length() - 3)
    return next(factor * unit for factor in (4, 5, 6, 8) if factor * unit >= least)
