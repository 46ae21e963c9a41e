"""Shimmer's Consensys: names that begin with the unit's own, a row of units, and two accelerometers."""

from __future__ import annotations

import re

from gateway.devices.decoders.table.makers.facts import SKIP, Facts
from gateway.devices.decoders.table.opening import Opening

_CHANNEL = re.compile(r"(?:(.*)_)?(accel_wr|accel_ln|accel|gyro|mag)_([xyz])_cal")
_CLOCK = re.compile(r"(?:.*_)?(?:system_)?timestamp(?:sync)?(?:_\w*unix|_shimmer)?_cal")
_PREFERRED = {"acc": ("accel_wr", "accel_ln", "accel"), "gyr": ("gyro",), "mag": ("mag",)}
"""The low-noise accelerometer clips at 2 g, which a large tremor passes, so the wide-range one is first."""


def recognise(opening: Opening) -> Facts | None:
    """Only calibrated channels are read. Several units in one file become sites, under their own names."""
    channels = {
        index: found for index, name in enumerate(opening.names) if (found := _CHANNEL.fullmatch(name))
    }
    clocks = [index for index, name in enumerate(opening.names) if _CLOCK.fullmatch(name)]
    if not channels or not clocks:
        return None
    columns = [SKIP] * len(opening.names)
    for index in clocks:
        columns[index] = "time"
    present = {(found[1], found[2]) for found in channels.values()}
    several = len({unit for unit, _ in present}) > 1
    for index, found in channels.items():
        unit, sensor, axis = found.groups()
        site = "hand"
        if several:
            site = re.sub(r"\W", "_", unit or site)[:48]
        for kind, sensors in _PREFERRED.items():
            if sensor == next((own for own in sensors if (unit, own) in present), None):
                columns[index] = f"{site}.{kind}_{axis}"
    return Facts(columns=tuple(columns))
