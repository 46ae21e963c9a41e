"""The record of what Home Assistant has been told."""

import shutil
from pathlib import Path

from gateway.hub.announced import AnnouncedLimbs


def test_a_record_of_version_1_opens(tmp_path):
    folder = tmp_path / "home_assistant"
    folder.mkdir()
    shutil.copy(Path(__file__).with_name("announced-v1.json"), folder / "announced.json")
    assert AnnouncedLimbs(tmp_path).by_device == {"both": {"left", "right"}, "wrist": {"limb"}}
