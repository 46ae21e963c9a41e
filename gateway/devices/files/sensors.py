"""Files in which a column tells sensors apart."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from gateway.devices.decoders.table.options import NO_OPTIONS, ReadOptions
from gateway.devices.profiles import Profile
from pipelines.limbs import Side


@dataclass(frozen=True)
class Sensor:
    """One of the recordings in a file."""

    value: str
    """What its rows hold in the column."""
    id: str
    """A name that is fit for a message's `device`."""
    side: Side | None


def sensors_in(path: Path, profile: Profile, options: ReadOptions = NO_OPTIONS) -> list[Sensor]:
    """Return the sensors that are separate recordings, or nothing if the file is one recording."""
    return []
