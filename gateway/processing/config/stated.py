"""A device's processing as plain values, which an export carries so that `analyze` can repeat it."""

from __future__ import annotations

import gzip
import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from gateway.core.errors import InputError
from gateway.processing.config.device import Processing
from gateway.processing.config.operators import name_of, plain

MARK = b"# processing "
LONGEST_LINE = 60_000


def as_table(settings: Processing) -> dict[str, Any]:
    """Return what shapes the results, with every default written out: a later release may change them."""
    return {
        "side": settings.side,
        "pipeline": [{"op": _name(operator), **_fields(operator)} for operator in settings.operators()],
        "tremor": {k: v for k, v in _fields(settings.tremor).items() if k not in ("side", "context")},
        "range_of_motion": _fields(settings.range_of_motion),
    }


def stated_line(table: Mapping[str, Any]) -> bytes:
    """Return the first line of an export."""
    return MARK + json.dumps(table).encode() + b"\n"


def stated_in(path: Path) -> bytes | None:
    """Return what an export's first line states, or None for any other file."""
    if not path.is_file():
        return None  # a pipe can be read only once
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            line = file.readline(LONGEST_LINE).removeprefix(b"\xef\xbb\xbf")
    except (OSError, EOFError, zlib.error):
        return None  # reading the samples will say what is wrong
    return line.removeprefix(MARK) if line.startswith(MARK) else None


def processing_from(stated: bytes, path: Path | None) -> Processing:
    """Make the processing that an export states. A file never chooses code to import, or a file to read."""
    try:
        table = json.loads(stated)
        if not isinstance(table, dict) or not table.keys() <= {
            "side",
            "pipeline",
            "tremor",
            "range_of_motion",
        }:
            raise ValueError("it is not what `export` writes")
        if any(
            ":" in str(entry.get("op") if isinstance(entry, dict) else entry) for entry in table["pipeline"]
        ):
            raise ValueError("it names an operator that is not built in")
        return Processing.model_validate(table)
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        cause = plain(error) if isinstance(error, ValueError) else "it is not what `export` writes"
        raise InputError(f"{path}: line 1 cannot be followed: {cause}; give --config or --profile") from None


def _name(operator: object) -> str:
    kind = type(operator)
    return name_of(kind) if kind.__module__.startswith("pipelines.") else f"{kind.__module__}:{kind.__name__}"


def _fields(settings: object) -> dict[str, Any]:
    return dict(TypeAdapter(type(settings)).dump_python(settings, mode="json", warnings=False))
