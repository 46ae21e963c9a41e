"""Operators by name. A class in pipelines/operators is found with no list to add it to."""

from __future__ import annotations

import dataclasses
import importlib
import inspect
import pkgutil
import re
from collections.abc import Mapping
from functools import cache
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

import pipelines.operators
from gateway.core.settings import fault, faults_of, refuse, suggest
from pipelines.block import Block
from pipelines.operator import Operator

Made = TypeVar("Made")
ALWAYS_FIRST = "quality"


def name_of(operator: object) -> str:
    """Return `band_pass` for a `BandPass`, or for the class."""
    kind = operator if isinstance(operator, type) else type(operator)
    return re.sub(r"(?<!^)(?=[A-Z])", "_", kind.__name__).lower()


def fresh(template: Made) -> Made:
    """Return an operator with a template's settings and none of its state."""
    return dataclasses.replace(template)  # type: ignore[type-var]


def operator_from(entry: object) -> Operator[Block]:
    """Make an operator from `"hampel"`, or from `{op = "hampel", window = 17}`."""
    table = {"op": entry} if isinstance(entry, str) else entry
    if not isinstance(table, Mapping) or not isinstance(table.get("op"), str):
        raise ValueError(
            'should be a name such as "hampel", or a table such as { op = "hampel", window = 17 }'
        )
    return from_table(_class_named(table["op"]), {key: table[key] for key in table if key != "op"})


def from_table(kind: type[Made], table: object, hidden: tuple[str, ...] = ()) -> Made:
    """Fill a dataclass from a TOML table, with the same strictness as any other settings."""
    if not isinstance(table, Mapping):
        raise ValueError("should be a table")
    known = set(inspect.signature(kind).parameters) - set(hidden)
    faults = [fault((key,), f"unknown key; {suggest(key, known)}") for key in table if key not in known]
    try:
        made = TypeAdapter(kind).validate_python({key: table[key] for key in table if key in known})
    except ValidationError as error:
        faults += faults_of(error)
    refuse(faults)
    return made


def plain(error: ValueError) -> str:
    """Say in one line why an operator could not be made."""
    if not isinstance(error, ValidationError):
        return str(error)
    return "; ".join(": ".join([*map(str, item["loc"]), item["msg"]]) for item in error.errors())


def _class_named(name: str) -> type[Operator[Block]]:
    if ":" not in name:
        if name not in _built_in():
            raise ValueError(f"no operator is called {name!r}; {suggest(name, _built_in())}")
        return _built_in()[name]
    module, _, attribute = name.partition(":")
    try:
        kind = getattr(importlib.import_module(module), attribute)
    except Exception as error:  # importing a user's module can raise anything
        raise ValueError(f"cannot load {name}: {error}") from None
    if not _is_operator(kind):
        raise ValueError(f"{name} is not a dataclass derived from pipelines.Operator")
    return kind  # type: ignore[no-any-return]


@cache
def _built_in() -> dict[str, type[Operator[Block]]]:
    files = [entry.name for entry in pkgutil.iter_modules(pipelines.operators.__path__)]
    return {
        name: kind
        for name in files
        if not name.startswith("_") and name != ALWAYS_FIRST
        for kind in vars(importlib.import_module(f"pipelines.operators.{name}")).values()
        if _is_operator(kind) and name_of(kind) == name
    }


def _is_operator(kind: object) -> bool:
    return (
        isinstance(kind, type)
        and issubclass(kind, Operator)
        and dataclasses.is_dataclass(kind)
        and not inspect.isabstract(kind)
    )
