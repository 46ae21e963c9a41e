"""imu23: a row for each sensor."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from gateway.devices.decoders.events import Problem
from pipelines.block import GRAVITY
from tests.support.devices import decode, decode_any_way

ALL = range(1, 24)


def rows(stamp, imus=ALL):
    return "".join(f"{stamp},{imu},16384,0,{imu},0,-4096,{imu}\r\n" for imu in imus).encode()


def test_counts_are_scaled_and_imus_go_to_their_sites():
    found = decode_any_way("imu23", b"Time,IMU,Gx,Gy,Gz,Ax,Ay,Az\r\n" + rows(1000) + rows(1035))
    assert found.outline == [2]
    np.testing.assert_allclose(found.clock, [1, 1.035])
    np.testing.assert_allclose(np.degrees(found["hand.gyr"][0, 0]), 1000)
    sites = {"thumb_distal": 1, "index_distal": 4, "little_metacarpal": 19, "upper_arm": 20, "hand": 23}
    for site, imu in sites.items():
        np.testing.assert_allclose(found[f"{site}.acc"][1] / GRAVITY, [0, -1, imu / 4096])


@pytest.mark.parametrize(("dead", "site"), [(1, "thumb_distal"), (9, "middle_middle"), (23, "hand")])
def test_a_dead_imu_reads_nan_and_the_rest_go_on(dead, site):
    found = decode_any_way("imu23", b"".join(rows(35 * n, set(ALL) - {dead}) for n in range(3)))
    assert found.outline == [3]
    assert np.isnan(found[f"{site}.acc"]).all()
    assert np.isfinite(found["forearm.acc"]).all()


def test_rows_lost_when_a_file_closes_never_join_two_samples():
    found = decode_any_way("imu23", rows(0) + rows(35, range(1, 9)) + rows(140, range(15, 24)) + rows(175))
    np.testing.assert_allclose(found.clock, [0, 0.035, 0.14, 0.175])
    assert np.isnan(found["hand.acc"][:, 0]).tolist() == [False, True, False, False]
    assert np.isnan(found["thumb_distal.acc"][:, 0]).tolist() == [False, False, True, False]


def test_each_row_may_have_its_own_stamp():
    found = decode("imu23", b"".join(rows(35 * n + imu, [imu]) for n in range(3) for imu in ALL))
    np.testing.assert_allclose(found.clock, [0.001, 0.036, 0.071])


def test_damaged_rows_cost_only_their_own_readings():
    text = rows(0) + rows(35).replace(b"35,5,", b"35,55,").replace(b"35,7,16", b"35,7,\xff") + rows(70)
    found = decode_any_way("imu23", text)
    assert [problem.detail[:7] for problem in found.of(Problem)] == ["line 28", "line 30"]
    assert np.isnan(found["index_middle.acc"][:, 0]).tolist() == [False, True, False]
    assert np.isfinite(found["index_proximal.acc"]).all()


@pytest.mark.parametrize(
    ("spell", "dated"),
    [
        (lambda t: t.isoformat(), True),
        (lambda t: f"{t:%Y/%m/%d %H:%M:%S.%f}", True),
        (lambda t: f"{t:%H:%M:%S.%f}"[:-3], False),
        (lambda t: f"{t.hour}:{t.minute}:{t.second}:{t.microsecond // 1000}", False),
        (lambda t: f"{t:%d/%m/%Y %H:%M:%S.%f}", False),
    ],
)
def test_spellings_of_time_run_on_through_midnight(spell, dated):
    start = datetime(2025, 3, 1, 23, 59, 59, tzinfo=UTC)
    found = decode("imu23", b"".join(rows(spell(start + timedelta(seconds=0.035 * n))) for n in range(60)))
    first = start.timestamp() if dated else 86_399
    np.testing.assert_allclose(found.clock - first, 0.035 * np.arange(60), atol=1e-6)


def test_a_clock_of_whole_seconds_is_spread_by_the_rate():
    stamps = [(f"10:00:{int(0.035 * n + 0.001 * imu):02}", imu) for n in range(200) for imu in ALL]
    found = decode("imu23", b"".join(rows(stamp, [imu]) for stamp, imu in stamps))
    assert found.outline == [200]
    np.testing.assert_allclose(found.clock - 36_000, 0.035 * np.arange(200), atol=1e-6)
