"""Xsens MT Manager: `//` comments that state the rate, and a 16-bit counter."""

from __future__ import annotations

from gateway.devices.decoders.table.makers.facts import Facts
from gateway.devices.decoders.table.names import Column
from gateway.devices.decoders.table.opening import Opening

_UNITS = {"acc": "m/s^2", "gyr": "rad/s", "mag": "a.u."}


def recognise(opening: Opening) -> Facts | None:
    """Its time columns are often empty, so the counter and the stated rate give the times."""
    header = opening.header
    if header is None or not opening.statements.slashes or Column("counter") not in header.columns:
        return None
    if not {"acc_x", "gyr_x"} & set(header.names):
        return None
    return Facts(units=_UNITS, clock=header.columns.index(Column("counter")), clock_period=2**16)
