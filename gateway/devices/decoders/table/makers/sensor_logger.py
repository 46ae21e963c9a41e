"""Sensor Logger: a file of bare x, y and z for each sensor, with no units."""

from __future__ import annotations

from gateway.devices.decoders.table.makers.facts import Facts
from gateway.devices.decoders.table.opening import Opening

COLUMNS = frozenset(["time", "seconds_elapsed", "x", "y", "z"])
_UNITS = {"acc": "m/s^2", "gyr": "rad/s", "mag": "uT", "time": "ns"}


def recognise(opening: Opening) -> Facts | None:
    """Only its uncalibrated acceleration has a unit that depends on the phone."""
    if set(opening.names) != COLUMNS:
        return None
    units = dict(_UNITS)
    if "uncalibrated" in opening.file_name.lower():
        del units["acc"]
    return Facts(units=units, clock=opening.names.index("time"), reversed_acc_in_g=True)
