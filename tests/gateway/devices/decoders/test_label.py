import pytest

from gateway.devices.decoders.events import Problem, Samples, Stated
from gateway.devices.decoders.factory import make_decoder
from gateway.devices.profiles import load_profile
from gateway.devices.simulator.player import Player, label_for

PROFILES = ["csv", "upda", "bioglove", "dual-accel", "imu23", "packet", "tagged-adc", "witmotion"]


def labels(events):
    return [(set(e.flags), e.speed) for e in events if isinstance(e, Stated) and e.flags is not None]


@pytest.mark.parametrize("size", [1, 7, 100_000])
@pytest.mark.parametrize("name", PROFILES)
def test_a_label_is_read_and_costs_no_sample(name, size):
    profile = load_profile(name)
    player = Player(profile, label=label_for(profile, None, speed=3))
    data = player.take(0.2)
    decoder = make_decoder(profile)
    events = [event for at in range(0, len(data), size) for event in decoder.feed(data[at : at + size])]
    events += decoder.flush()
    assert labels(events) == [({"simulated"}, 3)]
    assert [event for event in events if isinstance(event, Problem)] == []
    assert sum(len(event) for event in events if isinstance(event, Samples)) == round(0.2 * player.hand.rate)


def test_a_label_does_not_outlive_its_connection():
    profile = load_profile("upda")
    decoder = make_decoder(profile)
    decoder.feed(Player(profile, label=label_for(profile, None)).take(0.1))
    decoder.flush()
    assert labels(decoder.feed(Player(profile).take(0.1))) == [(set(), 1)]


def test_a_label_carries_only_known_flags():
    events = make_decoder(load_profile("csv")).feed(b"# flags: simulated, jane_doe\n")
    assert labels(events) == [({"simulated"}, 1)]
