import numpy as np
import pytest

from pipelines.measures.tremor._tapers import screened, tapered

LINES = 64


def under_taper(samples, taper):
    """The reference: the mean is taken out, and the squared lines sum to the mean square."""
    size = samples.shape[-1]
    centred = samples - samples.mean(axis=-1, keepdims=True)
    transform = np.fft.rfft(centred * taper) * np.sqrt(2 / np.mean(taper**2)) / size
    count = min(LINES, size // 2)
    lines = np.zeros((*samples.shape[:-1], LINES), complex)
    lines[..., 1:count] = transform[..., 1:count]
    return lines


@pytest.mark.parametrize("size", [72, 81, 128, 129, 400])
def test_equals_tapering_the_samples_themselves(size):
    samples = 9.8 + np.random.default_rng(size).normal(size=(5, 3, size))
    phase = 2 * np.pi * np.arange(size) / size
    hann = under_taper(samples, 1 - np.cos(phase))
    sine = under_taper(samples, np.sin(phase))
    lines, hann_power, sine_power = tapered(np.fft.rfft(samples).view(np.float64), size, LINES)
    np.testing.assert_allclose(lines, hann, atol=1e-12)
    np.testing.assert_allclose(hann_power, (np.abs(hann) ** 2).sum(axis=1), atol=1e-12)
    np.testing.assert_allclose(sine_power, (np.abs(sine) ** 2).sum(axis=1), atol=1e-12)


def test_screening_gives_the_means_and_clears_the_rows_that_cannot_be_used():
    samples = np.random.default_rng(1).normal(size=(6, 3, 81))
    samples[1, 0, 0] = np.nan
    samples[2, 2, -1] = -np.inf
    samples[3, 1, 40] = -1e6
    usable = np.array([1, 1, 1, 1, 0, 1], np.uint8)
    expected = samples.copy()
    expected[1:5] = 0
    means = screened(samples, usable, 1e6)
    assert usable.tolist() == [1, 0, 0, 0, 0, 1]
    np.testing.assert_array_equal(samples, expected)
    np.testing.assert_allclose(means, expected.mean(axis=2), atol=1e-15)


def test_a_transform_of_shorter_windows_is_refused():
    with pytest.raises(ValueError, match="too short"):
        tapered(np.zeros((1, 3, 40)), 400, LINES)
