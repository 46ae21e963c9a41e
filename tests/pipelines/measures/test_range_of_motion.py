import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from pydantic import TypeAdapter, ValidationError
from scipy.spatial.transform import Rotation

from gateway.devices.simulator.hand import SimulatedHand
from gateway.devices.simulator.movements import RANGES_DEG
from gateway.devices.simulator.skeleton import SEGMENTS
from pipelines.block import Block
from pipelines.measures.joints.posture import Posture
from pipelines.measures.joints.tracker import Tracker
from pipelines.measures.range_of_motion import LiveAngles, assess_range_of_motion
from pipelines.operators.hampel import Hampel
from pipelines.operators.madgwick import Madgwick
from pipelines.operators.quality import Quality
from pipelines.operators.remove_gravity import RemoveGravity
from tests.support import wrist
from tests.support.chunks import cut, cuts

REACHED = {"flexion": 88, "extension": 65, "radial": 19, "ulnar": 31, "pronation": 75, "supination": 85}


def track(*blocks, side="right", palm=False):
    return list(Tracker({site: site for site in blocks[0].sites}, side, palm).run(blocks))


def assess(*runs, side="right", **setup):
    (result,) = assess_range_of_motion(runs, side, Posture(**setup))
    json.dumps(result.fields, allow_nan=False)
    return result


def reached(result, movements=REACHED):
    return {name: result.fields["features"][f"{name}_deg"] for name in movements}


def simulated(signals, rate, seconds=21, **options):
    hand = SimulatedHand(signals, rate, **options)
    hand.take(5)
    hand.perform("range_of_motion")
    return hand.take(round(seconds * rate))


@pytest.mark.parametrize("posture", wrist.POSTURES)
@pytest.mark.parametrize(("side", "palm", "magnetometer"), [("right", False, True), ("left", True, False)])
def test_each_angle_is_within_a_degree_at_22_hz(posture, side, palm, magnetometer):
    block = wrist.record(posture, side, palm=palm, magnetometer=magnetometer)
    assert max(wrist.rms_errors(track(block, side=side, palm=palm)).values()) < 1


@pytest.mark.parametrize(("side", "placement"), [("left", "back"), ("right", "palm")])
def test_extremes_are_given_against_their_targets(side, placement):
    block = wrist.record(side=side, palm=placement == "palm", strap=(8, -6, 7), slip=0.3)
    result = assess(block, side=side, placement=placement, targets_deg={"flexion": 44})
    assert reached(result) == pytest.approx(REACHED, abs=1.5)
    assert result.fields["features"]["flexion_percent"] == pytest.approx(200, abs=4)
    assert result.fields["features"]["ulnar_percent"] == pytest.approx(100 * 31 / 30, abs=4)
    assert (result.flags, result.fields["side"], result.fields["score"]) == ((), side, None)


@pytest.mark.parametrize(("axis", "degrees"), [("z", 220), ("x", 130)])
def test_moving_the_arm_through_180_degrees_of_heading_or_the_vertical_changes_no_angle(axis, degrees):
    def arm(t):
        return Rotation.from_euler(axis, (degrees * wrist.bump(t, 2, 14))[:, None], degrees=True)

    errors = wrist.rms_errors(
        track(wrist.record("palm down", arm=arm, angles=without_rotation)), without_rotation
    )
    assert max(errors["flexion"], errors["deviation"]) < 1
    # Pronation against the room has no meaning once the forearm points back the way it came.
    assert degrees > 180 or errors["pronation"] < 1


def without_rotation(t):
    return wrist.exam(t) | {"pronation": 0 * t}


def test_rotation_measured_while_the_arm_is_elsewhere_is_flagged():
    def arm(t):
        return Rotation.from_euler("x", 50 * wrist.bump(t, 6, 10)[:, None], degrees=True)

    assert "arm_moved" in assess(wrist.record("palm down", arm=arm)).flags


@pytest.mark.parametrize("posture", ["thumb up", "forearm up", "heading 180"])
def test_each_angle_is_within_a_degree_after_bioglove_s_own_operators(posture):
    ranges = {"acc": 2 * 9.81, "gyr": np.radians(2000)}
    operators = Quality(ranges) | Hampel() | Madgwick(beta=0.106) | RemoveGravity()
    assert max(wrist.rms_errors(track(*operators.run([wrist.record(posture, seed=1)]))).values()) < 1


def test_the_simulated_exam_is_measured_through_a_tremor():
    signals = [f"{site}.{kind}" for site in ("hand", "forearm") for kind in ("acc", "gyr", "mag")]
    result = assess(simulated(signals, 22, tremor_cm=3, side="left"), side="left")
    assert reached(result) == pytest.approx(RANGES_DEG, abs=2)


def test_drift_about_the_vertical_is_flagged_when_nothing_corrects_it():
    def late(t):
        return {"flexion": 60 * wrist.bump(t, 38), "deviation": 0 * t, "pronation": 0 * t}

    def sway(t):
        return Rotation.from_euler(
            "z", 30 * wrist.bump(t, 1.5, 36)[:, None] * np.sin(t)[:, None], degrees=True
        )

    without, with_ = (
        assess(wrist.record(angles=late, arm=sway, seconds=41, magnetometer=m)) for m in (False, True)
    )
    assert {"heading_drift", "no_magnetometer"} <= set(without.flags)
    assert "unreliable" in without.fields["reasons"][0]
    spread = [result.fields["features"]["uncertainty_deg"]["flexion"] for result in (with_, without)]
    assert spread[0] < 3 < spread[1]


@pytest.mark.parametrize("from_s", [0, 5])
def test_a_magnet_near_one_sensor_is_flagged_and_bends_no_angle(from_s):
    block = wrist.record()
    field = block.signals["hand.mag"] + np.outer(block.times >= from_s, [12, -18, 9])
    result = assess(block.adding({"hand.mag": field}))
    assert "magnetic_disturbance" in result.flags
    assert reached(result) == pytest.approx(REACHED, abs=1.5)


def test_magnetometer_axes_that_the_firmware_left_swapped_bend_no_angle():
    block = wrist.record()
    result = assess(
        block.adding({name: block.signals[name][:, [1, 0, 2]] * (1, 1, -1) for name in block.names("mag")})
    )
    assert "magnetic_disturbance" in result.flags
    assert reached(result) == pytest.approx(REACHED, abs=2)


def test_the_zero_outlives_a_gap_in_mid_movement():
    block = wrist.record("palm down")
    result = assess(block[:55], block[68:])
    assert {"gap", "partly_tracked"} <= set(result.flags)
    later = {name: REACHED[name] for name in list(REACHED)[1:]}
    assert reached(result, later) == pytest.approx(later, abs=2)


def test_a_gyroscope_that_dies_gives_no_angle_from_then_on():
    block = wrist.record()
    dead = block.adding(flags={"frozen:hand.gyr": block.times > 9})
    assert LiveAngles("right", Posture()).push(dead)["flexion_deg"] is None
    assert {"frozen:hand.gyr", "partly_tracked"} <= set(assess(dead).flags)


def test_fingers_and_elbow_of_a_23_imu_glove_with_one_imu_dead():
    block = simulated(
        [f"{site}.{kind}" for site in SEGMENTS if site != "wrist" for kind in ("acc", "gyr")], 1 / 0.035
    )
    result = assess(block.adding(flags={"zero:ring_distal.gyr": np.ones(len(block), bool)}))
    joints = result.fields["features"]["joints"]
    assert joints.pop("ring_dip") is None
    fist = {"mcp": 80, "pip": 90, "dip": 55, "thumb_mcp": 40, "thumb_ip": 45, "elbow": 0}
    assert len(joints) == 14
    for name, joint in joints.items():
        assert joint["max_deg"] == pytest.approx(fist.get(name, fist.get(name[-3:])), abs=1.5), name
    assert reached(result) == pytest.approx(RANGES_DEG, abs=1)


def test_with_a_sensor_on_the_upper_arm_reaching_bends_the_elbow_and_turns_nothing():
    sites = ("upper_arm", "upper_forearm", "forearm")
    hand = SimulatedHand([f"{site}.{kind}" for site in sites for kind in ("acc", "gyr")], 28)
    still = hand.take(40)
    hand.perform("kinetic_tremor")
    result = assess(Block.join([still, hand.take(200)]))
    elbow = result.fields["features"]["joints"]["elbow"]
    assert (elbow["min_deg"], elbow["max_deg"]) == pytest.approx((20 - 80, 125 - 80), abs=1)
    assert result.fields["features"]["rotation_range_deg"] < 3
    assert "arm_moved" not in result.flags


def toy(degrees, pitch_deg=0.0, rate=48):
    """A toy with x along the forearm, turned clockwise as its holder sees it."""
    angles = np.stack([np.full(len(degrees), -pitch_deg), degrees], axis=1)
    acc = Rotation.from_euler("YX", angles, degrees=True).inv().apply([0, 0, 9.81])
    squeeze = 300 + 120 * wrist.bump(np.arange(len(degrees)) / rate, 3)
    air = 20 * wrist.bump(np.arange(len(degrees)) / rate, 2, 4)
    return Block.of({"hand.acc": acc, "hand.pressure": squeeze + air, "hand.pressure_ambient": air}, rate)


@pytest.mark.parametrize("pitch_deg", [0, 40])
def test_a_toy_gives_rotation_speed_and_grip(pitch_deg):
    turned = np.interp(np.arange(480) / 48, [2, 4, 4.5, 8, 8.5], [0, 120, 120, -90, -90])
    features = assess(toy(turned, pitch_deg)).fields["features"]
    expected = {
        "supination_deg": 120,
        "pronation_deg": 90,
        "rotation_range_deg": 210,
        "grip_peak_counts": 120,
    }
    expected |= {"rotation_peak_speed_deg_s": 60}
    assert {key: features[key] for key in expected} == pytest.approx(expected, rel=0.03)
    # Smoothing stretches each of the four sudden starts and stops by about 0.07 s.
    assert features["rotation_mean_speed_deg_s"] == pytest.approx(330 / (5.5 + 4 * 0.07), rel=0.02)


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("signals", [("hand.acc", "hand.pressure"), ("wrist.acc",), ("hand.gyr",)])
def test_one_sensor_gives_rotation_only(side, signals):
    result = assess(simulated(signals, 48, side=side), side=side)
    assert reached(result) == pytest.approx(
        dict.fromkeys(REACHED) | {"pronation": 78, "supination": 82}, abs=1.5
    )
    assert "no_wrist_pair" in result.flags


def test_an_accelerometer_on_an_upright_forearm_gives_no_rotation():
    result = assess(toy(90 * wrist.bump(np.arange(480) / 48, 2), pitch_deg=80))
    assert result.fields["features"]["pronation_deg"] is None
    assert "forearm_vertical" in result.flags


def test_a_two_handed_device_gives_a_result_for_each_hand():
    results = assess_range_of_motion([simulated(["left_hand.acc", "right_hand.acc"], 25)], None, Posture())
    assert [result.fields["side"] for result in results] == ["left", "right"]
    assert [reached(result)["supination"] for result in results] == pytest.approx([82, 82], abs=1.5)


def test_what_cannot_be_measured_is_none_with_a_flag():
    restless = wrist.record(angles=lambda t: wrist.exam(t) | {"flexion": 30 * np.sin(2 * t)})
    cases = [
        ("too_short", []),
        ("too_short", [wrist.record()[:30]]),
        ("no_neutral", [restless]),
        ("no_motion_sensor", [Block.of({"forearm.emg": np.zeros(500)}, 50)]),
    ]
    for flag, runs in cases:
        result = assess(*runs)
        assert (result.flags, set(reached(result).values())) == ((flag,), {None})
        assert result.fields["reasons"]


def test_an_unknown_side_is_flagged():
    assert "side_assumed" in assess(wrist.record(seconds=4), side=None).flags


@settings(max_examples=8)
@given(cuts)
def test_angles_do_not_depend_on_how_the_stream_is_cut(fractions):
    block = wrist.record(seconds=4.1)
    block = replace(block, times=block.times + 0.5 * (block.times > 3.3))
    runs = block[:73], block[73:]
    for a, b in zip(
        track(*runs), track(*(piece for run in runs for piece in cut(run, fractions))), strict=True
    ):
        np.testing.assert_equal(dict(a.degrees), dict(b.degrees))


def test_the_dial_waits_for_neutral_and_then_follows_with_signs():
    block, dial = wrist.record(), LiveAngles("right", Posture())
    assert dial.push(block[:11]) == {"flexion_deg": None, "deviation_deg": None, "pronation_deg": None}
    assert dial.push(block[11:111]) == pytest.approx(
        {"flexion_deg": -65, "deviation_deg": 0, "pronation_deg": 0}, abs=2
    )
    assert dial.push(block[111:243])["pronation_deg"] == pytest.approx(75, abs=2)


@pytest.mark.parametrize(
    "table", [{"placement": "side"}, {"targets_deg": {"flexon": 60}}, {"targets_deg": {"ulnar": 0}}]
)
def test_a_bad_posture_is_refused(table):
    with pytest.raises(ValidationError):
        TypeAdapter(Posture).validate_python(table)


def test_a_posture_from_the_configuration_keeps_the_other_targets():
    setup = TypeAdapter(Posture).validate_python({"placement": "palm", "targets_deg": {"ulnar": 25}})
    assert (setup.targets_deg["ulnar"], setup.targets_deg["flexion"]) == (25, 80)


def test_the_result_names_its_method():
    assert assess().fields["method"] == "range-of-motion-1"
