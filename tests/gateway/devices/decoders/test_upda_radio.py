"""UPDA's radio upload, from halves packed here and not by the simulator."""

import random
import struct

import numpy as np
import pytest

from gateway.devices.decoders.events import Lost, Restart, Samples
from gateway.devices.profiles import load_profile
from tests.support.devices import decode, decode_any_way

HELLO, NEW, CONTINUE = b"\x01\x07", b"\x02\x07", b"\x03\x07"


def halves(sequence, row):
    data = struct.pack(">2H36i", *map(int, row[:2]), *(round(100 * value) for value in row[2:]))
    data += b"-27.96 7.19 55.82 1.59 9.29 "
    return [bytes([4, sequence % 200]) + data[:88], bytes([4, sequence % 200]) + data[88:]]


def upload(numbers, first=0):
    """Samples that carry their number as their sEMG."""
    rows = ([number, 0, *np.linspace(-9, 9, 36)] for number in numbers)
    return [half for sequence, row in enumerate(rows, first) for half in halves(sequence, row)]


@pytest.fixture(params=["api", "transparent"])
def receive(request):
    if request.param == "api":
        return lambda payloads: decode("upda", *payloads, packets=True)
    return lambda payloads: decode("upda", b"".join(payloads))


def numbers(found):
    return found["forearm.emg"][:, 0].tolist()


def test_a_real_file_gives_its_samples_less_the_lost_ones(data, receive):
    path = data / "upda" / "glove_05.txt"
    rng, payloads, kept = random.Random(1), [HELLO, NEW], []
    table = np.loadtxt(path)
    for index, row in enumerate(table):
        copies = rng.choices([0, 1, 2, 3], [5, 80, 10, 5], k=2) if index < len(table) - 1 else [1, 1]
        payloads += [half for half, n in zip(halves(index, row), copies, strict=True) for _ in range(n)]
        kept += [index] if all(copies) else []
    found, whole = receive(payloads), decode("upda", path.read_bytes())
    assert (found.lost, found.reasons) == (len(table) - len(kept), [])
    assert found.lost > 50
    for name in load_profile("upda").signals:
        np.testing.assert_array_equal(found[name], whole[name][kept])
    places = [isinstance(e, Samples) for e in found.events for _ in range(getattr(e, "count", 1))]
    assert np.flatnonzero(places).tolist() == kept


def test_halves_of_different_samples_are_never_joined(receive):
    sent = upload(range(4))
    found = receive([NEW, *sent[:3], *sent[5:]])
    assert (numbers(found), found.lost) == ([0, 3], 2)


def test_the_sequence_wraps_and_losses_across_the_wrap_are_counted(receive):
    sent = upload(range(205))
    assert receive([NEW, *sent[: 2 * 198], *sent[2 * 202 :]]).outline == [198, Lost(4), 3]


def test_a_late_repeat_is_no_gap(receive):
    sent = upload(range(3))
    assert receive([NEW, *sent[:4], sent[1], *sent[4:]]).outline == [3]


def test_continue_carries_on_and_new_restarts(receive):
    payloads = [HELLO, NEW, NEW, *upload(range(3)), HELLO, CONTINUE, *upload([3, 4]), NEW, *upload([8, 9])]
    assert receive(payloads).outline == [5, Restart(), 2]


def test_losses_at_the_very_start_count_unless_we_joined_late(receive):
    assert receive([NEW, *upload([5, 6], first=5)]).outline[-1] == 2
    assert decode("upda", NEW, *upload([5, 6], first=5), packets=True).outline == [Lost(5), 2]
    assert receive(upload([5, 6], first=5)).outline == [2]


def test_the_closing_all_zero_sample_is_no_measurement(receive):
    payloads = [NEW, *upload([1, 2]), *halves(2, [0] * 38), NEW, *upload([7])]
    assert receive(payloads).outline == [2, Restart(), 1]


def test_recordings_sent_again_after_a_reboot_give_only_what_is_new(receive):
    first, second, grown = upload(range(10, 20)), upload(range(30, 35)), upload(range(30, 38))
    lossy = [*first[:6], *first[9:]]
    found = receive([NEW, *lossy, NEW, *second, HELLO, NEW, *first[:12], *first[14:], NEW, *grown])
    assert numbers(found) == [10, 11, 12, *range(15, 20), *range(30, 38)]
    assert (found.reasons, found.lost) == (["resent"] * 2, 2)


def test_a_recording_that_only_starts_like_an_old_one_is_kept(receive):
    found = receive([NEW, *upload([1, 2, 3]), NEW, *upload([1, 50, 51])])
    assert numbers(found) == [1, 2, 3, 50, 51]


def test_payloads_of_other_kinds_and_a_last_half_are_reported():
    found = decode("upda", b"", b"\x09\x01", upload([1])[0][:50], *upload([1, 2])[:3], packets=True)
    assert found.outline == [*["bad_frame"] * 3, 1, "cut"]


@pytest.mark.parametrize("at", [0, 1, 10, 62, 85, 89, 95, 150, 179])
def test_a_transparent_stream_that_drops_a_byte_gives_no_wrong_value(at):
    sent = upload(range(1, 5))
    hurt = bytearray(sent[2] + sent[3])
    del hurt[at]
    found = decode_any_way("upda", b"".join([HELLO, NEW, *sent[:2], hurt, *sent[4:]]))
    assert (numbers(found), found.lost) == ([1, 3, 4], 1)
    assert (found["index.gyr"] == found["index.gyr"][0]).all()


def test_only_the_radio_is_an_upload():
    upda, packet = load_profile("upda"), load_profile("packet")
    assert (upda.is_upload(True), upda.is_upload(False), packet.is_upload(True)) == (True, False, False)
