"""Holding a received message to the type of its kind.

A receiver is more lenient than the schemas, so that it loses nothing from another release. A field that may
be null may also be left out, a word such as a task's name may be one that we do not know, and further fields
pass. The message is only looked at, so it keeps them.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache
from types import NoneType
from typing import (
    Any,
    Literal,
    NotRequired,
    TypedDict,
    cast,
    get_args,
    get_origin,
    get_type_hints,
)

import msgspec

from gateway.core.messages.fields import Name
from gateway.core.messages.kinds import MESSAGE_TYPES, Message

_DISPENSABLE = ("context", "guided", "features", "reasons", "recorded_s", "wear_s")
"""Fields that are never null, but that every reader of stored messages can do without."""
_FAULTY_FIELD = re.compile(r" - at `\$\.(\w+)[^`]*`$")
_MISSING_FIELD = re.compile(r"^Object missing required field `(\w+)`$")


def checked(fields: Mapping[str, object], only: frozenset[str] | None = None) -> Message:
    """Return the same object as a message, or raise ValueError. With `only`, look at just those fields.

    The error names the field and repeats nothing from the message, so it may be logged.
    """
    kind = fields.get("kind")
    if not isinstance(kind, str) or kind not in MESSAGE_TYPES:
        raise ValueError("kind should be one that this release knows")
    # A hub's own results may hold numpy's floats, which JSON takes and msgspec does not.
    plain = {name: float(value) if isinstance(value, float) else value for name, value in fields.items()}
    try:
        msgspec.convert(plain, _as_received(kind, only))
    except UnicodeError:
        raise ValueError("a text is not Unicode") from None
    except msgspec.ValidationError as error:
        raise ValueError(_in_words(str(error), kind)) from None
    return cast(Message, fields)


def _in_words(complaint: str, kind: str) -> str:
    if missing := _MISSING_FIELD.match(complaint):
        return f"{missing[1]} is missing"
    faulty = _FAULTY_FIELD.search(complaint)
    name = faulty[1] if faulty else "a field"
    if complaint.startswith("Expected"):  # the other complaints quote the value
        return f"{name} is not valid: e{_FAULTY_FIELD.sub('', complaint)[1:]}"
    return f"{name} has a value that the schema of {kind} does not allow"


@cache
def _as_received(kind: str, only: frozenset[str] | None) -> Any:
    """Derive the lenient type of a kind from its definition."""
    definition: Any = MESSAGE_TYPES[kind]
    plain_hints = get_type_hints(definition)
    fields: dict[str, Any] = {}
    for name, hint in get_type_hints(definition, include_extras=True).items():
        if only is not None and name not in only:
            continue
        plain = plain_hints[name]
        if get_origin(hint) is NotRequired:
            (hint,) = get_args(hint)
        if get_origin(plain) is Literal and isinstance(get_args(plain)[0], str):
            hint = Name
        if name not in definition.__required_keys__:
            hint = NotRequired[hint | None]
        elif NoneType in get_args(plain) or name in _DISPENSABLE:
            hint = NotRequired[hint]
        fields[name] = hint
    return TypedDict(kind, fields)  # type: ignore[operator]
