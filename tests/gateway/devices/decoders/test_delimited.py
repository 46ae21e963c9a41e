"""Lines of numbers: UPDA's text, dual-accel, and clocks and counters."""

import numpy as np
import pytest

from gateway.devices.decoders.events import Lost, Problem, Restart
from tests.support.devices import decode, decode_any_way, own_profile

UPDA = b"503 513 " + b" ".join(b"%d.25" % value for value in range(36)) + b"\r\n"
MARKER = b"----- datafile -----\r\n"
DUAL = b"0.1,0.2,9.8,-0.1,-0.2,9.7\r\n"


def test_upda_columns_go_to_their_sites():
    found = decode_any_way("upda", UPDA + UPDA.replace(b" ", b"\t"))
    assert found["forearm.emg"].tolist() == [[503], [503]]
    assert found["hand.acc"][1].tolist() == [0.25, 1.25, 2.25]
    assert found["thumb.gyr"][1].tolist() == [12.25, 13.25, 14.25]
    assert found["index.acc"][1].tolist() == [18.25, 19.25, 20.25]
    assert found["ring.mag"][1].tolist() == [33.25, 34.25, 35.25]


def test_each_recording_on_a_card_is_a_run_of_its_own():
    card = MARKER + UPDA * 3 + b"\r\n" + MARKER + b"\r\n" + MARKER + UPDA * 2 + b"\r\n"
    assert decode_any_way("upda", card).outline == [3, Restart(), 2]


def test_a_marker_written_onto_a_line_cut_by_power_loss_still_parts_the_recordings():
    card = MARKER + UPDA * 2 + UPDA[:40] + MARKER + UPDA
    assert decode_any_way("upda", card).outline == [2, "cut", Restart(), 1]


def test_radio_like_bytes_in_a_damaged_card_do_not_end_the_text():
    assert len(decode_any_way("upda", UPDA + b"\x04" + bytes(89) + b"\x04\n" + UPDA * 2)) == 3


def test_the_damaged_card_decodes_and_its_cut_line_is_reported(data):
    path = data / "upda" / "sd_card_damaged.txt"
    found = decode("upda", path.read_bytes())
    assert found.outline == [10109, "cut", Lost(1)]
    assert "line 10111" in found.of(Problem)[0].detail
    np.testing.assert_array_equal(found["ring.mag"], np.loadtxt(path, skiprows=1, max_rows=10109)[:, -3:])


def test_dual_accel_has_the_left_hand_first():
    found = decode_any_way("dual-accel", DUAL)
    assert found["left_hand.acc"].tolist() == [[0.1, 0.2, 9.8]]
    assert found["right_hand.acc"].tolist() == [[-0.1, -0.2, 9.7]]


@pytest.mark.parametrize(
    ("middle", "expected"),
    [
        (b"0.1,0.2,9.\xb8,1,2,3\n", ["bad_line", Lost(1)]),
        (DUAL.strip() + DUAL, ["bad_line", Lost(2)]),
        (b"ADXL345 ready\r\nStarting\r\n", ["banner", Restart()]),
        (b"1" * 20_000 + b"\n", ["too_long", Restart()]),
    ],
    ids=["noise", "joined", "banner", "long"],
)
def test_with_no_clock_damage_is_a_counted_gap_or_a_restart(middle, expected):
    assert decode("dual-accel", DUAL * 2 + middle + DUAL).outline == [2, *expected, 1]


def test_a_header_is_no_problem_but_endless_text_is():
    assert decode("dual-accel", b"Left X,Left Y\n" + DUAL).outline == [1]
    assert "bad_line" in decode("dual-accel", b"some other protocol\n" * 200).reasons


def test_another_separator_is_named():
    assert "is separated by ';'" in decode("dual-accel", DUAL.replace(b",", b";")).of(Problem)[0].detail


def test_a_reading_that_lacks_an_axis_is_missing_and_the_other_sensor_goes_on():
    found = decode("dual-accel", b"nan,1,2,3,4,5\n")
    assert np.isnan(found["left_hand.acc"]).all()
    assert found["right_hand.acc"].tolist() == [[3, 4, 5]]


@pytest.fixture
def stamped(tmp_path):
    def run(field, stamps, clock='unit = "ms"'):
        text = f'rate_hz = 100\n[frame]\nformat = "lines"\nfields = ["{field}", "arm.emg"]\n[clock]\n{clock}'
        return decode_any_way(own_profile(tmp_path, text), b"".join(b"%r,1\n" % stamp for stamp in stamps))

    return run


def test_a_clock_that_wraps_goes_on_rising(stamped):
    ticks = np.arange(65_000, 67_000, 10)
    found = stamped("time", (ticks % 65536).tolist(), 'unit = "ms"\nwrap = 65536')
    np.testing.assert_allclose(found.clock, ticks / 1000)


@pytest.mark.parametrize(
    ("stamps", "outline", "kept"),
    [
        ([500, 510, 920, 530, 540], [2, "bad_time", 2], [500, 510, 530, 540]),
        ([500, 510, 52, 530, 540], [2, "bad_time", 2], [500, 510, 530, 540]),
        ([500, 510, 1e300, 530], [2, "bad_time", 1], [500, 510, 530]),
        ([500, 510, 9000, 9010], [4], [500, 510, 9000, 9010]),
        ([500, 510, 9000], [3], [500, 510, 9000]),
        ([500, 510, 0, 10], [2, Restart(), 2], [500, 510, 0, 10]),
    ],
    ids=["garbled up", "garbled down", "absurd", "gap", "gap at the end", "reboot"],
)
def test_one_garbled_stamp_is_told_from_a_gap_and_a_reboot(stamped, stamps, outline, kept):
    found = stamped("time", stamps)
    assert found.outline == outline
    np.testing.assert_allclose(found.clock * 1000, kept)


def test_a_counter_counts_losses_across_its_wrap_and_drops_repeats(stamped):
    found = stamped("counter", [253, 254, 254, 255, 3, 4], "wrap = 256")
    assert found.outline == [3, Lost(3), 2]
