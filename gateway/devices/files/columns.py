"""How the writers name the columns of a signal."""

from __future__ import annotations

from gateway.core.units import si_unit
from gateway.devices.decoders.table.names import AXES
from pipelines.block import kind_of

_DERIVED_UNITS = {"lin": "m/s^2", "slow": "m/s^2", "band": "m/s^2", "envelope": "counts"}
_CHANNELS = ("emg", "pressure", "envelope")


def column_names(signal: str, width: int) -> list[str]:
    """Return `hand.acc_x`, `hand.acc_y` and `hand.acc_z` for `hand.acc`, and so on."""
    kind = kind_of(signal)
    if width == 1:
        return [signal]
    if kind == "q" and width == 4:
        return [f"{signal}_{part}" for part in ("w", *AXES)]
    if width == 3 and kind not in _CHANNELS:
        return [f"{signal}_{axis}" for axis in AXES]
    return [f"{signal}_{channel}" for channel in range(1, width + 1)]


def unit_of(signal: str) -> str:
    """Return the unit that a `Block` holds a signal in, or nothing for a pure number."""
    return si_unit(kind_of(signal)) or _DERIVED_UNITS.get(kind_of(signal), "")
