import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from gateway.devices.simulator.hand import BIAS, FIELD_UT, NOISE, SimulatedHand
from gateway.devices.simulator.movements import TASKS
from gateway.devices.simulator.skeleton import SEGMENTS
from pipelines import Tremor
from pipelines.block import GRAVITY
from tests.support.chunks import assert_same_blocks

SITES = ("upper_arm", "forearm", "hand", "thumb", "index", "left_hand")


def imus(*sites):
    return [f"{site}.{kind}" for site in sites for kind in ("acc", "gyr", "mag")]


def rotation(q):
    return Rotation.from_quat(q, scalar_first=True)


@pytest.mark.parametrize("task", TASKS)
def test_all_sensors_read_one_motion_through_a_change_over(task):
    rate = 1000
    hand = SimulatedHand(imus(*SITES), rate, tremor_cm=2, noise=0, bias=0)
    hand.take(100)
    hand.perform(task)
    block, truth = hand.take_with_truth(4500)
    for site in SITES:
        turned = rotation(truth.orientations[site])
        gyr = block.signals[f"{site}.gyr"]
        steps = (turned[:-1].inv() * turned[1:]).as_rotvec() * rate
        np.testing.assert_allclose((gyr[1:] + gyr[:-1]) / 2, steps, atol=0.005)
        acceleration = np.diff(truth.positions_m[site], 2, axis=0) * rate**2 + [0, 0, GRAVITY]
        np.testing.assert_allclose(turned.apply(block.signals[f"{site}.acc"])[1:-1], acceleration, atol=0.05)
        assert np.abs(turned.apply(block.signals[f"{site}.mag"]) - FIELD_UT).max() < 1e-9


def test_the_gyroscope_integrates_to_the_orientation():
    hand = SimulatedHand(["index.gyr"], 400, tremor_cm=1, noise=0, bias=0)
    hand.take(1)
    hand.perform("pronation_supination")
    block, truth = hand.take_with_truth(1000)
    gyr, turned = block.signals["index.gyr"], rotation(truth.orientations["index"])
    reached = turned[0]
    for step in Rotation.from_rotvec((gyr[1:] + gyr[:-1]) / 2 / 400):
        reached = reached * step
    assert np.degrees((reached.inv() * turned[-1]).magnitude()) < 0.05


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("task", [None, "rest_tremor", "postural_tremor"])
@pytest.mark.parametrize(("size_cm", "hertz"), [(0.2, 9), (2, 5), (12, 4)])
def test_the_tremor_has_the_size_and_frequency_asked_for(side, task, size_cm, hertz):
    paths = []
    for size in (size_cm, 0):
        hand = SimulatedHand(["hand.acc"], 500, tremor_cm=size, tremor_hz=hertz, side=side)
        hand.perform(task)
        paths.append(hand.take_with_truth(500)[1].positions_m["hand"])
    path = paths[0] - paths[1]
    assert 100 * np.linalg.norm(path[:, None] - path, axis=-1).max() == pytest.approx(size_cm, rel=0.02)
    assert np.abs(np.fft.rfft(path, axis=0)).sum(axis=1).argmax() == hertz


def test_each_hand_can_have_a_tremor_of_its_own():
    block = SimulatedHand(["left_hand.acc", "right_hand.acc"], 25, tremor_cm={"left": 2}).take(100)
    assert block.signals["left_hand.acc"].std(axis=0).max() > 3
    assert block.signals["right_hand.acc"].std(axis=0).max() < 0.05


@given(st.lists(st.integers(0, 150), max_size=5))
def test_the_signal_does_not_depend_on_how_it_is_taken(edges):
    def play(counts):
        hand = SimulatedHand(
            [*imus("hand", "index"), "forearm.emg", "hand.pressure"], 50, seed=3, tremor_cm=1
        )
        for task in (None, "finger_tapping", "range_of_motion"):
            hand.perform(task)
            yield from (hand.take(int(count)) for count in counts)

    assert_same_blocks(play(np.diff([0, *sorted(edges), 150])), play([150]), atol=1e-7)


def test_changing_task_in_the_middle_of_a_change_over_makes_no_jump():
    hand = SimulatedHand(["index.acc"], 500, noise=0)
    taken = [hand.take(10)]
    for task in ("postural_tremor", "rigidity", "kinetic_tremor", None):
        hand.perform(task)
        taken.append(hand.take(200))
    acc = np.concatenate([block.signals["index.acc"] for block in taken])
    assert np.abs(np.diff(acc, axis=0)).max() < 0.3


def test_noise_and_bias_are_seeded_and_of_the_stated_size():
    def readings(**errors):
        block = SimulatedHand([f"{site}.gyr" for site in SEGMENTS], 100, **errors).take(500)
        return np.hstack(list(block.signals.values()))

    def gyroscopes(seed):
        return readings(seed=seed) - readings(noise=0, bias=0)

    np.testing.assert_array_equal(gyroscopes(1), gyroscopes(1))
    assert not np.array_equal(gyroscopes(1), gyroscopes(2))
    assert gyroscopes(1).std(axis=0).mean() == pytest.approx(NOISE["gyr"], rel=0.05)
    assert gyroscopes(1).mean(axis=0).std() == pytest.approx(BIAS["gyr"], rel=0.25)


def test_repeated_movements_slow_and_shrink_as_asked():
    hand = SimulatedHand(["index.gyr"], 100, slowness=2 / 3, decrement=0.5)
    hand.perform("finger_tapping")
    apart = 50 - hand.take_with_truth(1000)[1].angles_deg["right"]["index_mcp"]
    peaks = apart[1:-1][(apart[1:-1] > apart[:-2]) & (apart[1:-1] >= apart[2:])]
    assert len(peaks) == 15
    assert peaks[-1] / peaks[0] == pytest.approx(0.5, abs=0.02)


def test_daily_life_alternates_tremor_at_rest_with_movement():
    hand = SimulatedHand(["hand.gyr", "forearm.emg"], 50, tremor_cm=2, daily_life=True)
    block, truth = hand.take_with_truth(3000)
    resting, moving = slice(0, 1750), slice(1950, 2850)
    assert np.ptp(truth.positions_m["hand"][resting], axis=0).max() < 0.02
    assert np.ptp(truth.positions_m["hand"][moving], axis=0).max() > 0.2
    assert block.signals["forearm.emg"][moving].std() > 5 * block.signals["forearm.emg"][resting].std()


def test_an_unknown_task_is_refused_with_the_choices():
    with pytest.raises(ValueError, match="finger_tapping"):
        SimulatedHand(["ankle.acc"], 50).perform("juggling")


@pytest.mark.parametrize("rate", [22, 100])
def test_a_resting_hand_with_no_tremor_reads_as_worn(rate):
    block = SimulatedHand(["hand.acc", "hand.gyr"], rate).take(40 * rate)
    found = {tuple(map(one.fields.get, ("worn", "present"))) for one in Tremor().run([block])}
    assert found == {(True, False)}
