"""A `[[device]]` table."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, ValidationInfo

from gateway.core.errors import InputError
from gateway.core.settings import Settings, folder_of_file
from gateway.devices.profiles import Profile, load_profile
from gateway.processing.config.link import LinkSettings, link_from
from gateway.processing.config.operators import fresh, from_table, operator_from, plain
from gateway.processing.config.wearer import PatientId
from pipelines.block import Block
from pipelines.limbs import Side
from pipelines.measures.range_of_motion import Posture
from pipelines.measures.tremor import Tremor
from pipelines.operator import Operator

MAX_OPERATORS = 64
"""In one pipeline. The default has four."""


def _check_name(name: str) -> str:
    # Names become topic levels, metric labels and folder names.
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", name):
        raise ValueError(
            "should be 1 to 64 letters, digits, '-', '_' or '.', starting with a letter or digit"
        )
    if name == "status":
        raise ValueError("'status' is taken by a topic; choose another")
    return name


Name = Annotated[str, AfterValidator(_check_name)]


def checked_profile(name: str, folder: Path = Path()) -> Profile:
    """Load a profile, and check its pipeline too."""
    profile = load_profile(name, folder)
    if len(profile.pipeline) > MAX_OPERATORS:
        raise InputError(f"{name}: pipeline: has more than the limit of {MAX_OPERATORS} operators")
    for number, entry in enumerate(profile.pipeline, 1):
        try:
            operator_from(entry)
        except ValueError as error:
            raise InputError(f"{name}: pipeline[{number}]: {plain(error)}") from None
    return profile


def profile_from(name: object, info: ValidationInfo) -> Profile:
    """Check a `profile` key."""
    if not isinstance(name, str):
        raise ValueError('should be a name such as "upda", or the path of a .toml file')
    try:
        return checked_profile(name, folder_of_file(info))
    except InputError as error:
        raise ValueError(str(error)) from None


def _tremor(table: object) -> Tremor:
    # The device and the task decide these, so the table may not.
    return from_table(Tremor, table, hidden=("side", "context", "seconds"))


def _posture(table: object) -> Posture:
    return from_table(Posture, table)


def _limit_operators(entries: object) -> object:
    if isinstance(entries, list) and len(entries) > MAX_OPERATORS:
        raise ValueError(f"has more than the limit of {MAX_OPERATORS} operators")
    return entries


_AnyOperator = Annotated[Any, PlainValidator(operator_from)]


class Processing(Settings):
    """How a device's samples become results, whether they come live or from a file."""

    profile: Annotated[Profile, PlainValidator(profile_from)] = Field(default="csv", validate_default=True)
    side: Side | None = None
    rate_hz: float | None = Field(default=None, gt=0, le=10_000)
    pipeline: Annotated[tuple[_AnyOperator, ...] | None, BeforeValidator(_limit_operators)] = None
    """Templates, which never see a sample. None stands for the profile's pipeline."""
    tremor: Annotated[Tremor, PlainValidator(_tremor)] = Field(default_factory=Tremor)
    range_of_motion: Annotated[Posture, PlainValidator(_posture)] = Field(default_factory=Posture)

    def operators(self) -> list[Operator[Block]]:
        """Make the operators for one stream."""
        if self.pipeline is None:
            return [operator_from(entry) for entry in self.profile.pipeline]
        return [fresh(template) for template in self.pipeline]

    def tremor_measure(self) -> Tremor:
        """Make the tremor measure for one stream."""
        return replace(self.tremor, side=self.side)


class DeviceSettings(Processing):
    """One glove on a hub."""

    id: Name
    link: Annotated[LinkSettings, PlainValidator(link_from)]
    patient: PatientId | None = Field(default=None, repr=False)
    """Who wears it. In a whole configuration, a device that names nobody has `gateway.patient` here."""
    timeout_s: float = Field(default=10, ge=0.1, le=3600)
    """How long a silence makes the device offline."""
    record: bool = False
    """Whether to keep its raw signal."""
