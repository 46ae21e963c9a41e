"""What the readers of wrist loggers share."""

from __future__ import annotations

import math
import re
import tempfile
from collections.abc import Iterator, Mapping
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from gateway.core.errors import InputError
from gateway.core.zones import read_zone, unix_time
from gateway.devices.decoders.events import Event, Problem, Stated
from pipelines.block import GRAVITY, Array

ACC = "hand.acc"
GYR = "hand.gyr"
"""As in a table whose columns name no site, so that a logger's file and its export give the same results."""
CUT_SHORT = Problem("cut", "the file is cut short: copy it again if the original is whole")


class LoggerClock:
    """A logger's clock shows local time. It is set once, and runs on through a change of the clocks."""

    def __init__(self, zone: tzinfo | None) -> None:
        self._zone = zone
        self._ahead_s: float | None = None

    def preface(self, ranges: Mapping[str, float], rate_hz: float | None = None) -> Iterator[Event]:
        """Yield what the file says of itself, unless it has given samples already."""
        if self._ahead_s is not None:
            return
        yield Stated(rate_hz=rate_hz, ranges=ranges, zone=self._zone or UTC)
        if self._zone is None:
            yield Problem(
                "assumed", "its clock names no zone, and was taken for UTC: --timezone sets another"
            )

    def unix(self, wall: Array) -> Array:
        """Return the Unix times of the clock's next readings, which are in seconds since 1970."""
        if self._ahead_s is None:
            first = math.floor(wall[0])
            self._ahead_s = first - unix_time(first, self._zone or UTC)
        return wall - self._ahead_s


def stated_zone(text: str) -> tzinfo | None:
    """Return the offset from UTC that a header gives as `GMT +01:00`, `-04` or `02:00:00`, if it does."""
    match = re.fullmatch(r"(?:GMT)? *([-+]?) *(\d\d?(?::\d\d)?)(?::00)?", text.strip())
    try:
        if match is None:
            return read_zone(text)
        return read_zone((match[1] or "+") + match[2])
    except ValueError:
        return None


def decode_piece(piece: bytes, path: Path) -> dict[str, Any]:
    """Return actfast's tables for a header and some of the records that follow it.

    actfast takes only a path, and loads all of it: gigabytes for a week. So it is given small files.
    """
    import actfast

    try:
        with tempfile.NamedTemporaryFile() as file:
            file.write(piece)
            file.flush()
            return dict(actfast.read(file.name)["timeseries"])
    except (ValueError, IndexError) as error:
        raise InputError(f"{path}: is damaged, or in a layout that is not known: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: needs 1 MB of scratch space: {error.strerror or error}") from None


def signals_in(table: dict[str, Any]) -> dict[str, Array]:
    """Return the motion signals of one of actfast's tables, which are in g and deg/s, in SI units."""
    signals = {ACC: table["acceleration"].astype(np.float64) * GRAVITY}
    if "gyroscope" in table:
        signals[GYR] = table["gyroscope"].astype(np.float64) * math.radians(1)
    return signals


def seconds_in(table: dict[str, Any]) -> Array:
    """Return the times of one of actfast's tables. They are the logger's local time, as if it were UTC."""
    return np.asarray(table["datetime"] / 1e9)
