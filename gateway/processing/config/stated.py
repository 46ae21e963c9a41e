"""A device's processing as plain values, which an export carries so that `analyze` can repeat it."""

from __future__ import annotations

import codecs
import gzip
import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from gateway.core.errors import InputError
from gateway.processing.config.operators import name_of, plain
from gateway.processing.config.processing import Processing

MARK = b"# processing "
"""What the first line of an export starts with."""
LONGEST_LINE = 60_000

_STATED_KEYS = {"side", "pipeline", "tremor", "range_of_motion"}
_NOT_AN_EXPORT = "it is not what `export` writes"


def as_table(settings: Processing) -> dict[str, Any]:
    """Return what shapes the results, with every default written out: a later release may change them."""
    tremor = _fields(settings.tremor)
    del tremor["side"]  # The device's side is stated once, below.
    del tremor["context"]  # The task decides it.
    return {
        "side": settings.side,
        "pipeline": [{"op": _name(operator), **_fields(operator)} for operator in settings.operators()],
        "tremor": tremor,
        "range_of_motion": _fields(settings.range_of_motion),
    }


def stated_line(table: Mapping[str, Any]) -> bytes:
    """Return the first line of an export."""
    return MARK + json.dumps(table).encode() + b"\n"


def stated_in(path: Path) -> bytes | None:
    """Return what an export's first line states, or None for any other file."""
    if not path.is_file():
        return None  # A pipe can be read only once.
    open_file = gzip.open if path.suffix.lower() == ".gz" else open
    try:
        with open_file(path, "rb") as file:
            line: bytes = file.readline(LONGEST_LINE).removeprefix(codecs.BOM_UTF8)
    except (OSError, EOFError, zlib.error):
        return None  # Reading the samples will say what is wrong.
    if not line.startswith(MARK):
        return None
    return line.removeprefix(MARK)


def processing_from(stated: bytes, path: Path | None) -> Processing:
    """Make the processing that an export states. A file never chooses code to import, or a file to read."""
    try:
        table = json.loads(stated)
        _check_stated(table)
        return Processing.model_validate(table)
    except ValueError as error:
        cause = plain(error)
    except (KeyError, TypeError, OverflowError, RecursionError):
        cause = _NOT_AN_EXPORT
    raise InputError(f"{path}: line 1 cannot be followed: {cause}; give --config or --profile")


def _check_stated(table: Any) -> None:
    if not isinstance(table, dict) or not table.keys() <= _STATED_KEYS:
        raise ValueError(_NOT_AN_EXPORT)
    for entry in table["pipeline"]:
        name = entry
        if isinstance(entry, dict):
            name = entry.get("op")
        if ":" in str(name):
            raise ValueError("it names an operator that is not built in")


def _name(operator: object) -> str:
    """Return what a configuration calls this operator."""
    kind = type(operator)
    if kind.__module__.startswith("pipelines."):
        return name_of(kind)
    return f"{kind.__module__}:{kind.__name__}"


def _fields(settings: object) -> dict[str, Any]:
    return dict(TypeAdapter(type(settings)).dump_python(settings, mode="json", warnings=False))
