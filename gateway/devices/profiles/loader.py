"""Finds a profile by name or path, and lays it over the built-in one that it extends."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from pydantic import model_validator

from gateway.core.errors import InputError
from gateway.core.settings import fault, load_toml, refuse, suggest
from gateway.core.small_files import resolve_path
from gateway.core.toml import read_toml
from gateway.devices.profiles.model import Profile

_BUILTIN = Path(__file__).parent / "builtin"


def builtin_names() -> list[str]:
    """Return the names of the profiles that ship with the gateway."""
    return sorted(path.stem for path in _BUILTIN.glob("*.toml"))


def load_profile(name_or_path: str, folder: Path = Path()) -> Profile:
    """Load a built-in profile, or a `.toml` file in `folder`. An `InputError` lists each mistake."""
    if name_or_path.lower().endswith(".toml"):
        try:
            path = resolve_path(Path(name_or_path), folder)
        except ValueError as error:
            raise InputError(f"{name_or_path}: {error}") from None
    elif name_or_path in builtin_names():
        path = _BUILTIN / f"{name_or_path}.toml"
    else:
        hint = suggest(name_or_path, builtin_names())
        raise InputError(f"no built-in profile is named {name_or_path!r} (your own ends in .toml); {hint}")
    profile = load_toml(path, _ProfileFile)
    if "name" in profile.model_fields_set:
        return profile
    return profile.model_copy(update={"name": path.stem})


class _ProfileFile(Profile):
    extends: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_base(cls, table: dict[str, Any]) -> dict[str, Any]:
        base = table.get("extends")
        frame = table.get("frame")
        if base is None:
            return table
        if base not in builtin_names():
            refuse([fault(("extends",), f"is not a built-in profile; {suggest(base, builtin_names())}")])
        inherited = read_toml(_BUILTIN / f"{base}.toml")
        if isinstance(frame, dict) and frame.get("format") not in (None, inherited["frame"]["format"]):
            # The keys of one format would be refused in another.
            del inherited["frame"]
        return _merged(inherited, table)


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        # Tags are an ordered whole, like a list: merging could neither drop one nor reorder them.
        nested = key != "tags" and isinstance(value, dict) and isinstance(base.get(key), dict)
        if nested:
            merged[key] = _merged(base[key], value)
        else:
            merged[key] = value
    return merged
