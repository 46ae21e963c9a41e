from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings

from gateway.devices.decoders.factory import make_decoder
from gateway.devices.simulator.hand import SimulatedHand
from gateway.devices.simulator.player import Player, rate_of, signals_of
from gateway.processing.config import Processing
from gateway.processing.stream import Stream, measures_for
from pipelines import Assessment, Block, Operator
from tests.support.chunks import cut, cuts
from tests.support.recordings import shaking


def fail(part, error):
    raise error


def sent(processing, seconds):
    profile = processing.profile
    hand = SimulatedHand(signals_of(profile), rate_of(profile), tremor_cm=1.0, daily_life=True)
    return Player(profile, hand, corruption=0.005).take(seconds)


def results(processing, pieces):
    stream, decoder = Stream(processing, measures_for(processing), fail), make_decoder(processing.profile)
    found = [result for piece in pieces for result in stream.feed(decoder.feed(piece))]
    return sorted(found + stream.feed(decoder.flush()) + stream.flush(), key=lambda result: result.kind)


@pytest.mark.parametrize("profile", ["csv", "upda", "bioglove", "dual-accel", "packet"])
@settings(max_examples=5)
@given(cuts)
def test_the_whole_path_gives_the_same_results_however_the_bytes_are_cut(profile, fractions):
    processing = Processing(profile=profile)
    data = sent(processing, 13)
    whole = results(processing, [data])
    assert sum(result.kind == "features" for result in whole) == 3
    assert results(processing, cut(data, fractions)) == whole


def test_holding_samples_back_delays_no_result():
    processing = Processing(profile="upda")
    lines = sent(processing, 17).splitlines(True)

    def lines_that_complete_a_result(taps):
        stream, decoder = Stream(processing, measures_for(processing), fail), make_decoder(processing.profile)
        stream.taps += taps
        return [number for number, line in enumerate(lines) if stream.feed(decoder.feed(line))]

    eager = lines_that_complete_a_result([lambda block: None])
    assert [b - a for a, b in pairwise(eager)] == [400, 400]
    assert lines_that_complete_a_result([]) == eager


def test_a_long_task_is_scored_in_parts():
    block = Block.of({"hand.gyr": np.random.default_rng(1).normal(0, 0.01, (20_000, 3))}, 20)
    parts = list(Assessment("rest_tremor").run(cut(block, [0.3, 0.95])))
    assert [(part.start, round(part.duration_s)) for part in parts] == [(0, 900), (900, 100)]


@dataclass
class Halve(Operator[Block]):
    def process(self, block):
        return [block.adding({name: block.signals[name] / 2 for name in block.names("acc", "gyr")})]


def live_results(processing, lines):
    """Return each result with the number of the line that completed it."""
    stream = Stream(processing, measures_for(processing), fail)
    decoder = make_decoder(processing.profile)
    found = [(n, r) for n, line in enumerate(lines) for r in stream.feed(decoder.feed(line), n / 100)]
    return found + [(len(lines), result) for result in stream.flush()]


@pytest.mark.parametrize("own_operator", [False, True])
def test_live_tremor_waits_only_for_the_operators_that_can_change_it(own_operator):
    processing = Processing(profile="upda")
    if own_operator:
        processing = processing.model_copy(update={"pipeline": (*processing.operators(), Halve())})
    profile = processing.profile
    data = Player(profile, SimulatedHand(profile.signals, 100, tremor_cm=1.0)).take(13)
    found = live_results(processing, data.splitlines(True))
    assert sorted((result for _, result in found), key=lambda r: r.kind) == results(processing, [data])
    waits_s = [line / 100 - r.start - r.duration_s for line, r in found if r.kind == "tremor"]
    assert len(waits_s) == 3
    assert waits_s[0] > 3 if own_operator else max(waits_s) <= 0.1


def test_watching_the_samples_arrive_makes_no_result_come_sooner():
    processing = Processing()
    stream = Stream(processing, measures_for(processing), fail)
    decoder = make_decoder(processing.profile)
    stream.feed(decoder.feed(shaking(5).encode()))
    arrived = []
    processed = []
    stream.arrival_taps.append(arrived.append)
    stream.raw_taps.append(processed.append)
    assert stream.feed(decoder.feed(shaking(0.5, start=5, header=False).encode())) == []
    assert arrived and not processed


def deferring(processing, lines, collect):
    """Return what `feed` gave, and what was collected later, each with the number of its line."""
    stream = Stream(processing, measures_for(processing), fail)
    decoder = make_decoder(processing.profile)
    at_once = []
    later = []
    for number, line in enumerate(lines):
        at_once += [(number, r) for r in stream.feed(decoder.feed(line), number / 100, defer=True)]
        if collect and stream.has_deferred:
            later += [(number, result) for result in stream.deferred()]
    return at_once, later, [(len(lines), result) for result in stream.flush()]


def by_kind(found):
    return sorted(found, key=lambda pair: (pair[1].kind, pair[1].start))


def test_deferring_changes_no_result_and_makes_none_due_later():
    processing = Processing(profile="upda")
    lines = sent(processing, 21).splitlines(True)
    at_once, later, flushed = deferring(processing, lines, collect=True)
    assert {result.kind for _, result in at_once} == {"tremor"}
    assert {result.kind for _, result in later} == {"features"}
    assert by_kind(at_once + later + flushed) == by_kind(live_results(processing, lines))


def test_a_pipeline_whose_filters_delay_nothing_defers_nothing():
    processing = Processing(profile="csv")
    at_once, later, _ = deferring(processing, shaking(9).encode().splitlines(True), collect=True)
    assert [result.kind for _, result in at_once] == ["features", "tremor"] * 2
    assert not later


def test_deferred_results_that_nobody_collects_do_not_pile_up():
    processing = Processing(profile="upda")
    lines = sent(processing, 41).splitlines(True)
    at_once, _, flushed = deferring(processing, lines, collect=False)
    assert sum(result.kind == "features" for _, result in at_once + flushed) == 10
    assert len(flushed) <= 3
