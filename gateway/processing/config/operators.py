"""Operators by name. A class in pipelines/operators is found with no list to add it to."""

from __future__ import annotations

import dataclasses
import importlib
import inspect
import pkgutil
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

import pipelines.operators
from gateway.core.settings import fault, faults_of, refuse, suggest
from pipelines.block import Block
from pipelines.operator import Operator

Made = TypeVar("Made")
ALWAYS_FIRST = "quality"
"""The stream puts this operator before every pipeline, so a configuration cannot name it."""

_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)
"""Building one takes a millisecond, and a pipeline is checked and made several times."""


def name_of(operator: object) -> str:
    """Return `band_pass` for a `BandPass`, or for the class."""
    kind = type(operator)
    if isinstance(operator, type):
        kind = operator
    return re.sub(r"(?<!^)(?=[A-Z])", "_", kind.__name__).lower()


def fresh(template: Made) -> Made:
    """Return an operator with a template's settings and none of its state."""
    return dataclasses.replace(template)  # type: ignore[type-var]


def operator_from(entry: object) -> Operator[Block]:
    """Make an operator from `"hampel"`, or from `{op = "hampel", window = 17}`."""
    table = entry
    if isinstance(entry, str):
        table = {"op": entry}
    if not isinstance(table, Mapping) or not isinstance(table.get("op"), str):
        raise ValueError(
            'should be a name such as "hampel", or a table such as { op = "hampel", window = 17 }'
        )
    parameters = {key: value for key, value in table.items() if key != "op"}
    return from_table(_class_named(table["op"]), parameters)


def from_table(kind: type[Made], table: object, hidden: tuple[str, ...] = ()) -> Made:
    """Fill a dataclass from a TOML table, with the same strictness as any other settings."""
    if not isinstance(table, Mapping):
        raise ValueError("should be a table")
    known = set(inspect.signature(kind).parameters) - set(hidden)
    faults = [fault((key,), f"unknown key; {suggest(key, known)}") for key in table if key not in known]
    parameters = {key: value for key, value in table.items() if key in known}
    try:
        made: Made = _adapter(kind).validate_python(parameters)
    except ValidationError as error:
        faults += faults_of(error)
    refuse(faults)
    return made


def plain(error: ValueError) -> str:
    """Say in one line why an operator could not be made."""
    if not isinstance(error, ValidationError):
        return str(error)
    mistakes = []
    for item in error.errors():
        place = [str(part) for part in item["loc"]]
        mistakes.append(": ".join([*place, item["msg"]]))
    return "; ".join(mistakes)


def _class_named(name: str) -> type[Operator[Block]]:
    """Find a built-in operator by its name, or a user's own by `module:Class`."""
    if ":" not in name:
        if name not in _built_in():
            raise ValueError(f"no operator is called {name!r}; {suggest(name, _built_in())}")
        return _built_in()[name]
    module, _, attribute = name.partition(":")
    try:
        kind = getattr(importlib.import_module(module), attribute)
    except (Exception, SystemExit) as error:  # A user's module can raise anything, or call sys.exit.
        raise ValueError(f"cannot load {name}: {error}") from None
    if not _is_operator(kind):
        raise ValueError(f"{name} is not a dataclass derived from pipelines.Operator")
    return kind  # type: ignore[no-any-return]


@cache
def _built_in() -> dict[str, type[Operator[Block]]]:
    """The operator of each module in pipelines/operators, which is the class with the module's name."""
    found = {}
    for entry in pkgutil.iter_modules(pipelines.operators.__path__):
        if entry.name.startswith("_") or entry.name == ALWAYS_FIRST:
            continue
        module = importlib.import_module(f"pipelines.operators.{entry.name}")
        for kind in vars(module).values():
            if _is_operator(kind) and name_of(kind) == entry.name:
                found[entry.name] = kind
    return found


def _is_operator(kind: object) -> bool:
    return (
        isinstance(kind, type)
        and issubclass(kind, Operator)
        and dataclasses.is_dataclass(kind)
        and not inspect.isabstract(kind)
    )
