"""The stored format: a TOML file for each device, with a table for each sensor."""

from __future__ import annotations

import json
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from gateway.core.errors import InputError
from gateway.core.settings import Settings, fault, load_toml, refuse
from gateway.core.toml import read_toml
from gateway.processing.calibration.correction import KINDS, implausibility
from pipelines.block import kind_of, site_of

VERSION = 1
HEADING = """\
# Written by `glove-gateway calibrate`. A sensor's true value is matrix * (reading - offset).
# Offsets and residuals are in m/s^2 (acc), rad/s (gyr) and uT (mag). Delete a table to undo it.
"""
Number = Annotated[float, Field(strict=True)]
Vector = tuple[Number, Number, Number]


class Entry(Settings):
    """One sensor's calibration."""

    made: datetime
    profile: str
    scaling: str
    """How the profile turned this sensor's numbers into readings. The correction holds only for that."""
    residual_before: float
    residual_after: float
    offset: Vector
    matrix: tuple[Vector, Vector, Vector] | None = None


class _File(Settings):
    version: int = Field(ge=VERSION, le=VERSION)
    sensors: dict[str, Entry] = Field(default_factory=dict)

    @field_validator("sensors")
    @classmethod
    def _check(cls, sensors: dict[str, Entry]) -> dict[str, Entry]:
        refuse([fault((name,), cause) for name, own in sensors.items() if (cause := _wrong(name, own))])
        return sensors


def read_entries(path: Path) -> dict[str, Entry]:
    """Return a file's entries by signal: none if there is no file. Raises `InputError` for a damaged one."""
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    version = read_toml(path).get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(f"{path}: is of format {version}, from a later release; this one reads {VERSION}")
    return load_toml(path, _File).sensors


def as_text(entries: Mapping[str, Entry]) -> str:
    """Return the file that holds these entries."""
    lines = [f"{HEADING}version = {VERSION}"]
    for signal, entry in sorted(entries.items()):
        lines += ["", f"[sensors.{_value(signal)}]"]
        lines += [f"{key} = {_value(value)}" for key, value in entry if value is not None]
    return "\n".join([*lines, ""])


def _value(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, tuple) and isinstance(value[0], tuple):
        return "[\n" + "".join(f"    {_value(row)},\n" for row in value) + "]"
    return json.dumps(value, ensure_ascii=False)


def _wrong(signal: str, entry: Entry) -> str | None:
    if not site_of(signal) or kind_of(signal) not in KINDS:
        return 'should be a signal such as "hand.acc", of acc, gyr or mag'
    matrix = None
    if entry.matrix is not None:
        matrix = np.array(entry.matrix)
    return implausibility(kind_of(signal), np.array(entry.offset), matrix)
