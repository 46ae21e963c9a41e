"""The compiled peak and sizes, against the same in plain numpy."""

import numpy as np
import pytest

from pipelines.block import GRAVITY
from pipelines.measures.tremor._oscillation import about_peaks, peaks, sizes
from pipelines.measures.tremor.spectra import HERTZ, LINES, TO_SPEED

LEAST_GRAVITY = GRAVITY / 2


def reference_peak(speed, allowed):
    smooth = np.convolve(speed, [0.5, 1, 0.5], "same")
    flank = (smooth < np.roll(smooth, 1)) | (smooth < np.roll(smooth, -1))
    height = np.zeros(LINES)
    height[2:-2] = (smooth * allowed * np.where(flank, 1e-3, 1))[2:-2] / HERTZ[2:-2]
    peak = max(height.argmax(), 2)
    halves = (peak + np.arange(-1, 3)) // 2
    half = halves[height[halves].argmax()]
    if height[half] > height[peak] / 2:
        return half, height[peak]
    return peak, height[peak]


def reference_sizes(gyr, acc, mean_acc, hertz):
    """`gyr` and `acc` are complex, with shape (lines, 3)."""
    omega = 2 * np.pi * hertz
    turn = gyr / (1j * omega)
    gravity = mean_acc - np.cross(gyr, (acc / (1j * omega)).conj()).real.sum(axis=0)
    travel = (acc - np.cross(gravity, turn)) / omega**2
    return [span(travel), level_share(travel, gravity), span(turn), level_share(turn, gravity)]


def span(motion):
    covariance = (motion.T @ motion.conj()).real
    return np.sqrt(8 * np.linalg.eigvalsh(covariance)[-1])


def level_share(motion, gravity):
    size = np.linalg.norm(gravity)
    if size <= LEAST_GRAVITY:
        return 2 / 3
    vertical = np.sum(np.abs(motion @ gravity / size) ** 2)
    return 1 - vertical / (np.sum(np.abs(motion) ** 2) + 1e-300)


def test_peaks_equal_the_reference():
    chance = np.random.default_rng(1)
    speed = chance.lognormal(0, 2, (500, LINES))
    speed[:20] = 1 / (1 + HERTZ) ** 4  # all flank
    speed[20:25] = 0
    allowed = np.arange(LINES) >= chance.integers(0, LINES + 1, (500, 1))
    lines, heights = peaks(speed, allowed, HERTZ)
    expected = np.array([reference_peak(*row) for row in zip(speed, allowed, strict=True)])
    np.testing.assert_array_equal(lines, expected[:, 0])
    np.testing.assert_allclose(heights, expected[:, 1], rtol=1e-12)


@pytest.mark.parametrize("peak", [0, 2, 20, LINES - 3])
def test_the_lines_about_a_peak_and_their_centre_equal_the_reference(peak):
    lines = np.random.default_rng(peak).normal(size=(1, 2, 3, 2 * LINES)).view(complex)
    power = (np.abs(lines) ** 2).sum(axis=2)
    near, centre = about_peaks(lines.view(float), power, TO_SPEED, np.array([peak]), reach=4, core=2)
    about = np.clip(peak + np.arange(-4, 5), 0, LINES - 1)
    np.testing.assert_array_equal(near.view(complex)[0], lines[0][..., about].transpose(2, 0, 1))
    core = about[2:-2]
    assert centre[0] == pytest.approx(np.average(core, weights=TO_SPEED[:, peak] @ power[0][:, core]))


MOTIONS = {
    "any": lambda lines: lines,
    "none": lambda lines: 0 * lines,
    "minute": lambda lines: 1e-100 * lines,
    "huge": lambda lines: 1e6 * lines,
    "straight": lambda lines: lines[..., :1] * [1, -2, 0.5],
    "circular": lambda lines: lines[..., :1] * [1, 1j, 0],
    "alike on every axis": lambda lines: np.ones_like(lines) * np.eye(9, 3),
}


@pytest.mark.parametrize("turning", MOTIONS)
@pytest.mark.parametrize("travelling", MOTIONS)
def test_sizes_equal_the_reference(turning, travelling):
    chance = np.random.default_rng(2)
    lines = chance.normal(size=(2, 12, 9, 6)).view(complex)
    gyr = MOTIONS[turning](lines[0])
    acc = MOTIONS[travelling](lines[1])
    mean_acc = chance.normal(0, 5, (12, 3))
    hertz = chance.uniform(2.5, 14, 12)
    found = sizes(gyr.view(float), acc.view(float), mean_acc, hertz, LEAST_GRAVITY)
    expected = np.transpose([reference_sizes(*row) for row in zip(gyr, acc, mean_acc, hertz, strict=True)])
    # Where the two largest eigenvalues are equal, the cosine formula keeps half of the digits.
    np.testing.assert_allclose(found[::2], expected[::2], rtol=1e-7)
    np.testing.assert_allclose(found[1::2], expected[1::2], atol=1e-9)
