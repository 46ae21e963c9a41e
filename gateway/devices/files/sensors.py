"""Sorts the sensors that a column tells apart into recordings.

The kinds of sensor in one device, and the sites on one arm, make one recording. All others are separate.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from gateway.devices.decoders.table.names import KIND_WORDS, is_derived, kind_in_name, words
from gateway.devices.decoders.table.options import NO_OPTIONS, ReadOptions
from gateway.devices.files.survey import Survey, survey_of
from gateway.devices.profiles import Profile
from pipelines.limbs import FINGERS, SIDES, Side

_SITES = ("hand", "wrist", "forearm", "thumb", *FINGERS)
_KIND_DETAILS = {"g", "mg", "dps", "ut", "raw", "type", "sensor", "field", "android"}
"""Words that go with a kind, as in `gyro_dps` and `TYPE_ACCELEROMETER`."""
_LONGEST_ID = 48


@dataclass(frozen=True)
class Sensor:
    """One of the recordings in a file."""

    value: tuple[str, ...]
    """What its rows hold in the column."""
    id: str
    """A name that is fit for a message's `device`."""
    side: Side | None


def sensors_in(path: Path, profile: Profile, options: ReadOptions = NO_OPTIONS) -> list[Sensor]:
    """Return the separate recordings in a file, or nothing if the file is one recording."""
    sensors = recordings_of(survey_of(path, profile, options))
    if len(sensors) == 1:
        return []
    return sensors


def recordings_of(survey: Survey) -> list[Sensor]:
    """Group a file's sensors."""
    groups: dict[str, list[str]] = {}
    for value in _of_motion(survey.sensors):
        groups.setdefault(_recording_of(value, survey), []).append(value)
    sensors: list[Sensor] = []
    for number, (name, values) in enumerate(groups.items(), start=1):
        own_id = re.sub(r"[\W_]+", "-", name.lower()).strip("-")[:_LONGEST_ID]
        if not own_id or own_id in [sensor.id for sensor in sensors]:
            own_id = f"{own_id or 'sensor'}-{number}"
        sensors.append(Sensor(value=tuple(values), id=own_id, side=_side_of(name)))
    return sensors


def site_in(value: str) -> str | None:
    """Return the site that a sensor is named after. A finger's name comes before the hand that it is on."""
    return next((site for site in reversed(_SITES) if site in words(value)), None)


def _of_motion(values: tuple[str, ...]) -> list[str]:
    """Where the column names kinds of sensor, leave out the rows of a barometer and the like."""
    motion = [value for value in values if kind_in_name(value) and not is_derived(value)]
    return motion or list(values)


def _recording_of(value: str, survey: Survey) -> str:
    """Return what is left of a value without its kind and site: the same for all sensors of a recording."""
    if not survey.timed:  # Without times, sensors cannot be put side by side.
        return value
    dropped: set[str] = set()
    if kind_in_name(value):
        dropped |= {word for word in KIND_WORDS if len(word) > 2} | _KIND_DETAILS
    if (site := site_in(value)) and value in survey.interleaved:
        dropped |= {site, "hand", "finger"}
    if not dropped:
        return value
    return " ".join(word for word in words(value) if word not in dropped)


def _side_of(name: str) -> Side | None:
    found = words(name)
    sides = [side for side in SIDES if side in found or found == [side[0]]]
    if len(sides) == 1:
        return sides[0]
    return None
