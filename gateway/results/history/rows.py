"""Messages to rows and back. A clinic's messages come from outside, so every column is checked."""

from __future__ import annotations

import hashlib
import json
import math
import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import Table

from gateway.core.clock import rfc3339
from gateway.core.messages import Message, encode
from gateway.results.history import schema

KINDS = ("tremor", "summary", "assessment")
LONGEST_TEXT = 200
"""So that a key of three texts, at up to 4 bytes a character, fits in a PostgreSQL index."""
LONGEST_S = 2_000_000
_YEARS_MS = (-30_000_000_000_000, 250_000_000_000_000)
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")

Values = dict[str, Any]


def check(message: Message) -> None:
    """Raise ValueError, naming the field, if a message of one of `KINDS` cannot be stored."""
    row_of(message)


def row_of(message: Message) -> tuple[Table, Values] | None:
    """Return where and how a message is stored, or None for a kind that is not."""
    if (kind := message.get("kind")) not in KINDS:
        return None
    values = {
        "gateway": _text(message, "gateway"),
        "device": _text(message, "device"),
        "side": _text(message, "side", optional=True) or "",
        "start_ms": _start_ms(message),
        "duration_ms": round(1000 * _number(message, "duration_s", LONGEST_S)),
    }
    name, flags = _text(message, "id"), _flags(message)
    if kind == "tremor":
        return schema.windows, values | _window(message) | {"id_hash": _hash(name), "flags": flags}
    values |= {"id": name, "message": _json(message)}
    if kind == "summary":
        revision = int(_number(message, "revision", 2**31 - 1))
        return schema.summaries, values | {"period": _text(message, "period"), "revision": revision}
    return schema.assessments, values | _assessment(message)


def window_from(row: Sequence[Any]) -> Message:
    """Return a row of `windows` in the shape of a tremor message."""
    (
        gateway,
        device,
        start_ms,
        _,
        duration_ms,
        side,
        site,
        context,
        present,
        worn,
        score,
        hertz,
        size,
        flags,
    ) = row
    return {
        "gateway": gateway,
        "device": device,
        "kind": "tremor",
        "start": rfc3339(start_ms / 1000),
        "duration_s": duration_ms / 1000,
        "flags": json.loads(flags),
        "side": side or None,
        "site": site,
        "present": present,
        "context": context,
        "frequency_hz": hertz,
        "amplitude_cm": size,
        "score": score,
        "worn": worn,
    }


def storable(text: str) -> bool:
    """Whether both engines take this text. Nothing stored can equal one that they do not."""
    return len(text) <= LONGEST_TEXT and not _UNSTORABLE.search(text)


def _window(message: Message) -> Values:
    score = _number(message, "score", 4, optional=True)
    return {
        "site": _text(message, "site", optional=True),
        "context": _text(message, "context", optional=True),
        "present": _truth(message, "present"),
        "worn": _truth(message, "worn"),
        "score": None if score is None else int(score),
        "frequency_hz": _number(message, "frequency_hz", 1e300, optional=True),
        "amplitude_cm": _number(message, "amplitude_cm", 1e300, optional=True),
    }


def _assessment(message: Message) -> Values:
    evaluation = _text(message, "evaluation", optional=True) or message["id"]
    return {
        "task": _text(message, "task"),
        "evaluation": None if _truth(message, "guided") is False else evaluation,
        "patient": _text(message, "patient", optional=True) or None,
        "complete": _truth(message, "complete") is not False,
    }


def _text(message: Message, key: str, optional: bool = False) -> Any:
    value = message.get(key)
    if (value is None and optional) or (isinstance(value, str) and (value or optional) and storable(value)):
        return value
    raise ValueError(f"{key} should be plain text of 1 to {LONGEST_TEXT} characters")


def _number(message: Message, key: str, most: float, optional: bool = False) -> Any:
    value = message.get(key)
    if value is None and optional:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= most:
        raise ValueError(f"{key} should be a number from 0 to {most:g}")
    return float(value)


def _truth(message: Message, key: str) -> bool | None:
    if (value := message.get(key)) is None or isinstance(value, bool):
        return value
    raise ValueError(f"{key} should be true, false or null")


def _start_ms(message: Message) -> int:
    try:
        moment = datetime.fromisoformat(message["start"])
        start_ms = 1000 * moment.timestamp() if moment.tzinfo else math.nan
    except (KeyError, TypeError, ValueError, OverflowError):
        start_ms = math.nan
    if not _YEARS_MS[0] < start_ms < _YEARS_MS[1]:
        raise ValueError("start should be an RFC 3339 time")
    return round(start_ms)


def _flags(message: Message) -> str:
    flags = message.get("flags")
    if not isinstance(flags, list) or not all(isinstance(flag, str) for flag in flags):
        raise ValueError("flags should be a list of texts")
    return json.dumps(flags, separators=(",", ":")) if flags else "[]"


def _json(message: Message) -> str:
    try:
        return encode(message).decode()
    except (TypeError, ValueError, RecursionError):
        raise ValueError("the message holds a value that JSON cannot") from None


def _hash(name: str) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), signed=True)
