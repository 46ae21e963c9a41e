"""The examples in docs/profiles.md."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gateway.devices.simulator.player import Player
from pipelines.block import GRAVITY
from tests.support.devices import decode, own_profile

PAGE = (Path(__file__).parents[4] / "docs" / "profiles.md").read_text()
EXAMPLES = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.parametrize("text", EXAMPLES, ids=range(len(EXAMPLES)))
def test_each_example_loads_and_plays(tmp_path, text):
    profile = own_profile(tmp_path, text)
    found = decode(profile, Player(profile).take(1.0))
    assert (len(found), found.reasons) == (round(profile.rate_hz), [])


def test_the_tutorial_reads_every_row_of_the_other_labs_glove(tmp_path, data):
    profile = own_profile(tmp_path, EXAMPLES[0])
    paths = sorted((data / "glove_flips").glob("*_*.csv"))
    assert paths
    for path in paths:
        found, ticks = (
            decode(profile, path.read_bytes()),
            np.loadtxt(path, delimiter=",", skiprows=1, usecols=2),
        )
        assert found.outline == [len(ticks)]
        np.testing.assert_allclose(np.diff(found.clock), np.diff(ticks) % 65536 / 1000, atol=1e-9)
        gravity = np.median(np.linalg.norm(found["hand.acc"], axis=1)) / GRAVITY
        assert (0.9 < gravity < 1.5) != path.name.startswith("10_")


def test_the_tutorials_command_counts_turns_and_flags_the_corrupt_recording(tmp_path, data):
    own_profile(tmp_path, EXAMPLES[0])
    files = [data / "glove_flips" / name for name in ("4_right.csv", "10_right.csv")]
    options = ["--profile", tmp_path / "own.toml", "--task", "pronation_supination", "--json"]
    done = subprocess.run([sys.executable, "-m", "gateway", "analyze", *files, *options], capture_output=True)
    assert done.returncode == 0, done.stderr
    good, corrupt = (m for m in map(json.loads, done.stdout.splitlines()) if m["kind"] == "assessment")
    assert good["features"]["count"] >= 5
    assert "clipping:hand.gyr" in good["flags"]
    assert "implausible:hand.acc" in corrupt["flags"]
