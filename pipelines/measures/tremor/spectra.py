"""The spectra of each site's windows, on one grid of lines whatever the device's rate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipelines.block import FAULTS, GRAVITY, Array, Block, Mask
from pipelines.measures.tremor._tapers import screened, tapered
from pipelines.windows import WINDOW_S, WindowBatch

Complex = NDArray[np.complex128]
Index = NDArray[np.intp]

KINDS = ("gyr", "acc")
GYR = 0
ACC = 1
LINES = 64
HERTZ = np.arange(LINES) / WINDOW_S
"""Each line's nominal frequency, up to 16 Hz. `Spectra.stretch` makes it exact."""
COMMON_LINES = 39
"""The lines under 9.75 Hz, which even a 20 Hz device has."""

RADIUS_M = 0.1
"""Assumed: about the distance from the wrist to the knuckles."""
_OMEGA = 2 * np.pi * np.maximum(HERTZ, HERTZ[1])
TO_SPEED = np.stack([np.ones(LINES), 1 / (_OMEGA * RADIUS_M + GRAVITY / _OMEGA)]) ** 2
"""Shape (KINDS, LINES): what turns each sensor's power into that of an angular speed, in (rad/s)^2.

Acceleration counts as the turning that would cause it `RADIUS_M` from a joint, by travel and by tilt.
That puts both sensors on one scale. No reported figure rests on it.
"""

MOST_MISSING = 0.03
"""The share of a window's readings that may be lost. By design: two readings at 20 Hz."""
LEAST_GAIN = 0.2
"""Where a filter has left less of the amplitude, undoing it would raise the noise over fivefold."""
HANN_WEIGHT = 0.6
"""The Hann taper's share of the smoothed power. It keeps the weight of every moment within a fifth."""
_LARGEST_READING = 1e6
"""In SI units: beyond any sensor, and still safe to square."""


@dataclass(frozen=True, slots=True)
class Spectra:
    """One row for each window of each site, site by site. A sensor that is absent or faulty is all zero."""

    samples: Array
    """Shape (rows, KINDS, 3, window size), in rad/s and m/s^2."""
    lines: Complex
    """Shape (rows, KINDS, 3, LINES), under a Hann taper, with filter gains undone."""
    power: Array
    """Shape (rows, KINDS, LINES): summed over the axes, so that mounting does not matter."""
    smoothed: Array
    """The same under two tapers, averaged with that of the 4 s that straddle the window's start.

    A Hann taper hides a window's edges. In this average every moment counts about equally, wherever the
    windows happen to start.
    """
    usable: Mask
    """Shape (rows, KINDS)."""
    seen: Mask
    """Shape (rows, LINES): the lines that lie under half the rate, and that no filter has removed."""
    means: Array
    """Shape (rows, KINDS, 3)."""
    stretch: Array
    """Shape (rows,): true over nominal frequency."""


class SpectrumAnalyser:
    """Transforms the successive windows of some sites."""

    def __init__(self, sites: Sequence[str]) -> None:
        self._sites = sites
        self._signals = {
            f"{site}.{kind}": (row, column)
            for row, site in enumerate(sites)
            for column, kind in enumerate(KINDS)
        }
        # The second half of the last window, which the next straddling spectrum begins with.
        self._tail: Array | float = 0.0
        self._tail_usable = np.zeros((len(sites), 1, len(KINDS)), bool)

    def __call__(self, windows: WindowBatch) -> Spectra:
        rows = len(self._sites) * len(windows)
        # The windows and the stretches that straddle their starts go through one transform.
        stretches = np.empty((2, len(self._sites), len(windows), len(KINDS), 3, windows.size))
        samples, straddling = stretches
        usable = self._gather(windows, samples)
        means = screened(
            samples.reshape(-1, 3, windows.size), usable.ravel().view(np.uint8), _LARGEST_READING
        )
        straddling_usable = self._straddle(samples, usable, straddling)
        (lines, _), (power, _), (own, straddled) = _transform(stretches)
        smoothed = np.where(straddling_usable[..., None], (own + straddled) / 2, own)
        seen = np.zeros((len(self._sites), len(windows), LINES), bool)
        seen[..., : windows.size // 2] = True
        if not self._signals.keys().isdisjoint(windows.block.responses):
            gains = self._gains(windows.block, windows.size)
            correction = 1 / np.maximum(gains, LEAST_GAIN)
            lines *= correction[..., None, :]
            power *= correction**2
            smoothed *= correction**2
            seen &= ((gains >= LEAST_GAIN) | ~usable[..., None]).all(axis=2)
        stretch = windows.rates * WINDOW_S / windows.size
        return Spectra(
            samples=samples.reshape(rows, len(KINDS), 3, -1),
            lines=lines.reshape(rows, len(KINDS), 3, LINES),
            power=power.reshape(rows, len(KINDS), LINES),
            smoothed=smoothed.reshape(rows, len(KINDS), LINES),
            usable=usable.reshape(rows, len(KINDS)),
            seen=seen.reshape(rows, LINES),
            means=means.reshape(rows, len(KINDS), 3),
            stretch=np.concatenate([stretch] * len(self._sites)),
        )

    def _gather(self, windows: WindowBatch, samples: Array) -> Mask:
        """Fill in the samples of the sensors that there are, and return which are usable."""
        usable = np.zeros(samples.shape[:3], bool)
        for name, (row, column) in self._signals.items():
            if name in windows.block.signals:
                samples[row, :, column], usable[row, :, column] = _mended(windows, name)
        return usable

    def _gains(self, block: Block, size: int) -> Array:
        """Return the gains of the filters that the sensors have been through, by site and kind."""
        gains = np.ones((len(self._sites), 1, len(KINDS), LINES))
        for name, (row, column) in self._signals.items():
            if name in block.signals:
                gains[row, :, column] = block.gain(name, HERTZ * block.rate * WINDOW_S / size)
        return gains

    def _straddle(self, samples: Array, usable: Mask, straddling: Array) -> Mask:
        """Fill in the samples from the middle of the window before to the middle of each window."""
        middle = samples.shape[-1] // 2
        straddling[:, 0, ..., :-middle] = self._tail
        straddling[:, 1:, ..., :-middle] = samples[:, :-1, ..., middle:]
        straddling[..., -middle:] = samples[..., :middle]
        usable_before = np.concatenate([self._tail_usable, usable[:, :-1]], axis=1)
        self._tail = samples[:, -1, ..., middle:].copy()
        self._tail_usable = usable[:, -1:]
        return np.asarray(usable_before & usable)


def _mended(windows: WindowBatch, name: str) -> tuple[Array, Mask]:
    """Return a signal as (windows, 3, size), and where it can be believed: a few lost readings are borne."""
    block = windows.block
    values = windows.stack(name).swapaxes(1, 2)
    if f"missing:{name}" not in block.flags:
        return values, windows.usable(name)
    faults = {fault: block.flag(f"{fault}:{name}").reshape(len(windows), 1, -1) for fault in FAULTS}
    lost = faults.pop("missing")
    usable = (lost.mean(axis=(1, 2)) <= MOST_MISSING) & ~np.any(list(faults.values()), axis=(0, 2, 3))
    # A held value would cancel part of the oscillation. It counts for nothing, and the others for more.
    taper = np.hanning(windows.size + 1)[:-1]
    means = values.mean(axis=2, keepdims=True)
    kept = 1 - (lost * taper).sum(axis=2, keepdims=True) / taper.sum()
    mended = means + (values - means) * ~lost / np.maximum(kept, 0.5)
    return np.where(lost.any(axis=2, keepdims=True), mended, values), usable


def _transform(samples: Array) -> tuple[Complex, Array, Array]:
    """Return the lines under a Hann taper, their power, and the power under two tapers together.

    The second taper is one whole period of a sine. It peaks at a quarter and three quarters of the window,
    where the first is at half height. Both are sums of neighbouring lines of the plain transform, so one
    transform serves. Each is scaled so that its squared lines sum to the signal's mean square. Lines at or
    over half the rate are zero. The powers are summed over the axes.
    """
    *leading, axes, size = samples.shape
    plain = np.fft.rfft(samples.reshape(-1, axes, size))
    lines, hann_power, sine_power = tapered(plain.view(np.float64), size, LINES)
    both_power = HANN_WEIGHT * hann_power + (1 - HANN_WEIGHT) * sine_power
    shape = (*leading, LINES)
    return lines.reshape(*leading, axes, LINES), hann_power.reshape(shape), both_power.reshape(shape)
