from types import SimpleNamespace

import numpy as np
import pytest

from gateway.hub.exams.capture import SILENCE_S, Capture
from pipelines.block import Block, runs


@pytest.fixture
def device():
    stream = SimpleNamespace(raw_taps=[], catch_up=list, samples=0, timeline=SimpleNamespace(waiting=0))
    return SimpleNamespace(stream=stream, emit=lambda results: None)


def send(device, start, end, size=7):
    block = Block.of({"hand.acc": np.zeros((round(50 * (end - start)), 3))}, 50, start)
    for at in range(0, len(block), size):
        for tap in device.stream.raw_taps:
            tap(block[at : at + size])


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_the_cut_is_exact_however_samples_arrive(device, size):
    with Capture(device, 10) as capture:
        send(device, 100, 115, size)
    (run,) = runs(capture.blocks)
    assert (run.start, len(run), capture.finished, capture.broken) == (100, 500, True, None)
    assert device.stream.raw_taps == []


@pytest.mark.parametrize(
    ("pieces", "broken"),
    [
        ([(0, 4), (4.5, 12)], None),
        ([(0, 4), (5.1, 12)], "The signal broke off."),
        ([(0, 9), (30, 31)], "The signal broke off."),
        ([(0, 2), (2.8, 4), (4.8, 6), (6.8, 12)], "Too many samples were lost."),
    ],
)
def test_breaks(device, pieces, broken):
    with Capture(device, 10) as capture:
        for piece in pieces:
            send(device, *piece)
    assert (capture.finished, capture.broken) == (True, broken)


def test_stopping_after_the_glove_has_gone_does_not_hide_it(device):
    with Capture(device, 60) as capture:
        send(device, 0, 6)
        capture.stop()
        assert not capture.finished
        capture.poll(SILENCE_S + 0.1)
    assert capture.broken == "The glove stopped sending."


def test_a_whole_task_stays_whole(device):
    with Capture(device, 5) as capture:
        send(device, 0, 6)
        capture.interrupt("Too late.")
    assert capture.broken is None


def test_a_glove_whose_rate_is_being_judged_is_not_silent_and_its_earlier_samples_are_left_out(device):
    device.stream.timeline.waiting = 100
    with Capture(device, 10) as capture:
        for _ in range(3):
            device.stream.samples += 100
            capture.poll(SILENCE_S / 2)
        send(device, 0, 15)
    assert (capture.blocks[0].start, capture.finished, capture.broken) == (2, True, None)
