"""Time zones, and wall-clock times in them.

A wall time is a count of seconds since 1970 on a clock that shows local time, as if that clock showed UTC.
"""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

OFFSET_PATTERN = r"(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?|z|utc|gmt"
"""An offset from UTC, in lower case: `z`, `+0100`, `-05:00`, `gmt +1`."""

_OFFSET = re.compile(r"([-+])(\d\d?):?(\d\d)?$")
_WALL_EPOCH = datetime(1970, 1, 1)
_LARGEST_OFFSET_S = 24 * 3600
_JUMP_S = 600.0
"""A step of the wall time that is longer than this may be a change of the clocks, which is 30 min or more."""


def read_offset(text: str) -> float:
    """Return the seconds ahead of UTC of a text that matches `OFFSET_PATTERN`."""
    found = _OFFSET.search(text)
    if found is None:
        return 0.0
    minutes = int(found[3] or 0)
    seconds = 3600.0 * int(found[2]) + 60 * minutes
    if seconds >= _LARGEST_OFFSET_S or minutes > 59:
        raise ValueError("has an impossible offset from UTC")
    if found[1] == "-":
        return -seconds
    return seconds


def read_zone(text: str) -> tzinfo:
    """Read a zone's name, such as Europe/Berlin, or a fixed offset. Anything else is a ValueError."""
    name = text.strip()
    if re.fullmatch(OFFSET_PATTERN, name.lower()):
        return timezone(timedelta(seconds=read_offset(name)))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError("is not a time zone such as Europe/Berlin, UTC or +01:00") from None


def unix_times(wall: float, zone: tzinfo | None) -> list[float]:
    """Return what a wall time may mean. A zone of None is the machine's.

    In the hour that a change of the clocks repeats or skips there are two meanings. The one under the
    offset before the change comes first.
    """
    try:
        moment = (_WALL_EPOCH + timedelta(seconds=wall)).replace(tzinfo=zone)
        meanings = [moment.replace(fold=fold).timestamp() for fold in (0, 1)]
    except (OverflowError, OSError, ValueError):
        raise ValueError("is outside the calendar") from None
    return list(dict.fromkeys(meanings))


def unix_time(wall: float, zone: tzinfo | None) -> float:
    """Return the Unix time of a wall time. Of an hour that comes twice, it is the first."""
    return unix_times(wall, zone)[0]


class WallClock:
    """Turns a recording's successive wall times into Unix times, through a change of the clocks.

    The offset changes only where the wall times jump. A computer's do so when the clocks change. A
    logger's run straight on, and keep the offset that they began with.
    """

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._wall: float | None = None
        self._offset_s = 0.0

    def unix(self, wall: float) -> float:
        """Return the Unix time of the next wall time."""
        if self._wall is None:
            self._offset_s = self._offsets(wall)[0]
        elif abs(wall - self._wall) > _JUMP_S:
            self._offset_s = self._offset_after_jump(self._wall, wall)
        self._wall = wall
        return wall - self._offset_s

    def _offset_after_jump(self, before: float, wall: float) -> float:
        if self._offset_s not in self._offsets(before):  # This clock has already ignored a change.
            return self._offset_s
        latest = before - self._offset_s
        offsets = self._offsets(wall)
        forwards = (offset for offset in offsets if wall - offset > latest - _JUMP_S)
        return next(forwards, offsets[0])

    def _offsets(self, wall: float) -> list[int]:
        return [round(wall - unix) for unix in unix_times(wall, self._zone)]
