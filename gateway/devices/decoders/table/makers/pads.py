"""The PADS data set (Varghese et al. 2024): seven columns with no names, known by the file's name."""

from __future__ import annotations

import re

from gateway.devices.decoders.table.makers.facts import SKIP, Facts, axes
from gateway.devices.decoders.table.opening import Opening

_FILE_NAME = re.compile(r"\d{3}_[A-Za-z]+_(Left|Right)Wrist\.txt")
_WIDTH = 7


def recognise(opening: Opening) -> Facts | None:
    """Its acceleration has had gravity taken out, so only the gyroscope is read."""
    named = _FILE_NAME.match(opening.file_name)
    if not named or opening.header is not None or opening.width != _WIDTH:
        return None
    return Facts(
        columns=("time", SKIP, SKIP, SKIP, *axes(f"{named[1].lower()}_wrist.gyr")),
        units={"time": "s", "gyr": "rad/s"},
        note="from its name this was taken for a PADS recording, of which only the gyroscope is read",
    )
