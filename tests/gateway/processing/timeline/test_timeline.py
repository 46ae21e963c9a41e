from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Samples
from gateway.devices.timing.batches import part
from gateway.processing.timeline import Timeline
from pipelines.block import runs
from tests.support.chunks import assert_same_blocks, cut, cuts

DATE = 1_780_000_000.0


def ramp(count, clock=None):
    return Samples({"forearm.emg": np.arange(count, dtype=float)[:, None]}, clock)


def stamped(clock):
    return ramp(len(clock), np.asarray(clock, float))


def whole(samples, nominal=None):
    timeline = Timeline(nominal)
    return timeline, runs(timeline.add(samples) + timeline.restart())


def live(timeline, arrivals):
    blocks = [block for at, count in arrivals for block in timeline.add(ramp(count), at)]
    return runs(blocks + timeline.restart())


def test_the_rate_comes_from_the_clock_even_where_stamps_are_rounded():
    _, [block] = whole(stamped(np.round(np.arange(3000) / 285.7, 3)))
    assert block.rate == pytest.approx(285.7, rel=1e-3)
    assert len(block) == 3000
    assert not block.flags


def test_a_short_gap_is_filled_and_flagged():
    timeline, [block] = whole(stamped(np.delete(np.arange(500) / 100, [300, 301, 302])))
    assert np.flatnonzero(block.flag("gap")).tolist() == [300, 301, 302]
    np.testing.assert_allclose(block.times, np.arange(500) / 100)
    np.testing.assert_allclose(block.signals["forearm.emg"][299:304, 0], [299, 299.25, 299.5, 299.75, 300])
    assert (timeline.gaps.count, timeline.gaps.lost_s) == (1, pytest.approx(0.03))


def test_a_long_gap_ends_the_run_and_flags_the_next():
    timeline, [before, after] = whole(stamped(np.r_[np.arange(300), np.arange(1000, 1300)] / 100))
    assert (len(before), len(after), after.start) == (300, 300, 10.0)
    assert np.flatnonzero(after.flag("after_gap")).tolist() == [0]
    assert timeline.gaps.lost_s == pytest.approx(7)


def test_uneven_stamps_are_no_gaps():
    steps = np.tile([0.008, 0.040], 200)
    _, [block] = whole(stamped(np.cumsum(steps)))
    assert (len(block), block.flags) == (400, {})
    assert block.rate == pytest.approx(1 / 0.024, rel=0.02)


def test_a_clock_that_starts_again_reorders_nothing():
    _, [before, after] = whole(stamped(np.r_[np.arange(500, 900), np.arange(300)] / 100))
    assert after.start > before.end


@pytest.mark.parametrize("wild", [-1e6, 1e6])
def test_one_wild_stamp_moves_nothing(wild):
    clock = np.arange(600) / 100
    clock[400] = wild
    _, [block] = whole(stamped(clock))
    np.testing.assert_allclose(block.times, np.arange(600) / 100)


@pytest.mark.parametrize(("first", "then"), [(20, 50), (50, 20)])
def test_a_change_of_rate_is_followed(first, then):
    _, blocks = whole(stamped(np.cumsum([1 / first] * 400 + [1 / then] * 800)))
    assert (blocks[0].rate, blocks[-1].rate) == (first, then)
    assert sum((~block.flag("gap")).sum() for block in blocks) == 1200


def test_a_clock_that_contradicts_the_nominal_rate_wins_and_is_reported():
    timeline, [block] = whole(stamped(np.arange(300) / 50), nominal=100)
    assert (block.rate, timeline.mismatched) == (50, True)


@pytest.mark.parametrize(
    "clock",
    [np.zeros(100), np.arange(100) * 10, np.arange(100) * 1e7, np.arange(20_000) // 6000 * 60],
    ids=["still", "ms as s", "ns as s", "whole minutes"],
)
def test_a_clock_that_does_not_advance_as_a_sensors_is_refused(clock):
    with pytest.raises(InputError, match="does not advance"):
        whole(stamped(clock))


@pytest.mark.parametrize("rate", [20, 51.2, 100])
@pytest.mark.parametrize("phase", [0, 0.5, 0.95])
def test_stamps_in_whole_seconds_give_the_true_times(rate, phase):
    true = phase + np.arange(1000) / rate
    timeline, [block] = whole(stamped(DATE + np.floor(true)))
    assert (block.rate, block.flags) == (pytest.approx(rate, rel=0.02), {})
    dates = timeline.anchors.place(0.0)[0] + block.times
    np.testing.assert_allclose(dates - DATE, true, atol=1.5 / rate)


@given(cuts)
def test_a_loss_shows_under_a_coarse_clock_however_samples_arrive(fractions):
    samples = stamped(np.floor(np.delete(np.arange(30, 1500), np.r_[620:670, 950:1220]) / 100))
    timeline, edges = Timeline(None), np.cumsum([0, *map(len, cut(range(len(samples)), fractions))])
    blocks = [block for a, b in pairwise(edges) for block in timeline.add(part(samples, a, b))]
    assert_same_blocks(blocks + timeline.restart(), whole(samples)[1], atol=1e-6)
    assert (timeline.gaps.count, timeline.gaps.lost_s) == (2, pytest.approx(3.2))


@pytest.mark.parametrize("wild", [1.5e9, 1e18, -1e18])
@pytest.mark.parametrize("rows", [slice(0, 1), slice(300, 302)])
def test_wild_stamps_date_nothing_after_them(wild, rows):
    clock = np.arange(600) / 100
    clock[rows] = wild
    timeline, blocks = whole(stamped(clock))
    np.testing.assert_allclose(np.diff(blocks[-1].times), 0.01)
    assert timeline.anchors.place(blocks[-1].end) == (pytest.approx(6, abs=3), "unknown")
    assert timeline.gaps.lost_s == 0


@pytest.mark.parametrize("origin", [3e11, -3e11])
def test_a_clock_beyond_any_date_counts_from_its_start(origin):
    timeline, _ = whole(stamped(origin + np.arange(300) / 100))
    assert timeline.anchors.place(1.0) == (1.0, "unknown")


def test_a_stated_start_holds_across_a_gap_in_a_wrong_calendar():
    timeline = Timeline(None)
    timeline.anchors.set_start(DATE)
    timeline.add(stamped(1.2e9 + np.r_[0:300, 1000:1300] / 100))
    assert timeline.anchors.place(11.0) == (pytest.approx(DATE + 11, abs=1e-3), "unix")


def test_a_board_that_has_forgotten_the_date_is_placed_by_its_arrival():
    timeline = Timeline(None, paced=True)
    timeline.add(stamped(DATE + np.arange(300) / 100), 1000.0)
    timeline.restart()
    [block] = timeline.add(stamped(np.arange(300) / 100), 9000.0)
    assert timeline.anchors.place(block.end) == (pytest.approx(9000, abs=0.02), "monotonic")


def test_a_live_clock_that_leapt_ahead_comes_back_in_step():
    timeline = Timeline(None, paced=True)
    for second in range(0, 1600, 5):
        blocks = timeline.add(stamped(second + 20 * (second > 10) + np.arange(100) / 20), second + 5.0)
    assert timeline.anchors.place(blocks[-1].end)[0] == pytest.approx(1600, abs=0.1)
    assert not timeline.anchors.leapt(blocks[-1].start)


def test_no_clock_and_no_rate_is_refused():
    with pytest.raises(InputError, match="--rate"):
        whole(ramp(10))


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_few_samples_are_not_lost(count):
    _, [block] = whole(stamped(np.arange(count) / 100))
    assert len(block) == count


@given(st.integers(0, 1000), cuts)
def test_the_way_samples_arrive_changes_no_time(seed, fractions):
    random = np.random.default_rng(seed)
    steps = random.choice(
        [0.01, 0.03, 0.0, 2.0, -5.0, -0.004], 900, p=[0.96, 0.02, 0.005, 0.005, 0.005, 0.005]
    )
    steps[600:] *= random.choice([1, 2.5, 0.4])
    clock = np.cumsum(steps)
    clock[random.integers(0, 900, 2)] += 1e4
    samples, timeline = stamped(clock), Timeline(None)
    edges = np.cumsum([0, *map(len, cut(range(900), fractions))])
    if seed % 5 == 0:
        edges = range(901)
    blocks = [block for a, b in pairwise(edges) for block in timeline.add(part(samples, a, b))]
    assert_same_blocks(blocks + timeline.restart(), whole(samples)[1], atol=1e-6)


def test_dates_in_the_clock_are_kept():
    timeline, [block] = whole(stamped(DATE + np.arange(300) / 100))
    assert timeline.anchors.place(block.start + 1) == (DATE + 1, "unix")


def test_known_losses_leave_their_room():
    timeline = Timeline(100)
    blocks = timeline.add(ramp(10))
    timeline.skip(2)
    [block] = runs(blocks + timeline.add(ramp(10)))
    assert np.flatnonzero(block.flag("gap")).tolist() == [10, 11]


@pytest.mark.parametrize(
    "arrivals",
    [
        [(float(i), 100) for i in range(10)],
        [(i / 1000, 100) for i in range(10)],
        [(i / 10, 10) for i in range(30)]
        + [(6 + i / 100, 50) for i in range(6)]
        + [(6 + i / 10, 10) for i in range(1, 41)],
    ],
    ids=["bursts", "poured in", "a stall that is made up"],
)
def test_bursts_do_not_distort_time(arrivals):
    [block] = live(Timeline(100, paced=True), arrivals)
    np.testing.assert_allclose(block.times, np.arange(1000) / 100)


@pytest.mark.parametrize("period", [1, 2])
def test_bursts_that_are_read_in_parts_do_not_pass_for_drift(period):
    late = np.random.default_rng(period).uniform(0, 0.02, 70)
    parts = ((0.0, 16), (0.25, 100 * period - 16))
    arrivals = [(i * period + late[i] + wait, count) for i in range(70) for wait, count in parts]
    [block] = live(Timeline(100, paced=True), arrivals)
    np.testing.assert_allclose(np.diff(block.times), 0.01)


def test_a_stall_that_is_never_made_up_is_a_gap():
    timeline = Timeline(100, paced=True)
    before, after = live(timeline, [(i / 10, 10) for i in (*range(30), *range(60, 90))])
    assert (len(before), len(after)) == (300, 300)
    assert after.start == pytest.approx(6.0)
    assert timeline.gaps.count == 1


@pytest.mark.parametrize("true_hz", [90, 97, 100.5, 103])
def test_a_drifting_device_stays_on_the_hubs_clock(true_hz):
    timeline = Timeline(100, paced=True)
    blocks = live(timeline, [(1000 + i * 50 / true_hz, 50) for i in range(1, 2001)])
    assert timeline.measured_hz == pytest.approx(true_hz)
    assert timeline.anchors.place(blocks[-1].end) == (
        pytest.approx(1000 + 100_000 / true_hz, abs=0.5),
        "monotonic",
    )
    assert timeline.gaps.count == 0


@pytest.mark.parametrize(("true_hz", "burst"), [(10, 1), (50, 10), (50, 50), (200, 4), (200, 200), (400, 16)])
def test_a_steady_rate_is_adopted_from_the_first_sample_and_reported(true_hz, burst):
    timeline = Timeline(100, paced=True)
    [block] = live(timeline, [(i * burst / true_hz, burst) for i in range(20 * true_hz // burst)])
    assert (block.rate, block.flags, timeline.mismatched) == (true_hz, {}, True)
    np.testing.assert_allclose(np.diff(block.times), 1 / true_hz)


def test_judging_the_rate_delays_no_window():
    timeline = Timeline(100, paced=True)
    released = [sum(map(len, timeline.add(ramp(4), i / 25))) for i in range(75)]
    assert sum(released) == 300


@pytest.mark.parametrize(("first", "then"), [(50, 100), (100, 50), (50, 60)])
def test_a_live_change_of_rate_is_followed_within_seconds(first, then):
    arrivals = np.cumsum([5 / first] * (4 * first) + [5 / then] * (4 * then))
    before, after = live(Timeline(first, paced=True), [(at, 5) for at in arrivals])
    assert (before.rate, after.rate) == (first, then)
    assert len(before) - 20 * first <= 2 * then


def test_an_unsteady_pace_is_in_doubt_and_loses_no_sample():
    seconds = np.arange(0, 30, 0.05)
    counts = np.round(8 + 5 * np.sin(seconds) + 2 * np.sin(2.3 * seconds)).astype(int)
    blocks = live(Timeline(100, paced=True), zip(seconds, counts, strict=True))
    doubts = np.concatenate([block.flag("rate_in_doubt") for block in blocks])
    assert len(doubts) == counts.sum()
    assert doubts.mean() > 0.9


def test_a_silence_before_the_rate_is_judged_is_not_bridged():
    before, after = live(Timeline(100, paced=True), [(i / 10, 10) for i in (*range(10), *range(30, 90))])
    assert (len(before), after.start) == (100, pytest.approx(3.0))


def test_a_simulator_that_states_its_speed_keeps_the_nominal_rate():
    timeline = Timeline(100, paced=True)
    timeline.set_speed(3)
    [block] = live(timeline, [(i / 30, 10) for i in range(900)])
    assert (block.rate, block.flags, timeline.mismatched) == (100, {}, False)


@pytest.mark.parametrize("origin", [0.0, DATE])
@pytest.mark.parametrize(("leap", "silence"), [(600, 0), (0, 600)])
def test_a_live_clock_that_leaps_ahead_is_marked_and_a_true_gap_is_not(origin, leap, silence):
    timeline = Timeline(None, paced=True)
    for second in range(20):
        later = second >= 10
        clock = origin + second + later * (leap + silence) + np.arange(50) / 50
        blocks = timeline.add(stamped(clock), 1000.0 + second + later * silence)
    assert (timeline.anchors.leapt(5.0), timeline.anchors.leapt(blocks[-1].start)) == (False, bool(leap))


def test_a_run_after_a_reconnect_is_placed_by_its_arrival():
    timeline = Timeline(100, paced=True)
    live(timeline, [(1000.0, 100)])
    [block] = live(timeline, [(5000.0, 100)])
    assert timeline.anchors.place(block.end) == (pytest.approx(5000, abs=0.02), "monotonic")
    assert timeline.anchors.place(0.0)[0] == pytest.approx(999, abs=0.02)
