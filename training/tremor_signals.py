"""Changing a real motion into what another person, sensor or device might have given."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import signal
from scipy.spatial.transform import Rotation

from pipelines.block import GRAVITY, Array

GYR = slice(0, 3)
ACC = slice(3, 6)
LEVERS_M = (0.04, 0.2)
"""From a joint to a sensor: from the top of a wrist that pronates, to a fingertip. Assumed."""
DEVICE_RATES_HZ = (20, 25, 32, 50, 100)
GYR_NOISE_RAD_S = (2e-4, 4e-3)
ACC_NOISE_M_S2 = (3e-3, 4e-2)
"""Standard deviations that span consumer sensors."""
COARSE_STEP_M_S2 = GRAVITY / 64
"""One count of an 8-bit accelerometer, such as that of the driving and seated sets."""


@dataclass(frozen=True)
class Motion:
    """Shape (samples, 6): a gyroscope in rad/s, then an accelerometer in m/s^2. An absent sensor is zero."""

    values: Array
    rate: float

    def excerpt(self, start_s: float, seconds: float = np.inf) -> Motion:
        """Return a stretch, or as much of it as there is."""
        first = round(start_s * self.rate)
        count = round(min(seconds * self.rate, len(self.values)))
        return Motion(self.values[first : first + count], self.rate)

    def scaled(self, gyr: float, acc: float) -> Motion:
        """Scale each sensor's signal about its mean."""
        means = self.values.mean(axis=0)
        return Motion(means + (self.values - means) * np.repeat([gyr, acc], 3), self.rate)

    def faster(self, factor: float) -> Motion:
        """Return the same path, covered `factor` times as fast."""
        return Motion(self.values, self.rate * factor).scaled(gyr=factor, acc=factor**2)

    def resampled(self, rate: float) -> Motion:
        """Return what a device with a perfect anti-alias filter would give at this rate."""
        count = round(len(self.values) * rate / self.rate)
        # Without the line through the ends, their difference would ring through the whole signal.
        first = self.values[0]
        last = self.values[-1]
        level = self.values - np.linspace(first, last, len(self.values))
        return Motion(signal.resample(level, count) + np.linspace(first, last, count), rate)

    @property
    def seconds(self) -> float:
        return len(self.values) / self.rate


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _direction(rng: Generator) -> Array:
    vector = rng.standard_normal(3)
    return np.asarray(vector / np.linalg.norm(vector))


def _up(rng: Generator) -> Array:
    """Return which way is up for a sensor whose x runs along the forearm, and z out of the wrist's back.

    The recordings were made with the forearm about level, on an armrest or held out. A quarter of the
    variants take any posture, since people do.
    """
    if rng.random() < 0.25:
        return _direction(rng)
    roll_and_pitch_deg = [rng.normal(0, 45), rng.normal(0, 15)]
    return np.asarray(Rotation.from_euler("xy", roll_and_pitch_deg, degrees=True).apply([0, 0, 1]))


def with_accelerometer(motion: Motion, rng: Generator) -> Motion:
    """Add what an accelerometer would read, somewhere on a rigid limb that turns as the gyroscope says."""
    gyr = motion.values[:, GYR]
    lever = _direction(rng) * log_uniform(rng, *LEVERS_M)
    tilt = Rotation.from_rotvec(np.cumsum(gyr, axis=0) / motion.rate)
    gravity = tilt.inv().apply(GRAVITY * _up(rng))
    tangential = np.cross(np.gradient(gyr, axis=0) * motion.rate, lever)
    centripetal = np.cross(gyr, np.cross(gyr, lever))
    return Motion(np.c_[gyr, gravity + tangential + centripetal], motion.rate)


def with_gyroscope(motion: Motion, rng: Generator) -> Motion:
    """Add the turning about a joint that would give a phone's acceleration, as it lies in the palm."""
    shake = motion.values[:, ACC] - motion.values[:, ACC].mean(axis=0)
    omega = 2 * np.pi * np.fft.rfftfreq(len(shake), 1 / motion.rate)
    gain = omega / (omega**2 * log_uniform(rng, *LEVERS_M) + GRAVITY)
    speed = np.fft.irfft(np.fft.rfft(shake, axis=0) * gain[:, None] / 1j, len(shake), axis=0)
    bearing = rng.uniform(0, 2 * np.pi)
    from_the_joint = [np.cos(bearing), np.sin(bearing), 0]
    return Motion(np.c_[np.cross(from_the_joint, speed), shake + GRAVITY * _up(rng)], motion.rate)


def on_another_device(motion: Motion, rng: Generator, least_rate: float = 0.0) -> Motion:
    """Give the motion another rate, with or without an anti-alias filter, and more noise or coarse steps."""
    rate = max(float(rng.choice(DEVICE_RATES_HZ)), least_rate)
    if rate < motion.rate and rng.random() < 0.5:
        motion = motion.resampled(rate)
    elif rate < motion.rate:
        motion = Motion(motion.resampled(4 * rate).values[::4], rate)
    noise = np.repeat([log_uniform(rng, *GYR_NOISE_RAD_S), log_uniform(rng, *ACC_NOISE_M_S2)], 3)
    values = motion.values + noise * rng.standard_normal(motion.values.shape)
    if rng.random() < 0.15:
        values[:, ACC] = np.round(values[:, ACC] / COARSE_STEP_M_S2) * COARSE_STEP_M_S2
    return Motion(values, motion.rate)


def less_aliased(motion: Motion) -> Motion:
    """Lower the floor of the spectrum. At 20 Hz impacts fold into it, and on a faster device they do not."""
    means = motion.values.mean(axis=0)
    hertz, _, lines = signal.stft(motion.values - means, motion.rate, nperseg=round(4 * motion.rate), axis=0)
    power = np.abs(lines) ** 2 + 1e-30
    floor = np.median(power[hertz > 2], axis=0)
    kept = np.maximum(1 - 2 * floor / power, 0.2)
    _, values = signal.istft(lines * np.sqrt(kept), motion.rate, freq_axis=0, time_axis=-1)
    return Motion(np.reshape(values, (-1, 6))[: len(motion.values)] + means, motion.rate)


def mixed(tremor: Motion, background: Motion, ratio: float) -> Motion:
    """Add a background, turned down if need be to `ratio` times the tremor's root mean square."""
    other = background.resampled(tremor.rate).values[: len(tremor.values)]
    shake = tremor.values[: len(other)]
    powers = [other[:, kind].var(axis=0).sum() / shake[:, kind].var(axis=0).sum() for kind in (GYR, ACC)]
    gain = min(1.0, ratio / np.sqrt(np.mean(powers)))
    return Motion(shake + gain * (other - other.mean(axis=0)), tremor.rate)


def after(first: Motion, second: Motion) -> Motion:
    """Join two motions, at the second's rate. The second begins in the posture in which the first ends."""
    before = first.resampled(second.rate).values.copy()
    before[:, ACC] += second.values[:, ACC].mean(axis=0) - before[-1, ACC]
    return Motion(np.vstack([before, second.values]), second.rate)
