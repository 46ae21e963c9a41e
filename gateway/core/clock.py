"""The hub's wall clock, which has no battery and may be far off until the network sets it."""

from __future__ import annotations

import ctypes
import time
from datetime import UTC, datetime, timedelta
from functools import cache, lru_cache
from pathlib import Path

TIME_ERROR = 5
"""What adjtimex(2) returns while the clock is not synchronised."""
TIMESYNCD_MARK = Path("/run/systemd/timesync/synchronized")
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Clock:
    """Turns monotonic times into dates, as best known at the moment of asking."""

    def __init__(self) -> None:
        self._was_set = False

    def unix(self, monotonic: float | None = None) -> float:
        """Return the Unix time of a monotonic time, or of now."""
        if monotonic is None:
            return time.time()
        return time.time() - (time.monotonic() - monotonic)

    @property
    def synchronised(self) -> bool:
        """Whether a time service has set the clock. Once set, it stays good through a network outage."""
        self._was_set = self._was_set or _kernel_is_synchronised() or TIMESYNCD_MARK.exists()
        return self._was_set


@lru_cache(maxsize=8)  # the messages of one window share their start
def rfc3339(unix: float) -> str:
    """Spell a Unix time in UTC, to the millisecond."""
    moment = EPOCH + timedelta(milliseconds=round(unix * 1000))
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def parse_rfc3339(text: object) -> datetime:
    """Read a message's time stamp, and keep its offset from UTC. Raise ValueError if it states none."""
    if not isinstance(text, str):
        raise ValueError("a time stamp should be text")
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError("a time stamp should state its offset from UTC")
    return moment


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def _kernel_is_synchronised() -> bool:
    adjtimex = getattr(_libc(), "adjtimex", None)
    # A zeroed struct timex asks, and sets nothing.
    return adjtimex is not None and 0 <= adjtimex(ctypes.create_string_buffer(512)) < TIME_ERROR


def now_ms() -> int:
    """Return the Unix time in whole milliseconds, as the clinic's tables hold it."""
    return time.time_ns() // 1_000_000
