"""The spectra of each site's windows, on one grid of lines whatever the device's rate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipelines.block import FAULTS, GRAVITY, Array, Mask
from pipelines.measures.tremor._tapers import tapered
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
        # The second half of the last window, which the next straddling spectrum begins with.
        self._tail: Array | None = None
        self._tail_usable = np.zeros((len(sites), 1, len(KINDS)), bool)

    def __call__(self, windows: WindowBatch) -> Spectra:
        samples, usable, gains = self._gather(windows)
        straddling, straddling_usable = self._straddling(samples, usable)
        correction = 1 / np.maximum(gains, LEAST_GAIN)
        lines, hann_power, own = _transform(samples, correction)
        _, _, straddled = _transform(straddling, correction)
        smoothed = np.where(straddling_usable[..., None], (own + straddled) / 2, own)
        if (gains != 1).any():
            lines *= correction[..., None, :]
        seen = np.asarray(((gains >= LEAST_GAIN) | ~usable[..., None]).all(axis=2))
        seen[..., windows.size // 2 :] = False
        rows = len(self._sites) * len(windows)
        return Spectra(
            samples=samples.reshape(rows, len(KINDS), 3, -1),
            lines=lines.reshape(rows, len(KINDS), 3, LINES),
            power=hann_power.reshape(rows, len(KINDS), LINES),
            smoothed=smoothed.reshape(rows, len(KINDS), LINES),
            usable=usable.reshape(rows, len(KINDS)),
            seen=seen.reshape(rows, LINES),
            means=samples.mean(axis=-1).reshape(rows, len(KINDS), 3),
            stretch=np.tile(windows.rates * WINDOW_S / windows.size, len(self._sites)),
        )

    def _gather(self, windows: WindowBatch) -> tuple[Array, Mask, Array]:
        """Return the samples, whether they are usable, and the filters' gains, by site, window and kind."""
        block = windows.block
        samples = np.zeros((len(self._sites), len(windows), len(KINDS), 3, windows.size))
        usable = np.zeros(samples.shape[:3], bool)
        gains = np.ones((len(self._sites), 1, len(KINDS), LINES))
        for row, site in enumerate(self._sites):
            for column, kind in enumerate(KINDS):
                name = f"{site}.{kind}"
                if name not in block.signals:
                    continue
                samples[row, :, column], usable[row, :, column] = _mended(windows, name)
                if block.responses.get(name):
                    gains[row, :, column] = block.gain(name, HERTZ * block.rate * WINDOW_S / windows.size)
        usable &= np.abs(samples).max(axis=(3, 4)) < _LARGEST_READING  # NaN fails this too
        samples[~usable] = 0
        return samples, usable, gains

    def _straddling(self, samples: Array, usable: Mask) -> tuple[Array, Mask]:
        """Return the samples from the middle of the window before to the middle of each window."""
        middle = samples.shape[-1] // 2
        tails = samples[..., middle:]
        if self._tail is None:
            self._tail = np.zeros_like(tails[:, :1])
        tails_before = np.concatenate([self._tail, tails[:, :-1]], axis=1)
        usable_before = np.concatenate([self._tail_usable, usable[:, :-1]], axis=1)
        self._tail = tails[:, -1:].copy()
        self._tail_usable = usable[:, -1:]
        return np.concatenate([tails_before, samples[..., :middle]], axis=-1), usable_before & usable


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


def _transform(samples: Array, correction: Array) -> tuple[Complex, Array, Array]:
    """Return the lines under a Hann taper, their power, and the power under two tapers together.

    The second taper is one whole period of a sine. It peaks at a quarter and three quarters of the window,
    where the first is at half height. Both are sums of neighbouring lines of the plain transform, so one
    transform serves. Each is scaled so that its squared lines sum to the signal's mean square. Lines at or
    over half the rate are zero. The powers are summed over the axes, and `correction` applies to them alone.
    """
    *leading, axes, size = samples.shape
    plain = np.fft.rfft(samples.reshape(-1, axes, size))
    lines, hann_power, sine_power = tapered(plain.view(np.float64), size, LINES)
    hann_power = hann_power.reshape(*leading, LINES) * correction**2
    sine_power = sine_power.reshape(*leading, LINES) * correction**2
    both_power = HANN_WEIGHT * hann_power + (1 - HANN_WEIGHT) * sine_power
    return lines.reshape(*leading, axes, LINES), hann_power, both_power
