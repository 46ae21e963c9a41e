"""A `[[device]]` table."""

from __future__ import annotations

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from gateway.core.settings import CheckedBy
from gateway.processing.config.link import LinkSettings, link_from
from gateway.processing.config.processing import Processing
from gateway.processing.config.wearer import PatientId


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


class DeviceSettings(Processing):
    """One glove on a hub."""

    id: Name
    link: Annotated[LinkSettings, CheckedBy(link_from)]
    patient: PatientId | None = Field(default=None, repr=False)
    """Who wears it. In a whole configuration, a device that names nobody has `gateway.patient` here."""
    timeout_s: float = Field(default=10, ge=0.1, le=3600)
    """How long a silence makes the device offline."""
    record: bool = False
    """Whether to keep its raw signal."""
