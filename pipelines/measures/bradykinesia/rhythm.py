"""The rhythm in a signal that gives no angle: an accelerometer, or a gyroscope that is only shaken.

Such a signal is mostly impacts and their harmonics, so its period is found by autocorrelation. The search's
constants were chosen, without the ratings, to make the index and the wrist of the Hopkins set agree.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pipelines.block import Array
from pipelines.measures.bradykinesia.activity import active_rows, relative_activity
from pipelines.measures.bradykinesia.cycles import Cycles, find_cycles
from pipelines.measures.bradykinesia.motion import (
    GRID_HZ,
    Rows,
    autocorrelation,
    band_pass,
    main_axis,
    smooth,
)
from pipelines.measures.bradykinesia.trace import Trace

RATES_HZ = (0.4, 7.0)
"""From a very slow hand to the quickest taps."""
MOVEMENT_BAND_HZ = (0.4, 10.0)
"""It leaves out gravity, and ends where the slowest devices, at 20 Hz, do."""
IMPACT_BAND_HZ = (5.0, 35.0)
IMPACT_BLUR_S = 0.02
IMPACT_WEIGHT = 0.6
"""The weight of the impacts' envelope beside the waveform. It repeats even where the waveform varies."""
LAG_EXPONENT = 0.3
FIRST_PEAK_SHARE = 0.7
"""What repeats after one period repeats after two. Peaks are divided by their lag to the `LAG_EXPONENT`,
and the first that reaches this share of the highest is the period."""

CLEAR_CORRELATION = 0.25
"""Above this, 97% of the Hopkins rates agree with that of both sensors together; below it, about 60%."""
LEAST_CORRELATION = 0.12
"""Ten seconds of noise reach about 0.1."""
STILL_RMS = {"gyr": 0.02, "acc": 0.05}
"""Less than this, in rad/s or m/s^2, is what a resting arm gives."""
FAINT_RMS = {"gyr": 0.2, "acc": 0.3}
"""Less than this, in rad/s or m/s^2, may be a noisy sensor, and counts only with a clear rhythm."""
ISOTROPIC_SHARE = 0.4
"""So may a signal with this share of its strongest axis's power on its weakest: a joint has a direction."""

ACTIVE_SHARE = 0.3
"""The hand is at its task while its activity is over this share of the usual. Set by judgement."""
PEAK_WIDTH = 0.2
"""The spectral peak at the rate reaches this share of it to each side, which covers a wandering tremor."""

NARROW_BAND_WIDTH = 0.3
"""The standard deviation, in log frequency, of the filter that leaves one swing for each cycle."""
SMALLEST_SWING = 0.5
"""A quarter of a full swing of the narrowed signal, which runs from -1 to 1."""
RATE_TOLERANCE = 0.15
"""Cycles whose median period is further than this share from the rhythm's are not the movement's own."""


@dataclass(frozen=True, slots=True)
class Rhythm:
    """A repeated movement, as a signal with no angle shows it."""

    rows: slice
    """The samples of the trace that the attempt spans."""
    waveform: Array
    """Those samples within `MOVEMENT_BAND_HZ`, along the axis on which they vary most."""
    activity: Array
    """Their vigour, as a share of the usual."""
    period_s: float
    correlation: float
    """How well the signal repeats after one period, up to 1."""
    purity: float
    """The share of the signal's power that is at the rate itself, and not in impacts or harmonics."""

    @property
    def clear(self) -> bool:
        """Whether the period can be relied on."""
        return self.correlation >= CLEAR_CORRELATION


def find_rhythm(trace: Trace, kind: str) -> Rhythm | None:
    """Return the rhythm of a trace of one `acc` or `gyr` signal, or None if it shows no repeated movement."""
    movement = band_pass(trace.values, MOVEMENT_BAND_HZ)
    impacts = smooth(np.linalg.norm(band_pass(trace.values, IMPACT_BAND_HZ), axis=1), IMPACT_BLUR_S)
    impacts = band_pass(impacts[:, None], MOVEMENT_BAND_HZ)[:, 0]
    # The whole trace gives a first period, which says how long a lull between two movements may be.
    first_guess = _period(movement, impacts)
    if first_guess is None:
        return None
    activity = relative_activity(trace.values)
    rows = active_rows(activity, ACTIVE_SHARE, period_s=first_guess[0])
    found = _period(movement[rows], impacts[rows])
    if found is None:
        return None
    period_s, correlation = found
    waveform = movement[rows] @ main_axis(movement[rows])
    rhythm = Rhythm(
        rows=rows,
        waveform=waveform,
        activity=activity[rows],
        period_s=period_s,
        correlation=correlation,
        purity=_purity(trace.values[rows], period_s),
    )
    level = waveform.std()
    if level < STILL_RMS[kind] or correlation < LEAST_CORRELATION:
        return None
    if not rhythm.clear and (level < FAINT_RMS[kind] or _is_isotropic(movement[rows])):
        return None
    return rhythm


def rhythm_cycles(trace: Trace, rhythm: Rhythm) -> Cycles | None:
    """Return single cycles, whose amplitudes have no unit, or None if they cannot be told apart."""
    values = band_pass(trace.values, MOVEMENT_BAND_HZ)[rhythm.rows]
    size = len(values)
    hertz = np.fft.rfftfreq(2 * size, 1 / GRID_HZ)[:, None]
    gain = np.exp(-0.5 * (np.log(np.maximum(hertz * rhythm.period_s, 1e-6)) / NARROW_BAND_WIDTH) ** 2)
    narrow = np.fft.irfft(np.fft.rfft(values, 2 * size, axis=0) * gain, axis=0)[:size]
    swing = narrow @ main_axis(narrow)
    swing /= np.percentile(np.abs(swing), 95)
    cycles = find_cycles(swing, trace.times[rhythm.rows], trace.stretch[rhythm.rows], SMALLEST_SWING)
    if cycles is None or not len(cycles.periods):
        return None
    if abs(np.median(cycles.periods) / rhythm.period_s - 1) > RATE_TOLERANCE:
        return None
    return cycles


def peak_lags(correlation: Array) -> Rows:
    """Return the lags within `RATES_HZ` at which an autocorrelation peaks, once it has been negative."""
    slowest_hz, fastest_hz = RATES_HZ
    lags = np.arange(int(GRID_HZ / fastest_hz), min(int(GRID_HZ / slowest_hz), len(correlation) // 2))
    peaks = lags[(correlation[lags] > correlation[lags - 1]) & (correlation[lags] >= correlation[lags + 1])]
    return np.asarray(peaks[np.minimum.accumulate(correlation)[peaks] < 0])


def _period(movement: Array, impacts: Array) -> tuple[float, float] | None:
    """Return the period in seconds and the correlation there, or None if nothing repeats."""
    # Each axis is weighted by its power, so the sensor's mounting hardly matters.
    power = (movement**2).mean(axis=0)
    of_waveform = power @ autocorrelation(movement.T) / (power.sum() + 1e-12)
    correlation = (of_waveform + IMPACT_WEIGHT * autocorrelation(impacts)) / (1 + IMPACT_WEIGHT)
    lags = peak_lags(correlation)
    if not len(lags) or correlation[lags].max() <= 0:
        return None
    merit = correlation[lags] / lags**LAG_EXPONENT
    lag = lags[merit >= FIRST_PEAK_SHARE * merit.max()][0]
    # A parabola through the peak gives the lag between samples.
    before, peak, after = correlation[lag - 1 : lag + 2]
    shift = (before - after) / (2 * (before - 2 * peak + after))
    return float((lag + shift) / GRID_HZ), float(peak)


def _is_isotropic(movement: Array) -> bool:
    weakest, _, strongest = np.linalg.eigvalsh(movement.T @ movement)
    return bool(weakest > ISOTROPIC_SHARE * strongest)


def _purity(values: Array, period_s: float) -> float:
    power = (np.abs(np.fft.rfft(values - values.mean(axis=0), axis=0)) ** 2).sum(axis=1)
    hertz = np.fft.rfftfreq(len(values), 1 / GRID_HZ)
    at_rate = np.abs(hertz * period_s - 1) < PEAK_WIDTH
    return float(power[at_rate].sum() / (power.sum() + 1e-12))
