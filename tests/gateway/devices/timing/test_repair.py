from itertools import pairwise

import numpy as np
import pytest

from gateway.devices.decoders.events import Samples
from gateway.devices.timing import StampRepair
from gateway.devices.timing.batches import join, part, select
from tests.support.stamping import DATE, Link


def numbered(clock):
    return Samples({"forearm.emg": np.arange(len(clock), dtype=float)[:, None]}, np.asarray(clock, float))


def repaired(samples, edges=()):
    repair = StampRepair()
    pieces = [part(samples, a, b) for a, b in pairwise([0, *edges, len(samples)]) if b > a]
    return join([ready for piece in pieces for ready in repair.add(piece)] + repair.flush())


def numbers(samples):
    return samples.signals["forearm.emg"][:, 0].astype(int).tolist()


def test_sound_stamps_pass_unchanged_and_at_once():
    samples = numbered(DATE + np.arange(1000) / 100)
    repair = StampRepair()
    [first] = repair.add(part(samples, 0, 999))
    [last] = repair.add(part(samples, 999))
    assert np.array_equal(np.r_[first.clock, last.clock], samples.clock)
    assert np.shares_memory(first.signals["forearm.emg"], samples.signals["forearm.emg"])


@pytest.mark.parametrize(
    "link",
    [
        Link(100, burst=10, jitter_s=0.005),
        Link(25, burst=25, within_s=0.0014, decimals=3),
        Link(200, burst=100, within_s=0.001, jitter_s=0.1, decimals=3),
        Link(52, burst=36, within_s=0, jitter_s=0.2),
        Link(100, burst=5, slot_s=0.04875),
        Link(100, burst=10, within_s=0.0035, jitter_s=0.01),
    ],
    ids=repr,
)
def test_stamps_taken_on_arrival_give_the_even_clock(link):
    samples = link.recorded()
    even = repaired(samples)
    assert (len(even), even.doubtful) == (len(samples), None)
    np.testing.assert_allclose(np.diff(even.clock), 1 / link.rate, rtol=0.015)
    np.testing.assert_allclose(even.clock - DATE, np.arange(len(even)) / link.rate, atol=0.15)


def test_a_lost_packet_leaves_its_room():
    whole = Link(100, burst=10, jitter_s=0.01).recorded()
    steps = np.diff(repaired(select(whole, np.r_[:1500, 1510:3000])).clock)
    assert np.flatnonzero(steps > 0.015).tolist() == [1499]
    assert steps[1499] == pytest.approx(0.11, rel=0.02)


def test_a_stall_that_ends_in_a_bunch_is_no_gap():
    clock = np.arange(2000) / 100
    clock[700:720] = clock[719] + np.arange(20) * 1e-5
    np.testing.assert_allclose(repaired(numbered(clock)).clock, np.arange(2000) / 100, atol=0.002)


def test_losses_that_jitter_hides_put_the_times_in_doubt():
    assert repaired(Link(100, burst=5, jitter_s=0.06, loss=0.4).recorded()).doubtful.mean() > 0.8


@pytest.mark.parametrize("rows", [1, 10, 40])
def test_late_rows_are_put_back(rows):
    order = np.arange(1000)
    for start in (20, 500, 1000 - 2 * rows):
        order[start : start + 2 * rows] = np.roll(order[start : start + 2 * rows], rows)
    assert numbers(repaired(select(numbered(np.arange(1000) / 100), order))) == list(range(1000))


def test_a_clock_that_is_set_back_a_little_shuffles_nothing():
    clock = np.arange(1000) / 100
    clock[500:] -= 0.505
    assert numbers(repaired(numbered(clock))) == list(range(1000))


@pytest.mark.parametrize(
    ("turn", "foot"),
    [(65.536, 0), (65.536, -32.768), (2**32 / 1e6, 0), (2**32 / 1e3, 0), (512, 0), (86_400, 0)],
    ids=["16-bit ms", "signed", "micros", "millis", "24-bit crystal", "midnight"],
)
def test_a_clock_that_wraps_goes_on(turn, foot):
    true = foot + turn - 5.005 + np.arange(15_000) / 100
    np.testing.assert_allclose(repaired(numbered((true - foot) % turn + foot)).clock, true, atol=1e-6, rtol=0)


@pytest.mark.parametrize("seed", range(25))
def test_the_way_samples_are_cut_changes_nothing(seed):
    samples = Link.drawn(seed).recorded(seconds=15)
    edges = np.sort(np.random.default_rng(seed).integers(0, len(samples), 200))
    whole = repaired(samples)
    cut = repaired(samples, edges)
    assert np.array_equal(whole.clock, cut.clock)
    assert np.array_equal(whole.doubtful, cut.doubtful)
    assert np.array_equal(whole.signals["wrist.acc"], cut.signals["wrist.acc"])
