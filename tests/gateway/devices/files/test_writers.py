import random
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
import pyedflib
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Restart, Stated
from gateway.devices.decoders.label import CARRIED_FLAGS
from gateway.devices.files.csv_writer import write_csv
from gateway.devices.files.edf import write_edf
from pipelines.block import GRAVITY, Block
from tests.support import saved
from tests.support.chunks import cut, cuts
from tests.support.tables import read, rolling
from tests.support.zones import machine_zone

ORIGIN = 1_740_821_400.25
RANGES = {"hand.gyr": 4.36}
FIXTURES = Path(__file__).parent / "fixtures"


def block(count=230, rate=100.0, start=0.0):
    rows, rng = rolling(start + np.arange(count) / rate), np.random.default_rng(count)
    signals = {
        "hand.acc": rows[:, 1:4],
        "hand.gyr": rows[:, 4:],
        "little_metacarpal.mag": rng.normal(30, 5, (count, 3)),
        "forearm.emg": rng.integers(0, 1024, (count, 2)),
    }
    return Block.of(signals, rate, start)


def to_csv(folder, blocks, **options):
    with (folder / "out.csv").open("wb") as file:
        write_csv(file, blocks, **options)
    return folder / "out.csv"


def to_edf(folder, blocks, **options):
    write_edf(folder / "out.edf", iter(blocks), **options)
    return folder / "out.edf"


def assert_holds(found, blocks, origin=0.0, steps=65_000, seconds=1e-6):
    """Values are within half of one of `steps` across each column's span."""
    whole = Block.join(blocks)
    assert_allclose(found.clock - origin, whole.times, rtol=0, atol=seconds)
    for name, values in whole.signals.items():
        assert_array_equal(np.isnan(found[name]), np.isnan(values))
        span = np.nanmax(values, axis=0) - np.nanmin(values, axis=0)
        assert (np.nanmax(np.abs(found[name] - values), axis=0) <= span / steps / 2).all(), name
    assert_array_equal(found["forearm.emg"], whole.signals["forearm.emg"])


def test_csv_reads_back_exactly(tmp_path):
    blocks = [block(rate=28.57), block(rate=28.57, start=20)]
    blocks[0].signals["hand.acc"][7] = np.nan
    found = read(to_csv(tmp_path, blocks, ranges=RANGES))
    assert_holds(found, blocks, steps=np.inf, seconds=0)
    assert found.others == [Stated(28.57, None, RANGES)]


def test_csv_starts_a_new_header_when_the_stream_changes(tmp_path):
    blocks = [block(), block(rate=50, start=5), block(rate=50)]
    found = read(to_csv(tmp_path, blocks, origin=ORIGIN))
    assert_holds(found, blocks, ORIGIN, steps=np.inf)
    assert found.others == [
        Stated(100, ORIGIN),
        Restart(),
        Stated(50, ORIGIN + 5),
        Restart(),
        Stated(50, ORIGIN),
    ]


@pytest.mark.parametrize("write", [to_csv, to_edf])
def test_filled_samples_are_not_exported(tmp_path, write):
    filled = np.isin(np.arange(230), [0, 50, 51, 100])
    assert_holds(read(write(tmp_path, [block().adding(flags={"gap": filled})])), [block()[~filled]])


@pytest.mark.parametrize("rate", [22.0, 28.57, 100.0, 1000.0])
def test_edf_keeps_gaps_missing_readings_and_what_was_stated(tmp_path, rate):
    first = block(rate=rate)
    second = block(41, rate, first.end + 0.3)
    blocks = [first, second, block(rate=rate, start=second.end + 3600.123)]
    first.signals["hand.acc"][7] = np.nan
    found = read(to_edf(tmp_path, blocks, origin=ORIGIN, ranges=RANGES))
    assert_holds(found, blocks, ORIGIN)
    assert found.others == [Stated(rate, None, RANGES)]


def test_edf_keeps_the_recordings_flags(tmp_path):
    assert read(to_edf(tmp_path, [block()], flags=CARRIED_FLAGS)).others[0].flags == CARRIED_FLAGS


def test_edf_keeps_the_times_of_a_fast_uneven_clock(tmp_path):
    even = block(3000)
    uneven = replace(even, times=even.times * 0.98 + np.random.default_rng(0).uniform(0, 0.004, 3000))
    assert_holds(read(to_edf(tmp_path, [uneven])), [uneven])


@given(cuts)
def test_edf_does_not_depend_on_the_blocks_sizes(tmp_path, fractions):
    assert to_edf(tmp_path, cut(block(), fractions)).read_bytes() == to_edf(tmp_path, [block()]).read_bytes()


def test_edflib_reads_what_we_write(tmp_path):
    with machine_zone("Europe/Berlin"):
        path = to_edf(tmp_path, [block()], origin=ORIGIN)
    assert_holds(read(path), [block()], ORIGIN)
    with pyedflib.EdfReader(str(path)) as file:
        labels = file.getSignalLabels()
        at = labels.index("hand.acc_z")
        assert len(set(labels)) == len(labels)
        assert (file.getSampleFrequency(at), file.getPhysicalDimension(at)) == (100, "m/s^2")
        assert file.getStartdatetime().replace(microsecond=0) == datetime(2025, 3, 1, 10, 30)
        assert file.starttime_subsecond == 2_500_000
        assert_allclose(file.readSignal(at)[:230], block().signals["hand.acc"][:, 2], atol=3e-5)
        onsets, durations, texts = file.readAnnotations()
    assert (onsets[0], durations[0], list(texts)) == (pytest.approx(2.3), pytest.approx(0.7), ["no data"])


def test_edfio_reads_what_we_write_with_a_gap(tmp_path):
    blocks = [block(200), block(100, start=60)]
    file = edfio.read_edf(to_edf(tmp_path, blocks))
    assert (file.reserved, file.is_continuous) == ("EDF+D", False)
    assert_allclose(
        file.get_signal("hand.gyr_x").data, Block.join(blocks).signals["hand.gyr"][:, 0], atol=2e-5
    )


def test_we_read_what_edfio_writes_at_two_rates(tmp_path):
    slow, fast = rolling(np.arange(250) / 50), rolling(np.arange(1000) / 200)
    signals = [
        edfio.EdfSignal(slow[:, 1 + at] / GRAVITY, 50, label=f"Acc {axis}", physical_dimension="g")
        for at, axis in enumerate("XYZ")
    ]
    signals += [
        edfio.EdfSignal(fast[:, 4], 200, label="EMG", physical_dimension="mV"),
        edfio.EdfSignal(fast[:, 4], 200, label="EEG Fpz-Cz", physical_dimension="uV"),
    ]
    edfio.Edf(signals).write(tmp_path / "theirs.edf")
    found = read(tmp_path / "theirs.edf")
    assert_allclose(found.clock - found.clock[0], fast[:, 0], atol=1e-6)
    assert_allclose(found["hand.acc"][:-4], fast[:-4, 1:4], atol=1e-3)
    assert_allclose(found["forearm.emg"][:, 0], 1000 * fast[:, 4], atol=0.02)


def test_another_programs_start_is_in_the_zone_given(tmp_path):
    signal = edfio.EdfSignal(np.sin(np.arange(100.0)), 50, label="EMG", physical_dimension="mV")
    start = datetime(2025, 3, 1, 10, 30)
    recording = edfio.Recording(startdate=start.date())
    edfio.Edf([signal], recording=recording, starttime=start.time()).write(tmp_path / "theirs.edf")
    assert saved.read(tmp_path / "theirs.edf", timezone="Europe/Berlin").clock[0] == int(ORIGIN)
    assert saved.read(tmp_path / "theirs.edf").clock[0] == int(ORIGIN) + 3600


def test_a_cut_edf_keeps_its_whole_records(tmp_path):
    path = to_edf(tmp_path, [block(300)])
    path.write_bytes(path.read_bytes()[:-10])
    assert (len(read(path).clock), read(path).reasons) == (200, ["cut"])


@pytest.mark.filterwarnings("error")
def test_a_damaged_edf_is_read_or_refused(tmp_path):
    path, rng, outcomes = to_edf(tmp_path, [block()]), random.Random(0), set()
    sound = path.read_bytes()
    for _ in range(150):
        data = bytearray(sound)
        for _ in range(rng.randrange(1, 12)):
            data[rng.randrange(168, 4000)] = rng.choice(b"0199-e. \0")
        path.write_bytes(data[: rng.choice([300, 5000, None, None])])
        try:
            outcomes.add(bool(np.isfinite(read(path).clock).all()))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_what_edf_cannot_hold_is_refused_and_leaves_no_file(tmp_path):
    with pytest.raises(InputError, match="export as CSV"):
        to_edf(tmp_path, [block(), block(rate=50, start=9)])
    assert write_edf(tmp_path / "none.edf", []) == 0
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["version_1.csv", "version_1.edf", "version_2.edf"])
def test_every_version_stays_readable_in_any_zone(name):
    with machine_zone("America/New_York"):
        found = saved.read(FIXTURES / name, timezone="Asia/Tokyo")
    expected = rolling(np.r_[0:12, 200:205] / 20)
    assert_allclose(found.rows - [ORIGIN, 0, 0, 0, 0, 0, 0], expected, rtol=0, atol=1e-4)
    assert [(event.rate_hz, event.ranges) for event in found.others] == [(20, RANGES)]
