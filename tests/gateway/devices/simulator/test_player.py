import pytest

from gateway.devices.decoders.events import Reply
from gateway.devices.links.xbee_frames import FrameReader
from gateway.devices.profiles import load_profile
from gateway.devices.simulator.player import Player, Radio
from tests.support.devices import decode


def test_the_same_seed_gives_the_same_bytes_however_time_is_taken():
    whole, stepped = (Player(load_profile("imu23"), loss=0.1, corruption=0.1, seed=3) for _ in range(2))
    assert whole.take(1.0) == b"".join(stepped.take(0.02) for _ in range(50))


@pytest.mark.parametrize("fault", ["loss", "corruption"])
def test_faults_take_their_share_of_frames(fault):
    found = decode("packet", Player(load_profile("packet"), **{fault: 0.2}).take(10))
    assert 70 < found.lost < 130
    assert 495 < len(found) + found.lost <= 500
    assert bool(found.reasons) == (fault == "corruption")


@pytest.mark.parametrize("api_mode", [1, 2])
def test_through_an_xbee_upda_sends_its_upload(api_mode):
    sent = Player(load_profile("upda"), radio=Radio(api_mode, "00A1")).take(0.5)
    packets = FrameReader(api_mode).feed(sent)
    assert {packet.address for packet in packets} == {"00A1"}
    assert decode("upda", *(packet.payload for packet in packets), packets=True).outline == [50]


def test_bioglove_answers_cal_once_however_it_is_spaced_or_repeated():
    player = Player(load_profile("bioglove"))
    for character in b"calcal":
        player.hear(bytes([character]))
    replies = [decode("bioglove", player.take(seconds)).of(Reply) for seconds in (1, 17, 2, 17, 2, 20)]
    assert replies == [[Reply("ACK1")], [], [Reply("ACK2")], [], [Reply("ACK3")], []]
