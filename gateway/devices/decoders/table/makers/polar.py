"""Polar's sensors, as Polar Sensor Logger saves them: the sensor's clock counts nanoseconds from 2000."""

from __future__ import annotations

from datetime import UTC, datetime

from gateway.devices.decoders.table.makers.facts import Facts
from gateway.devices.decoders.table.opening import Opening

_CLOCK = "sensor timestamp [ns]"
_YEAR_2000_S = datetime(2000, 1, 1, tzinfo=UTC).timestamp()


def recognise(opening: Opening) -> Facts | None:
    """A sensor's clock is often never set, so the phone's stamp gives the date wherever there is one."""
    if _CLOCK not in opening.names:
        return None
    clock = opening.names.index(_CLOCK)
    if any(name.startswith("phone") for name in opening.names):
        return Facts(clock=clock)
    note = "the sensor's clock was taken to count from 2000 in UTC; if it was never set, give --start"
    return Facts(clock=clock, epochs={clock: _YEAR_2000_S}, note=note)
