"""A profile's names for the values in a frame, such as `time`, `hand.acc` or `hand.gyr_z:int16`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from gateway.core.settings import suggest

VECTORS = ("acc", "gyr", "mag")
KINDS = (*VECTORS, "emg", "pressure")
CLOCKS = ("time", "counter")
TYPES = {
    **{f"int{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
    **{f"uint{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
    "float32": "f4",
    "float64": "f8",
}
_SPECIAL = (*CLOCKS, "sensor", "skip")
_READINGS = {
    **{kind: (kind, (0, 1, 2)) for kind in VECTORS},
    **{f"{kind}_{axis}": (kind, (part,)) for kind in VECTORS for part, axis in enumerate("xyz")},
    "emg": ("emg", (0,)),
    "pressure": ("pressure", (0,)),
    "pressure_ambient": ("pressure", (1,)),
}


class Column(NamedTuple):
    """One value in a frame."""

    name: str
    """A signal, a bare kind (in a row for each sensor), `time`, `counter`, `sensor` or `skip`."""
    part: int = 0
    """Which of the device's axes. For a pressure, 1 is the ambient reading."""
    dtype: str = ""
    """numpy's code for its type, in a binary frame."""

    @property
    def is_reading(self) -> bool:
        """Whether a sensor measured it."""
        return self.name not in _SPECIAL

    @property
    def size(self) -> int:
        """Its bytes in a binary frame."""
        return int(self.dtype[1:] or 1)


def check_site(site: str) -> str:
    """Refuse a name that would not be safe in topics, flags and column headings."""
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,31}", site):
        raise ValueError(
            f"{site!r} cannot name a site: use lower-case letters, digits and _, such as 'upper_arm'"
        )
    return site


def columns_of(fields: Iterable[str]) -> list[Column]:
    """Spell out fields as single values. A ValueError says what is wrong with a name."""
    return [column for field in fields for column in _expand(field)]


def _expand(field: str) -> list[Column]:
    name, _, kind_of_number = (part.strip() for part in field.partition(":"))
    if name == "skip" and re.fullmatch(r"[1-9][0-9]{0,2}", kind_of_number):
        return [Column(name)] * int(kind_of_number)
    if kind_of_number and kind_of_number not in TYPES:
        raise ValueError(f"{kind_of_number!r} is not a type of number; {suggest(kind_of_number, TYPES)}")
    dtype = TYPES.get(kind_of_number, "")
    if name in _SPECIAL:
        return [Column(name, 0, dtype)]
    site, dot, reading = name.rpartition(".")
    if reading not in _READINGS:
        known = [f"{site or 'hand'}.{reading}" for reading in _READINGS]
        if not dot:
            known += _SPECIAL
        raise ValueError(f"{name!r} is not a field; {suggest(name, known)}")
    kind, parts = _READINGS[reading]
    signal = kind
    if dot:
        signal = f"{check_site(site)}.{kind}"
    return [Column(signal, part, dtype) for part in parts]
