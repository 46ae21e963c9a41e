"""When a file was last written, also on a memory card.

FAT stores the local time, with no zone. Linux shifts it by one fixed offset, which is 0 after a boot under
systemd, and so takes it for UTC. We undo that shift and read the time in the machine's zone.
"""

from __future__ import annotations

import ctypes
import os
import platform
from pathlib import Path

from gateway.core.zones import unix_time

MOUNTS = Path("/proc/self/mountinfo")
_FAT = ("vfat", "msdos")
"""exFAT has a field for the offset, and the kernel applies it."""
_GETTIMEOFDAY = {"x86_64": 96, "aarch64": 169, "armv6l": 78, "armv7l": 78}
"""The system call's number. The C library's function of that name may hide the kernel's offset."""


def written_at(status: os.stat_result) -> float:
    """Return the Unix time at which a file was last written."""
    options = _fat_options(status.st_dev)
    if options is None:
        return status.st_mtime
    return unix_time(status.st_mtime + _subtracted_s(options), None)


def _fat_options(device: int) -> list[str] | None:
    """Return a device's mount options, or None if it does not hold a FAT file system."""
    try:
        mounts = MOUNTS.read_text(errors="replace").splitlines()
    except OSError:
        return None
    number = f"{os.major(device)}:{os.minor(device)}"
    for mount in mounts:
        place, _, contents = mount.partition(" - ")
        fields = contents.split()
        if place.split()[2:3] == [number] and fields and fields[0] in _FAT:
            return fields[-1].split(",")
    return None


def _subtracted_s(options: list[str]) -> int:
    """Return the seconds that the kernel took off the stored time."""
    for option in options:
        name, _, value = option.partition("=")
        if name == "time_offset":
            return 60 * int(value)
        if option == "tz=UTC":
            return 0
    return -60 * _kernel_minutes_west()


def _kernel_minutes_west() -> int:
    """Return the kernel's own offset, which `timedatectl set-timezone` sets until the next boot."""
    machine = platform.machine()
    if machine == "aarch64" and ctypes.sizeof(ctypes.c_void_p) == 4:  # 32-bit Pi OS on a 64-bit kernel.
        machine = "armv7l"
    if machine not in _GETTIMEOFDAY:
        return 0
    zone = (ctypes.c_int * 2)()
    ctypes.CDLL(None).syscall(_GETTIMEOFDAY[machine], None, zone)
    return int(zone[0])
