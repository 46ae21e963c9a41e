"""The compiled features, against the same in plain numpy, a window at a time."""

import numpy as np
import pytest

from pipelines import Block
from pipelines.measures.tremor._features import PARTS
from pipelines.measures.tremor.features import NAMES, FeatureExtractor, parts_for
from pipelines.measures.tremor.oscillation import NEAR, SILENCE, strongest
from pipelines.measures.tremor.spectra import ACC, GYR, HERTZ, RADIUS_M, TO_SPEED, SpectrumAnalyser
from pipelines.windows import WindowBatch

SITES = ("hand", "index", "ring")
WINDOWS = 14
TINY = 1e-30


def contrast(first, second):
    return np.log10((first + TINY) / (second + TINY))


def steadiness(near):
    """`near` has shape (lines, axes)."""
    moments = np.linspace(0.2, 0.8, 9)
    envelope = near.T @ np.exp(2j * np.pi * np.outer(NEAR, moments)) / np.sin(np.pi * moments) ** 2
    size = np.linalg.norm(envelope, axis=0)
    return contrast(size.mean() ** 2, size.var())


def reference(spectra, oscillation, row):
    """Return a row's features by name, its live sensors, and its three speeds."""
    part = dict(zip(PARTS, parts_for(spectra.samples.shape[-1])[oscillation.peak[row]], strict=True))
    current = spectra.power[row] * TO_SPEED
    # This site's windows so far.
    *earlier, speed = (spectra.smoothed[row - row % WINDOWS : row + 1] * TO_SPEED).sum(axis=1)
    last = speed
    if earlier and earlier[-1].any():
        last = earlier[-1]
    shaking = np.minimum(speed, 2 * current.sum(axis=0))
    own = shaking @ part["own"] + TINY
    live = current.max(axis=1) > SILENCE
    lead = GYR if live[GYR] else ACC
    gyroscope = spectra.smoothed[row, GYR] * TO_SPEED[GYR]
    features = {
        "frequency_hz": oscillation.hertz[row],
        "log_size_cm": np.log10(oscillation.hand_travel_cm(RADIUS_M)[row] + TINY),
        "over_slow": contrast(own, speed @ part["slow"]),
        "over_below": contrast(own, speed @ part["below"]),
        "over_half": contrast(own, speed @ part["half"]),
        "over_floor": contrast(own, np.sort(speed[(HERTZ >= 2) & (HERTZ <= 9.5)])[10]),
        "over_rest": contrast(own, speed @ part["rest"]),
        "over_last_rest": contrast(last @ part["own"], last @ part["rest"]),
        "over_recent_slow": contrast(own, max(one @ part["slow"] for one in [*earlier[-7:], speed])),
        "over_third_harmonic": contrast(own, speed @ part["third"]),
        "over_gyroscope_harmonics": contrast(own, gyroscope @ part["harmonics"]),
        "band_over_movement": contrast(shaking @ part["tremor_band"], speed @ part["movement"]),
        "turn_over_level_travel": contrast(
            oscillation.turn_rad[row] * RADIUS_M, oscillation.level_travel_m[row]
        ),
        "level_axis": oscillation.level_axis[row],
        "steadiness": steadiness(oscillation.near[row, :, lead]),
    }
    powers = [current[lead] @ part["own"], current[lead] @ part["movement"], current[lead].sum()]
    return features, live, np.sqrt(powers)


def restless_glove(rate):
    """Noise whose size changes with each window. One site has both sensors, and one is dead for a while."""
    chance = np.random.default_rng(rate)
    size = 4 * rate
    signals = {
        name: chance.normal(size=(WINDOWS * size, 3)) * chance.lognormal(0, 2, WINDOWS).repeat(size)[:, None]
        for name in ("hand.acc", "hand.gyr", "index.gyr", "ring.acc")
    }
    signals["index.gyr"][3 * size : 6 * size] = 0
    return WindowBatch(Block.of(signals, rate), size)


@pytest.mark.parametrize("rate", [20, 50, 100])
def test_features_equal_the_reference(rate):
    spectra = SpectrumAnalyser(SITES)(restless_glove(rate))
    oscillation = strongest(spectra, (3, 12))
    found = FeatureExtractor(len(SITES))(spectra, oscillation)
    assert found.table.shape == (len(SITES) * WINDOWS, len(NAMES))
    for row, values in enumerate(found.table):
        features, live, speeds = reference(spectra, oscillation, row)
        assert dict(zip(NAMES, values, strict=True)) == pytest.approx(features, abs=1e-10)
        assert found.live[row].tolist() == live.tolist()
        own_speeds = [found.peak_speed[row], found.movement_speed[row], found.total_speed[row]]
        np.testing.assert_allclose(own_speeds, speeds, rtol=1e-12)


def test_spectra_of_other_sites_are_refused():
    spectra = SpectrumAnalyser(SITES)(restless_glove(20))
    with pytest.raises(ValueError, match="each site needs a row for each window"):
        FeatureExtractor(4)(spectra, strongest(spectra, (3, 12)))
