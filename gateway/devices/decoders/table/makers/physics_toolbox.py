"""Physics Toolbox Sensor Suite: `gFx` is the acceleration in g, and `ax` beside it lacks gravity."""

from __future__ import annotations

import re

from gateway.devices.decoders.table.makers.facts import SKIP, Facts
from gateway.devices.decoders.table.opening import Opening

_UNITS = {"time": "s", "acc": "g", "gyr": "rad/s", "mag": "uT"}
_LINEAR = re.compile(r"a[xyz]\b")


def recognise(opening: Opening) -> Facts | None:
    """The time is seconds since the start, or the time of day."""
    if not any(name.startswith("gfx") for name in opening.names):
        return None
    columns = list(opening.names)
    for index, name in enumerate(columns):
        if _LINEAR.match(name):
            columns[index] = SKIP
    return Facts(columns=tuple(columns), units=_UNITS)
