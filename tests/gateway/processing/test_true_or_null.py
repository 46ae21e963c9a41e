"""Whatever a link does to the timing of samples, a window has the true frequency and size, or null.

Set GLOVE_TIMING_SEEDS to try more links than the quick default.
"""

import os

import numpy as np

from gateway.devices.decoders.events import Lost
from tests.support.stamping import Link, is_true, shaking, tremor_stream, windows_of

SEEDS = range(int(os.environ.get("GLOVE_TIMING_SEEDS", 60)))
WINDOWS = 7


def measured(windows):
    return [window for window in windows if window["amplitude_cm"] is not None]


def live_windows(seed):
    """A glove with no clock, which is said to run at 50 Hz. Its counter shows its losses."""
    link = Link.drawn(seed)
    random = np.random.default_rng(seed)
    stream = tremor_stream(rate_hz=50)
    stream.timeline.trust_arrivals()
    results = []
    arrival = 0.0
    for times in np.arange(int(30 * link.rate / link.burst) * link.burst).reshape(-1, link.burst) / link.rate:
        if random.random() < link.loss:
            results += stream.feed([Lost(link.burst)], arrival)
            continue
        arrival = max(arrival, times[-1] + link.jitter_s * random.random())
        results += stream.feed([shaking(times, link.hertz)], arrival)
    return [result.fields for result in results + stream.flush()]


def check(windows_by_seed):
    found = {"no loss": [], "loss": []}
    for seed, windows in windows_by_seed.items():
        link = Link.drawn(seed)
        assert [window for window in measured(windows) if not is_true(window, link.hertz)] == [], link
        found["loss" if link.loss else "no loss"].append(len(measured(windows)))
    assert np.mean(found["no loss"]) >= 0.9 * WINDOWS
    assert np.mean(found["loss"]) >= 0.4 * WINDOWS


def test_stamped_samples_give_the_truth_or_null():
    check({seed: windows_of(Link.drawn(seed).recorded()) for seed in SEEDS})


def test_a_live_glove_with_no_clock_gives_the_truth_or_null():
    check({seed: live_windows(seed) for seed in SEEDS[: len(SEEDS) // 3]})
