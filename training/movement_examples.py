"""Modelled finger movement with a known answer, and gloves that wear it over a real or a still arm."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from pipelines.block import GRAVITY, Array, Block

FINE_HZ = 1000
ACC_NOISE_M_S2 = 0.03


def repeated(
    amplitudes_deg: ArrayLike,
    periods_s: ArrayLike,
    pauses_s: ArrayLike = 0.0,
    *,
    opening: float = 0.55,
    closing: float = 0.35,
    idle_s: float = 0.0,
) -> Array:
    """Return an angle in degrees at `FINE_HZ`: for each cycle an opening, a closing and then its pause.

    `opening` and `closing` are shares of a period. What they leave is spent half open and half closed.
    """
    amplitudes, periods, pauses = np.broadcast_arrays(amplitudes_deg, periods_s, pauses_s)
    starts = idle_s + np.cumsum(periods + pauses) - periods - pauses
    times = np.arange(round((starts[-1] + periods[-1] + pauses[-1] + idle_s) * FINE_HZ)) / FINE_HZ
    cycle = np.maximum(np.searchsorted(starts, times, "right") - 1, 0)
    phase = (times - starts[cycle]) / periods[cycle]
    hold = (1 - opening - closing) / 2
    openness = np.interp(phase, np.cumsum([0, opening, hold, closing]), [0, 1, 1, 0])
    return np.asarray(amplitudes[cycle] * (1 - np.cos(np.pi * openness)) / 2)


def speeds(angle_deg: Array, rate: float) -> Array:
    """Return what a gyroscope at `rate` reads of an angle at `FINE_HZ`, in rad/s."""
    rows = np.arange(0, len(angle_deg) - 1, FINE_HZ / rate)
    return np.interp(rows, np.arange(len(angle_deg)), np.gradient(np.radians(angle_deg)) * FINE_HZ)


def worn(
    bends: Mapping[str, Array],
    rate: float,
    rng: np.random.Generator,
    arm: Array | None = None,
    noise: float = 0.01,
) -> Block:
    """Return gyroscopes, each mounted at random and with a bias, on parts that bend at these rad/s.

    Each part also feels the `arm`, shape (samples, 3), from the side to which its own bend has turned it.
    """
    signals = {}
    for site, bend in bends.items():
        gyr = np.outer(bend, [0, 1, 0])
        if arm is not None:
            gyr += Rotation.from_rotvec(-np.cumsum(gyr, axis=0) / rate).apply(arm[: len(bend)])
        mounted = Rotation.random(random_state=rng).apply(gyr)
        signals[f"{site}.gyr"] = mounted + rng.normal(0, noise, 3) + rng.normal(0, noise, gyr.shape)
    return Block.of(signals, rate)


def clipped(block: Block, full_scale_deg_s: float) -> Block:
    """Return gyroscopes as they read with this range."""
    limit = np.radians(full_scale_deg_s)
    return Block.of({name: np.clip(gyr, -limit, limit) for name, gyr in block.signals.items()}, block.rate)


def waving(rng: np.random.Generator, count: int, rate: float) -> Array:
    """Return the angular velocity of a waving arm: 0.2 to 1.2 Hz, and 1 to 2.5 rad/s on each axis."""
    hertz = rng.uniform(0.2, 1.2, (6, 3))
    phases = rng.uniform(0, 2 * np.pi, (6, 3))
    times = np.arange(count)[:, None, None] / rate
    waves = np.sin(2 * np.pi * hertz * times + phases).sum(axis=1)
    return np.asarray(waves / waves.std() * rng.uniform(1, 2.5))


def paced(rng: np.random.Generator, hertz: float, missed: int) -> Array:
    """Return ten beats of a metronome, with a quick movement on all but `missed` of the inner ones."""
    beats = np.delete(np.arange(11), rng.choice(np.arange(2, 9), missed, replace=False))
    count = len(beats) - 1
    intervals_s = (np.diff(beats) + np.diff(rng.normal(0, 0.04, count + 1))) / hertz
    moving_s = np.minimum(rng.uniform(0.4, 1.2), intervals_s.min())
    sizes = rng.uniform(30, 80) * rng.lognormal(0, 0.15, count)
    return repeated(sizes, moving_s, intervals_s - moving_s, opening=0.45, closing=0.3)


def accelerations(angle_deg: Array, rate: float, lever_m: float, rng: np.random.Generator) -> Array:
    """Return what an accelerometer reads, mounted at random, `lever_m` from a joint at this angle."""
    angle = np.radians(angle_deg)
    speed = np.gradient(angle) * FINE_HZ
    along = -lever_m * speed**2 + GRAVITY * np.sin(angle)
    across = lever_m * np.gradient(speed) * FINE_HZ + GRAVITY * np.cos(angle)
    # The sensor averages over each of its sample periods.
    step = round(FINE_HZ / rate)
    fine = np.c_[along, np.zeros(len(angle)), across][: len(angle) // step * step]
    acc = fine.reshape(-1, step, 3).mean(axis=1)
    return np.asarray(Rotation.random(random_state=rng).apply(acc) + rng.normal(0, ACC_NOISE_M_S2, acc.shape))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def bout(rng: np.random.Generator, seconds: float, smallest_deg: float = 10.0) -> tuple[Array, float]:
    """Return unbroken taps or grasps of any pace and steadiness, and their period in seconds.

    Beyond the 3 Hz of UPDA they are wide: a small movement that fast cannot be told from tremor.
    """
    hertz = log_uniform(rng, 0.33, 5.0)
    sizes_deg = (smallest_deg, 130) if hertz < 3.3 else (35, 90)
    size = log_uniform(rng, *sizes_deg)
    count = int(1.5 * seconds * hertz) + 4
    roughness = rng.uniform(0.02, 0.15)
    # Slow repetition is either slow strokes, or quick strokes with holds between them.
    busy = rng.uniform(min(0.95, 0.2 + 0.25 * hertz), 1)
    share = rng.uniform(0.45, 0.7)
    sizes = size * rng.lognormal(0, 1.3 * roughness, count)
    periods = rng.lognormal(0, roughness, count) / hertz
    angle = repeated(sizes, periods, opening=busy * share, closing=busy * (1 - share))
    first = rng.integers(round(FINE_HZ / hertz))
    return angle[first : first + round(seconds * FINE_HZ) + 1], 1 / hertz


def interrupted(rng: np.random.Generator, seconds: float) -> Array:
    """Return a bout that holds still for a while: in the middle, or because it starts or ends."""
    angle, period = bout(rng, seconds)
    while period > 0.35 * seconds:
        angle, period = bout(rng, seconds)
    pause = round(FINE_HZ * rng.uniform(max(0.5, 0.8 * period), seconds - max(0.6, 1.2 * period)))
    at = int(np.clip(rng.uniform(-0.3, 1.3), 0, 1) * (len(angle) - pause))
    return np.r_[angle[:at], np.full(pause, angle[at]), angle[at:]][: len(angle)]


def handling(rng: np.random.Generator, seconds: float) -> Array:
    """Return a finger that goes from one posture to another at no set pace, as in handling things."""
    pace = log_uniform(rng, 0.15, 3.0)
    reach = log_uniform(rng, 2, 50)
    count = int(4 * seconds / pace) + 8
    moves = rng.uniform(0.12, 0.7, count)
    holds = rng.exponential(pace, count)
    knots = np.cumsum(np.c_[holds, moves].ravel()) - 2 * pace
    postures = np.repeat(rng.uniform(0, reach, count + 1), 2)[1:-1]
    angle = np.interp(np.arange(round(seconds * FINE_HZ) + 81) / FINE_HZ, knots, postures)
    # An 80 ms blur rounds the corners, as a finger's inertia does.
    return np.convolve(angle, np.hanning(81) / 40, "valid")


def trembling(rng: np.random.Generator, seconds: float, largest_deg: float = 20.0) -> Array:
    """Return tremor of 3.8 to 9 Hz that waxes and wanes."""
    times = np.arange(round(seconds * FINE_HZ) + 1) / FINE_HZ
    hertz = log_uniform(rng, 3.8, 9) * (1 + 0.03 * np.sin(rng.uniform(0.5, 3) * times))
    swell = 1 + rng.uniform(0, 0.5) * np.sin(rng.uniform(0.5, 3) * times + rng.uniform(0, 6))
    phase = 2 * np.pi * np.cumsum(hertz) / FINE_HZ
    return np.asarray(
        log_uniform(rng, 1, largest_deg) / 2 * swell * (np.sin(phase) + 0.1 * np.sin(2 * phase))
    )
