"""Exact physics for tremor tests: a sensor that shakes along a line, or turns about a joint."""

import numpy as np
from scipy.spatial.transform import Rotation

from pipelines.block import GRAVITY, Block

MOUNTING = Rotation.from_euler("xyz", [25, -40, 70], degrees=True)


def times(rate, seconds):
    return np.arange(round(rate * seconds)) / rate


def noise(count, size, seed=0):
    return np.random.default_rng(seed).normal(0, size, (count, 3))


def along_a_line(size_cm, hertz, rate=100, seconds=12):
    """Return the acceleration of a sensor that travels `size_cm` peak to peak without turning."""
    omega, t = 2 * np.pi * hertz, times(rate, seconds)
    travel = np.outer(-size_cm / 200 * omega**2 * np.sin(omega * t), [0.6, 0.48, 0.64])
    return MOUNTING.apply(travel + np.array([0, 0, GRAVITY])) + noise(len(t), 0.02)


def about_a_joint(degrees, hertz, radius_m=0.1, rate=100, seconds=12, site="hand"):
    """Return both signals of a sensor `radius_m` from a level hinge that swings `degrees` peak to peak."""
    omega, t = 2 * np.pi * hertz, times(rate, seconds)
    angle = np.radians(degrees) / 2 * np.sin(omega * t)
    speed, zero = np.radians(degrees) / 2 * omega * np.cos(omega * t), np.zeros(len(t))
    along = GRAVITY * np.sin(angle) - radius_m * speed**2
    across = GRAVITY * np.cos(angle) - radius_m * omega**2 * angle
    return {
        f"{site}.acc": MOUNTING.apply(np.c_[zero, along, across]) + noise(len(t), 0.02, 1),
        f"{site}.gyr": MOUNTING.apply(np.c_[speed, zero, zero]) + noise(len(t), 0.001, 2),
    }


def resting(rate=100, seconds=12):
    """Return the acceleration of a hand at rest, which sways by a millimetre."""
    return along_a_line(0.1, 1.5, rate, seconds)


def fields(measure, signals, rate=100):
    """Return each result's fields, with its flags among them."""
    block = signals if isinstance(signals, Block) else Block.of(signals, rate)
    return [{**result.fields, "flags": result.flags} for result in measure.run([block])]
