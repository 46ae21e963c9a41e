"""Messages to rows and back. A clinic's messages come from outside, so every column is checked."""

from __future__ import annotations

import hashlib
import json
import re
from typing import Any

from sqlalchemy import Row, Table

from gateway.core.clock import rfc3339
from gateway.core.messages import (
    Assessment,
    Event,
    Message,
    Summary,
    Tremor,
    TremorWindow,
    checked,
    encode,
    start_of,
)
from gateway.results.history import schema

KINDS = ("tremor", "summary", "assessment", "event")
LONGEST_TEXT = 200
"""So that a key of three texts, at up to 4 bytes a character, fits in a PostgreSQL index."""
LONGEST_S = 2_000_000
_YEARS_MS = (-30_000_000_000_000, 250_000_000_000_000)
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")

LARGEST_FIGURE = 1e300
LARGEST_REVISION = 2**31 - 1

_IN_EVERY_ROW = frozenset(["id", "gateway", "device", "start", "duration_s", "flags", "patient"])
_TREMOR_FIGURES = frozenset(["present", "worn", "score", "frequency_hz", "amplitude_cm", "probability"])
_IN_COLUMNS = {
    "tremor": _IN_EVERY_ROW | _TREMOR_FIGURES | {"site", "context", "method"},
    "summary": _IN_EVERY_ROW | {"period", "revision"},
    "assessment": _IN_EVERY_ROW | {"task", "evaluation", "guided", "complete"},
    "event": _IN_EVERY_ROW | {"event", "text", "undoes"},
}
"""The fields that go into columns, and so are held to their types. The rest is stored as it comes."""

Values = dict[str, Any]


def check(message: Message) -> None:
    """Raise ValueError, naming the field, if a message of one of `KINDS` cannot be stored."""
    row_of(message)


def row_of(message: Message) -> tuple[Table, Values] | None:
    """Return where and how a message is stored, or None for a kind that is not."""
    if message["kind"] not in KINDS:
        return None
    checked(message, only=_IN_COLUMNS[message["kind"]])
    _text("id", message["id"])
    if message["kind"] == "tremor":
        return schema.windows, _window(message)
    if message["kind"] == "summary":
        return schema.summaries, _summary(message)
    if message["kind"] == "assessment":
        return schema.assessments, _assessment(message)
    assert message["kind"] == "event"
    return schema.events, _event(message)


def window_from(row: Row[*tuple[Any, ...]]) -> TremorWindow:
    """Return a row of `windows` in the shape of a tremor message."""
    window: TremorWindow = {
        "gateway": row.gateway,
        "device": row.device,
        "kind": "tremor",
        "start": rfc3339(row.start_ms / 1000),
        "duration_s": row.duration_ms / 1000,
        "flags": json.loads(row.flags),
        "side": row.side or None,
        "site": row.site,
        "present": row.present,
        "context": row.context,
        "frequency_hz": row.frequency_hz,
        "amplitude_cm": row.amplitude_cm,
        "score": row.score,
        "worn": row.worn,
        "patient": row.patient,
    }
    if row.method is not None:
        window["method"] = row.method
        window["probability"] = row.probability
    return window


def storable(text: str) -> bool:
    """Whether both engines take this text. Nothing stored can equal one that they do not."""
    return len(text) <= LONGEST_TEXT and not _UNSTORABLE.search(text)


# A field that may be null may also have been left out, so those are read with `get`.


def _in_every_row(message: Tremor | Summary | Assessment | Event) -> Values:
    return {
        "gateway": _text("gateway", message["gateway"]),
        "start_ms": _start_ms(message),
        "patient": _text("patient", message.get("patient")) or None,
    }


def _of_a_limb(message: Tremor | Summary | Assessment) -> Values:
    return {
        **_in_every_row(message),
        "device": _text("device", message["device"]),
        "side": _text("side", message.get("side")) or "",
        "duration_ms": round(1000 * _at_most("duration_s", message["duration_s"], LONGEST_S)),
    }


def _window(message: Tremor) -> Values:
    return {
        **_of_a_limb(message),
        "id_hash": hash_of_id(message["id"]),
        "site": _text("site", message.get("site")),
        "context": _text("context", message.get("context")),
        "present": message.get("present"),
        "worn": message.get("worn"),
        "score": message.get("score"),
        "frequency_hz": _figure("frequency_hz", message.get("frequency_hz")),
        "amplitude_cm": _figure("amplitude_cm", message.get("amplitude_cm")),
        "flags": json.dumps(message["flags"], separators=(",", ":")),
        "method": _text("method", message.get("method")) or None,
        "probability": _figure("probability", message.get("probability")),
    }


def _summary(message: Summary) -> Values:
    return {
        **_of_a_limb(message),
        "id": message["id"],
        "period": _text("period", message["period"]),
        "revision": _at_most("revision", message["revision"], LARGEST_REVISION),
        "message": _json(message),
    }


def _assessment(message: Assessment) -> Values:
    evaluation: str | None = _text("evaluation", message.get("evaluation")) or message["id"]
    if message.get("guided") is False:
        evaluation = None
    return {
        **_of_a_limb(message),
        "id": message["id"],
        "task": _text("task", message["task"]),
        "evaluation": evaluation,
        "complete": message.get("complete") is not False,
        "message": _json(message),
    }


def _event(message: Event) -> Values:
    return {
        **_in_every_row(message),
        "id": message["id"],
        "event": _text("event", message["event"]),
        "undoes": _text("undoes", message.get("undoes")) or None,
        "message": _json(message),
    }


def _text(name: str, value: str | None) -> str | None:
    if value is not None and not (isinstance(value, str) and storable(value)):
        raise ValueError(f"{name} should be plain text of 1 to {LONGEST_TEXT} characters")
    return value


def _at_most(name: str, value: float, most: float) -> float:
    if value > most:
        raise ValueError(f"{name} should be a number from 0 to {most:g}")
    return value


def _figure(name: str, value: float | None) -> float | None:
    if value is None:
        return None
    return float(_at_most(name, value, LARGEST_FIGURE))


def _start_ms(message: Message) -> int:
    try:
        start_ms = 1000 * start_of(message)
    except (ValueError, OverflowError):
        raise ValueError("start should be an RFC 3339 time") from None
    if not _YEARS_MS[0] < start_ms < _YEARS_MS[1]:
        raise ValueError("start should be an RFC 3339 time between the years 1020 and 9890")
    return round(start_ms)


def _json(message: Message) -> str:
    try:
        return encode(message).decode()
    except (TypeError, ValueError, RecursionError):
        raise ValueError("the message holds a value that JSON cannot") from None


def hash_of_id(name: str) -> int:
    """Return what `windows` keeps of a message's id."""
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), signed=True)
