"""WitMotion's programs: the computer's time, and often the chip's own beside it."""

from __future__ import annotations

from gateway.devices.decoders.table.makers.facts import Facts, stated_start
from gateway.devices.decoders.table.opening import Opening

_UNSET_YEAR = 2015
"""A chip whose clock was never set counts from the start of this year, or of an earlier one."""


def recognise(opening: Opening) -> Facts | None:
    """The older program writes times of day, and the date once, above the names."""
    if not {"address", "devicename", "device name"} & set(opening.names):
        return None
    if not {"ax(g)", "accx(g)", "acceleration x(g)"} & set(opening.names):
        return None
    epochs = {}
    for index, name in enumerate(opening.names):
        if not name.startswith("chip") or not (cells := opening.cells(index)):
            continue
        first = stated_start(cells[0])
        if first and first.day and first.day.year <= _UNSET_YEAR:
            epochs[index] = -first._replace(seconds=0.0).wall
    return Facts(start=stated_start(opening.stated(r"StartTime\W+(.*)")), epochs=epochs)
