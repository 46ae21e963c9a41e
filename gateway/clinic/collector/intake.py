"""What arrives is checked here, so that nothing further on meets a value that it cannot handle."""

from __future__ import annotations

import base64
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from gateway.clinic.settings import NAME
from gateway.core.messages import SCHEMA, Message, decode
from gateway.results.history import rows

Reason = Literal["malformed", "too_large", "newer_schema", "bad_recording", "unstorable"]

KINDS = (*rows.KINDS, "recording")
LARGEST_PAYLOAD = 1_000_000
MOST_PARTS = 1000
DEEPEST, LARGEST_NUMBER, MOST_FLAGS = 16, 1e18, 1000

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_NUMBER, _TEXT, _TRUTH = (int, float), (str,), (bool,)
_TYPE_NAMES = {_NUMBER: "a number", _TEXT: "text", _TRUTH: "true or false", (int,): "a whole number"}
_SUMMARY_FIGURES = (
    *("recorded_s", "wear_s", "rest_s", "tremor_s", "rest_tremor_s"),
    *("tremor_share", "constancy_share", "frequency_hz", "asymmetry"),
    *("amplitude_p10_cm", "amplitude_p50_cm", "amplitude_p90_cm", "amplitude_max_cm"),
)
# These are stored as they come, and pages compute with them later. The history checks its own columns.
_TYPES: Mapping[str, Mapping[str, Any]] = {
    "summary": dict.fromkeys(_SUMMARY_FIGURES, _NUMBER) | {"local_start": _TEXT},
    "assessment": {"item": _TEXT, "notes": _TEXT, "protocol": _TEXT}
    | {"estimate": _NUMBER, "step": (int,), "assisted": _TRUTH},
    "status": {"profile": _TEXT, "problem": _TEXT},
}


@dataclass(frozen=True)
class Rejected:
    """A message that is set aside. The detail repeats nothing from it, and so may be logged."""

    topic: str
    payload: bytes
    reason: Reason
    detail: str

    @property
    def gateway(self) -> str:
        """The hub in the topic, or '' if that could not be a hub's id."""
        name = self.topic.partition("/")[2].partition("/")[0]
        return name if NAME.fullmatch(name) else ""


def admit(topic: str, payload: bytes) -> Message | Rejected:
    """Return the message with its topic's gateway and device, whatever its own fields claim."""
    if len(payload) > LARGEST_PAYLOAD:
        return Rejected(topic, payload, "too_large", f"it has more than {LARGEST_PAYLOAD} bytes")
    try:
        address, message = address_of(topic), decode(payload)
        schema = _whole(message, "schema", 1, 2**31)
        if schema > SCHEMA:
            return Rejected(topic, payload, "newer_schema", f"it is of schema {schema}; upgrade the clinic")
        if message.get("kind") != address["kind"]:
            raise ValueError("kind should be the topic's")
        message |= address
        _check(message)
    except ValueError as error:
        return Rejected(topic, payload, "malformed", str(error))
    return message


def address_of(topic: str) -> Message:
    """Return a topic's gateway, device and kind, or raise ValueError."""
    match topic.split("/"):
        case ["glove", gateway, "status"] if NAME.fullmatch(gateway):
            return {"gateway": gateway, "device": None, "kind": "status"}
        case ["glove", gateway, device, kind] if NAME.fullmatch(gateway) and NAME.fullmatch(device):
            return {"gateway": gateway, "device": device, "kind": kind}
    raise ValueError("the topic should name a gateway and a device by ids that a hub allows")


def _check(message: Message) -> None:
    kind = message["kind"]
    _check_values(message, DEEPEST)
    for key, types in _TYPES.get(kind, {}).items():
        if message.get(key) is not None and type(message[key]) not in types:
            raise ValueError(f"{key} should be {_TYPE_NAMES[types]}, or null")
    if message.get("side") not in (None, "left", "right"):
        raise ValueError("side should be left, right or null")
    if not _are_texts(flags := message.get("flags")) or len(flags or ()) > MOST_FLAGS:
        raise ValueError(f"flags should be a list of at most {MOST_FLAGS} texts")
    for key in ("score", "constancy_score"):
        if message.get(key) is not None:
            _whole(message, key, 0, 4)
    rows.check(message)
    if kind == "assessment":
        _check_assessment(message)
    elif kind == "recording":
        _unpack_part(message)
    elif kind == "status":
        _check_status(message)


def _check_values(value: object, depth: int) -> None:
    if isinstance(value, str):
        if not value.isprintable() and _UNSTORABLE.search(value):
            raise ValueError("a text holds NUL, or is not Unicode")
    elif isinstance(value, int | float):
        if not -LARGEST_NUMBER <= value <= LARGEST_NUMBER:
            raise ValueError("a number is NaN, or too large")
    elif isinstance(value, dict | list):
        if depth == 0:
            raise ValueError("it is nested too deeply")
        for item in (*value, *value.values()) if isinstance(value, dict) else value:
            _check_values(item, depth - 1)
    elif value is not None:
        raise ValueError("it holds a value that JSON cannot")


def _check_assessment(message: Message) -> None:
    if not isinstance(message.get("features", {}), dict):
        raise ValueError("features should be an object")
    if not _are_texts(message.get("reasons", [])):
        raise ValueError("reasons should be a list of texts")


def _check_status(message: Message) -> None:
    _check_ids(message, "id", "state")
    if message["device"] is None and message["state"] not in ("online", "offline"):
        raise ValueError("state should be online or offline")


def _unpack_part(message: Message) -> None:
    _check_ids(message, "id", "evaluation", "sha256")
    _whole(message, "part", 1, _whole(message, "parts", 1, MOST_PARTS))
    if not re.fullmatch("[0-9a-f]{64}", message["sha256"]):
        raise ValueError("sha256 should be 64 lower-case hexadecimal digits")
    try:
        message["data"] = base64.b64decode(message["data"], validate=True)
    except (KeyError, TypeError, ValueError):
        raise ValueError("data should be base64") from None


def _check_ids(message: Message, *keys: str) -> None:
    for key in keys:
        if not (isinstance(value := message.get(key), str) and value and rows.storable(value)):
            raise ValueError(f"{key} should be plain text of 1 to {rows.LONGEST_TEXT} characters")


def _whole(message: Message, key: str, least: int, most: int) -> int:
    if type(value := message.get(key)) is not int or not least <= value <= most:
        raise ValueError(f"{key} should be a whole number from {least} to {most}")
    return value


def _are_texts(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)
