import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Samples, Stated
from gateway.processing.calibration.correction import Correction, Refused
from gateway.processing.calibration.session import Session
from gateway.processing.config import Processing
from pipelines.block import GRAVITY
from tests.support.miscalibrated import FACES, RATE, Glove


def outcomes(kind, block, changes=None, sites=(), size=100, ranges=None):
    session, signals = Session(Processing(rate_hz=RATE), kind, sites), {**block.signals, **(changes or {})}
    session.feed([Stated(ranges=ranges or {})])
    for at in range(0, len(block), size):
        session.feed([Samples({name: values[at : at + size] for name, values in signals.items()})])
    return session.results()


@pytest.mark.parametrize("seed", range(6))
def test_six_positions_in_any_order_and_mounting_give_scale_skew_and_offset(seed):
    glove = Glove(seed)
    found = outcomes("acc", glove.six_positions())
    assert list(found) == ["hand.acc", "forearm.acc"]
    for name, own in found.items():
        assert own.matrix == pytest.approx(glove.matrices[name], abs=0.002)
        assert own.offset == pytest.approx(glove.offsets[name], abs=0.015)
        assert own.after < 0.01 < own.before


@pytest.mark.parametrize("seed", range(4))
def test_careless_positions_still_give_the_offset(seed):
    glove = Glove(seed)
    for name, own in outcomes("acc", glove.six_positions(tilt_deg=3)).items():
        assert own.offset == pytest.approx(glove.offsets[name], abs=0.05)
        assert glove.error(name, own.offset, own.matrix) < 0.025


def test_an_oblique_start_and_repeated_faces_do_no_harm():
    glove = Glove()
    oblique = Rotation.from_euler("xy", [[20, 0], [45, 40]], degrees=True)
    block = glove.visit(Rotation.concatenate([oblique, FACES, FACES[:2]]))
    own = outcomes("acc", block)["hand.acc"]
    assert own.matrix == pytest.approx(glove.matrices["hand.acc"], abs=0.002)
    assert "8 positions" in own.remark
    assert (outcomes("acc", block, size=7)["hand.acc"].matrix == own.matrix).all()


@pytest.mark.parametrize("seed", range(4))
def test_bias_and_iron_are_recovered(seed):
    glove = Glove(seed)
    for name, own in outcomes("gyr", glove.still()).items():
        assert own.offset == pytest.approx(glove.offsets[name], abs=0.001)
        assert own.before == pytest.approx(np.linalg.norm(glove.offsets[name]), rel=0.05)
    for name, own in outcomes("mag", glove.tumble()).items():
        assert own.offset == pytest.approx(glove.offsets[name], abs=0.3)
        assert own.matrix == pytest.approx(glove.matrices[name], abs=0.01)
        assert own.after < 0.7 < own.before


def test_a_few_wild_readings_do_not_bend_the_ellipsoid():
    glove = Glove()
    block = glove.tumble()
    mag = block.signals["hand.mag"].copy()
    mag[::100, 0] += np.resize([30, 400, -60], len(mag[::100]))
    own = outcomes("mag", block, {"hand.mag": mag})["hand.mag"]
    assert own.offset == pytest.approx(glove.offsets["hand.mag"], abs=0.3)


def wobble(glove):
    return glove.visit(Rotation.from_rotvec(glove.random.normal(0, 0.5, (40, 3))), hold_s=0)


@pytest.mark.parametrize(
    ("kind", "move", "cause"),
    [
        ("acc", lambda glove: glove.six_positions(faces=5), "too few positions: 5 of the 6"),
        ("acc", lambda glove: glove.six_positions(hold_s=1), "it moved"),
        ("acc", lambda glove: glove.six_positions(tilt_deg=14), "out of square|too few"),
        ("gyr", lambda glove: glove.tumble(10), "it moved"),
        ("gyr", lambda glove: glove.spin("x", 1), "it moved"),
        ("gyr", lambda glove: glove.still(3), "too short"),
        ("mag", lambda glove: glove.still(60), "poor coverage"),
        ("mag", lambda glove: glove.spin("x", 40), "poor coverage"),
        ("mag", wobble, "poor coverage"),
    ],
)
def test_a_bad_run_is_refused_with_its_cause(kind, move, cause):
    for own in outcomes(kind, move(Glove())).values():
        with pytest.raises(Refused, match=cause):
            raise own


def drifting(values):
    return values + np.linspace(0, 40, len(values))[:, None]


@pytest.mark.parametrize(
    ("kind", "spoil", "cause"),
    [
        ("acc", lambda values: values * 2, "a gain of 0.5.* is implausible"),
        ("acc", lambda values: values + np.array([0, 0, 4.8]), "what no working sensor can"),
        ("acc", lambda values: values / 10 + 15, "what no working sensor can"),
        ("acc", lambda values: values * 0, "read zero"),
        ("acc", lambda values: values * np.nan, "sent nothing"),
        ("acc", lambda values: values * 0 + values[0], "frozen"),
        ("acc", lambda values: (values * 3).clip(-2 * GRAVITY, 2 * GRAVITY), "clipped"),
        ("gyr", lambda values: values + 1, "an offset of .* deg/s is implausible"),
        ("gyr", lambda values: values * 0 + values[0], "frozen"),
        ("mag", lambda values: values * 5, "a field of .* is implausible"),
        ("mag", drifting, "field changed"),
    ],
)
def test_a_faulty_sensor_is_refused_and_the_others_go_on(kind, spoil, cause):
    glove = Glove()
    block = {"acc": glove.six_positions, "gyr": glove.still, "mag": glove.tumble}[kind]()
    changes = {f"hand.{kind}": spoil(block.signals[f"hand.{kind}"])}
    found = outcomes(kind, block, changes, ranges={"acc": 2.01 * GRAVITY if "clip" in cause else 100})
    assert isinstance(found[f"forearm.{kind}"], Correction)
    with pytest.raises(Refused, match=cause):
        raise found[f"hand.{kind}"]


def test_a_live_run_waits_neither_for_a_dead_sensor_nor_for_ever():
    glove = Glove()
    session = Session(Processing(rate_hz=RATE), "gyr")
    session.feed([Samples(glove.tumble(30).signals)])
    assert not session.is_over()
    session.feed([Samples(glove.tumble(35).signals)])
    assert session.is_over()
    session, signals = Session(Processing(rate_hz=RATE), "gyr"), glove.still().signals
    session.feed([Samples({**signals, "hand.gyr": signals["hand.gyr"] * 0})])
    assert session.is_over()


def test_sites_can_be_chosen():
    assert list(outcomes("gyr", Glove().still(), sites=["hand"])) == ["hand.gyr"]
    with pytest.raises(InputError, match=r"no hnad\.gyr; did you mean 'hand'"):
        outcomes("gyr", Glove().still(), sites=["hnad"])
    with pytest.raises(InputError, match="no mag signal"):
        Session(Processing(profile="dual-accel"), "mag")
