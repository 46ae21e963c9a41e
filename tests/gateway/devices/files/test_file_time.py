import os
from datetime import datetime

import pytest

from gateway.devices.files import file_time
from tests.support.zones import machine_zone

# What the card holds, and the moment that it means in Berlin.
STORED = datetime.fromisoformat("2025-07-01T12:00Z").timestamp()
MEANT = datetime.fromisoformat("2025-07-01T12:00+02:00").timestamp()


@pytest.mark.parametrize(
    ("mount", "minutes_west", "shown"),
    [
        ("vfat /dev/sda1 ro,fmask=0022", 0, STORED),
        ("vfat /dev/sda1 ro", -60, STORED - 3600),
        ("vfat /dev/sda1 ro,tz=UTC", -60, STORED),
        ("msdos /dev/sda1 ro,time_offset=-300", 0, STORED + 18_000),
        ("ext4 /dev/sda1 ro", 0, MEANT),
    ],
)
def test_a_fat_files_time_is_local(tmp_path, monkeypatch, mount, minutes_west, shown):
    path = tmp_path / "LOG1.TXT"
    path.touch()
    os.utime(path, (shown, shown))
    device = path.stat().st_dev
    mounts = tmp_path / "mountinfo"
    mounts.write_text(
        "20 1 999:0 / /boot rw - vfat /dev/boot rw,time_offset=7\n"
        f"21 1 {os.major(device)}:{os.minor(device)} / /media/sdcard ro shared:1 - {mount}\n"
    )
    monkeypatch.setattr(file_time, "MOUNTS", mounts)
    monkeypatch.setattr(file_time, "_kernel_minutes_west", lambda: minutes_west)
    with machine_zone("Europe/Berlin"):
        assert file_time.written_at(path.stat()) == MEANT


def test_the_kernels_offset_can_be_asked_for():
    assert abs(file_time._kernel_minutes_west()) <= 15 * 60
