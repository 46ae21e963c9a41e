"""Movella DOT, formerly Xsens DOT: a 32-bit clock in microseconds, and degrees a second."""

from __future__ import annotations

import re

import numpy as np

from gateway.core.times import WrittenTime
from gateway.devices.decoders.table.makers.facts import Facts, stated_rate, stated_start
from gateway.devices.decoders.table.opening import Opening
from gateway.devices.decoders.table.unstated import typical_step

_CLOCK = "sampletimefine"
_UNITS = {"time": "us", "acc": "m/s^2", "gyr": "deg/s", "mag": "a.u."}
_STEPS_US = (8_000, 100_000)
"""From 120 Hz down to 10 Hz. MT Manager has the same names, but rad/s and ticks of 100 us."""


def recognise(opening: Opening) -> Facts | None:
    """A file from the sensor's own memory has metadata. One that was streamed has only names."""
    if _CLOCK not in opening.names:
        return None
    clock = opening.names.index(_CLOCK)
    if not opening.stated(r"(DeviceTag)") and not _counts_microseconds(opening.cells(clock)):
        return None
    return Facts(
        units=_UNITS,
        rate_hz=stated_rate(opening.stated(r"OutputRate\W+(\d{1,4}) ?Hz")),
        start=_start(opening),
        clock=clock,
        clock_period=2**32,
    )


def _start(opening: Opening) -> WrittenTime | None:
    text = opening.stated(r"StartTime\W+(.*)") or ""
    # An abbreviation such as CST names several zones, so such a start counts as naming none.
    return stated_start(text) or stated_start(re.sub(r" [A-Z]{3,5}$", "", text))


def _counts_microseconds(cells: list[str]) -> bool:
    ticks = np.array([float(cell) for cell in cells if cell.isdecimal() and len(cell) <= 10])
    return _STEPS_US[0] < typical_step(ticks) <= _STEPS_US[1]
