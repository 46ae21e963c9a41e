from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gateway.devices.profiles import load_profile
from gateway.devices.simulator.hand import SimulatedHand
from gateway.devices.simulator.player import Player
from gateway.processing.config import Processing
from gateway.processing.config.stated import as_table
from gateway.processing.raw.export import export
from gateway.processing.raw.record import RawRecord
from pipelines import Block
from tests.support.daemon_fixtures import analyzed, cli, values
from tests.support.recordings import shaking
from tests.support.waiting import wait_until


def record(start=1_780_000_000.0, rate=50, series="a"):
    block = Block.of({"hand.gyr": np.arange(300).reshape(100, 3) / 70}, rate, start=3.0)
    block = block.adding(flags={"gap": np.arange(100) == 5})
    return RawRecord(block, start, series, {"gyr": 4.36}, as_table(Processing(side="left")))


def test_an_export_analyses_to_what_the_live_run_gave(daemon, subscriber, pty, tmp_path):
    heard, profile = subscriber(), load_profile("upda")
    lines = Player(profile, SimulatedHand(profile.signals, 100, tremor_cm=1.5)).take(21).splitlines(True)
    lines[700] = b"damaged\t" + lines[700][20:]
    device = {"id": "right", "profile": "upda", "side": "right", "record": True, "link": {"serial": pty.path}}
    daemon.configure(
        [device | {"tremor": {"band_hz": [4, 8]}, "pipeline": ["madgwick", "remove_gravity"]}]
    ).start()
    pty.write(b"".join(lines))
    wait_until(pty.drained)
    assert daemon.stop() == 0
    wait_until(lambda: len(heard.json("tremor")) == 5)
    live = heard.json()

    assert "2099 samples" in cli("export", tmp_path / "raw.csv", "--config", daemon.config).stdout
    for flags in ((), ("--config", daemon.config)):
        again = analyzed(tmp_path / "raw.csv", *flags)
        for kind in ("features", "tremor"):
            assert values(again, kind) == values(live, kind)
    assert again[0]["start"][:22] == heard.json("features")[0]["start"][:22]

    cli("export", tmp_path / "raw.edf", "--config", daemon.config)
    from_edf = values(analyzed(tmp_path / "raw.edf", "--config", daemon.config), "tremor")
    for found, wanted in zip(from_edf, values(live, "tremor"), strict=True):
        assert found["amplitude_cm"] == pytest.approx(wanted["amplitude_cm"], rel=0.002)
        assert found["score"] == wanted["score"]

    for arguments, cause in (
        (["raw.csv"], "there already"),
        (["raw.xlsx"], "should end in"),
        (["new.csv", "--device", "rigth"], "did you mean 'right'"),
        (["new.csv", "--until", "2001-01-01"], "nothing was recorded"),
    ):
        assert cause in cli("export", *arguments, "--config", daemon.config, status=2, cwd=tmp_path).stderr


def test_a_clock_step_reorders_nothing_and_another_rate_starts_another_file(tmp_path):
    records = [record(), record(start=1_700_000_000.0, series="b"), record(rate=25)]
    assert list(export(records, tmp_path / "a.csv")) == [
        (tmp_path / "a.csv", 198),
        (tmp_path / "a.2.csv", 99),
    ]
    rows = [line for line in (tmp_path / "a.csv").read_text().splitlines() if line[0].isdigit()]
    assert (np.diff([float(row.split(",")[0]) for row in rows]) > 0).all()


def test_a_file_cannot_choose_code_to_run(tmp_path):
    (tmp_path / "a.csv").write_text('# processing {"pipeline": [{"op": "this:s"}]}\n' + shaking())
    done = cli("analyze", tmp_path / "a.csv", status=2)
    assert ("not built in" in done.stderr, done.stdout) == (True, "")
    assert len(analyzed(tmp_path / "a.csv", "--profile", "csv")) >= 6


def test_a_record_of_version_1_opens():
    found = RawRecord.unpack((Path(__file__).parent / "record-v1.bin").read_bytes())
    wanted = record()
    assert replace(found, block=wanted.block, processing=wanted.processing) == wanted
    np.testing.assert_array_equal(found.block.signals["hand.gyr"], wanted.block.signals["hand.gyr"])
    assert np.flatnonzero(found.block.flag("gap")).tolist() == [5]
    assert Processing.model_validate(found.processing).side == "left"


@pytest.mark.parametrize(
    ("flag", "name"),
    [("clock_unsynchronised", "raw.csv"), ("clock_unsynchronised", "raw.edf"), ("rate_in_doubt", "raw.csv")],
)
def test_an_export_carries_the_flags_of_its_records(tmp_path, flag, name):
    block = Block.of({"hand.gyr": np.sin(np.arange(750).reshape(250, 3))}, 50)
    plain = replace(record(), block=block)
    flagged = RawRecord.unpack(plain.labelled({flag, "start_unknown"}).pack())
    [(first, _), (second, _)] = export([flagged, replace(plain, start=plain.start + 60)], tmp_path / name)
    assert {flag in message["flags"] for message in analyzed(first)} == {True}
    assert {flag in message["flags"] for message in analyzed(second)} == {False}
