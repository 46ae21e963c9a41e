"""The keys of a `[[device]]` table that say how its samples become results."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo

from gateway.core.errors import InputError
from gateway.core.settings import CheckedBy, Settings, folder_of_file
from gateway.devices.profiles import Profile, load_profile
from gateway.processing.config.operators import fresh, from_table, operator_from, plain
from pipelines.block import Block
from pipelines.limbs import Side
from pipelines.measures.joints.posture import Posture
from pipelines.measures.tremor import Tremor
from pipelines.operator import Operator

MAX_OPERATORS = 64
"""In one pipeline. The default has four."""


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


def _tremor(table: object, _: ValidationInfo) -> Tremor:
    # The device and the task decide these, so the table may not.
    return from_table(Tremor, table, hidden=("side", "context", "seconds"))


def _posture(table: object, _: ValidationInfo) -> Posture:
    return from_table(Posture, table)


def _limit_operators(entries: object) -> object:
    if isinstance(entries, list) and len(entries) > MAX_OPERATORS:
        raise ValueError(f"has more than the limit of {MAX_OPERATORS} operators")
    return entries


_AnyOperator = Annotated[Any, PlainValidator(operator_from)]


class Processing(Settings):
    """How a device's samples become results, whether they come live or from a file."""

    profile: Annotated[Profile, CheckedBy(profile_from)] = Field(default="csv", validate_default=True)
    side: Side | None = None
    rate_hz: float | None = Field(default=None, gt=0, le=10_000)
    pipeline: Annotated[tuple[_AnyOperator, ...] | None, BeforeValidator(_limit_operators)] = None
    """Templates, which never see a sample. None stands for the profile's pipeline."""
    tremor: Annotated[Tremor, CheckedBy(_tremor)] = Field(default_factory=Tremor)
    range_of_motion: Annotated[Posture, CheckedBy(_posture)] = Field(default_factory=Posture)

    def operators(self) -> list[Operator[Block]]:
        """Make the operators for one stream."""
        if self.pipeline is None:
            return [operator_from(entry) for entry in self.profile.pipeline]
        return [fresh(template) for template in self.pipeline]

    def tremor_measure(self) -> Tremor:
        """Make the tremor measure for one stream."""
        return replace(self.tremor, side=self.side)
