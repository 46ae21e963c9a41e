"""What arrives is checked here, so that nothing further on meets a value that it cannot handle."""

from __future__ import annotations

import base64
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypedDict

import msgspec

from gateway.clinic.collector.gaps import Place, RunKey
from gateway.clinic.settings import NAME
from gateway.core.messages import SCHEMA, Message, Recording, Status, checked, decode
from gateway.core.messages.fields import Series
from gateway.core.messages.kinds import Delivery, Manifest
from gateway.results.history import rows

Reason = Literal["malformed", "too_large", "newer_schema", "bad_recording", "unstorable"]

KINDS = (*rows.KINDS, "recording")
"""The kinds that are stored."""
HUB_KINDS = ("event", "manifest")
"""The kinds whose topics have no level for a device."""
LARGEST_PAYLOAD = 1_000_000
MOST_PARTS = 1000
DEEPEST = 16
LARGEST_NUMBER = 1e18
MOST_FLAGS = 1000
LARGEST_SCHEMA = 2**31

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


class Address(TypedDict):
    """The fields that a topic states."""

    gateway: str
    device: str | None
    kind: str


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
        if not NAME.fullmatch(name):
            return ""
        return name

    @property
    def place(self) -> Place | None:
        """Its number, if that much can be read."""
        try:
            return place_of(self.gateway, decode(self.payload))
        except ValueError:
            return None


def place_of(gateway: str, fields: Mapping[str, object]) -> Place | None:
    """Return a message's number, or None if it has none, as from a hub of release 0.1."""
    if not gateway or fields.get("delivery") is None:
        return None
    try:
        delivery = msgspec.convert(fields["delivery"], Delivery)
    except msgspec.ValidationError:
        return None
    return Place(RunKey(series=delivery["series"], gateway=gateway), delivery["number"])


def admit(topic: str, payload: bytes) -> Message | Rejected:
    """Return the message with its topic's gateway and device, whatever its own fields claim."""
    if len(payload) > LARGEST_PAYLOAD:
        return Rejected(topic, payload, "too_large", f"it has more than {LARGEST_PAYLOAD} bytes")
    try:
        address = address_of(topic)
        fields = decode(payload)
        schema = fields.get("schema")
        if type(schema) is int and SCHEMA < schema <= LARGEST_SCHEMA:
            return Rejected(topic, payload, "newer_schema", f"it is of schema {schema}; upgrade the clinic")
        if fields.get("kind") != address["kind"]:
            raise ValueError("kind should be the topic's")
        fields.update(address)
        _check_values(fields, DEEPEST)
        message = checked(fields)
        _check_limits(message)
    except ValueError as error:
        return Rejected(topic, payload, "malformed", str(error))
    return message


def address_of(topic: str) -> Address:
    """Return a topic's gateway, device and kind, or raise ValueError."""
    match topic.split("/"):
        case ["glove", gateway, kind] if NAME.fullmatch(gateway) and (kind == "status" or kind in HUB_KINDS):
            return {"gateway": gateway, "device": None, "kind": kind}
        case ["glove", gateway, device, kind] if NAME.fullmatch(gateway) and NAME.fullmatch(device):
            if kind not in HUB_KINDS:
                return {"gateway": gateway, "device": device, "kind": kind}
    raise ValueError("the topic should name a gateway and a device by ids that a hub allows")


def _check_limits(message: Message) -> None:
    """Check what the database needs of a message, beyond its type."""
    if len(message["flags"]) > MOST_FLAGS:
        raise ValueError(f"flags should be a list of at most {MOST_FLAGS} texts")
    rows.check(message)
    if message["kind"] == "recording":
        _check_part(message)
    elif message["kind"] == "status":
        _check_status(message)
    elif message["kind"] == "manifest":
        _check_manifest(message)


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
        items = list(value)
        if isinstance(value, dict):
            items += value.values()
        for item in items:
            _check_values(item, depth - 1)
    elif value is not None:
        raise ValueError("it holds a value that JSON cannot")


def _check_status(status: Status) -> None:
    _check_id("id", status["id"])
    _check_id("state", status["state"])
    if status["device"] is None and status["state"] not in ("online", "offline"):
        raise ValueError("state should be online or offline")


def _check_manifest(manifest: Manifest) -> None:
    _check_id("id", manifest["id"])
    try:
        msgspec.convert(list(manifest["runs"]), list[Series])
    except msgspec.ValidationError:
        raise ValueError("runs should be keyed by series") from None


def _check_part(part: Recording) -> None:
    _check_id("id", part["id"])
    _check_id("evaluation", part["evaluation"])
    if part["parts"] > MOST_PARTS:
        raise ValueError(f"parts should be a whole number from 1 to {MOST_PARTS}")
    if part["part"] > part["parts"]:
        raise ValueError("part should be a whole number from 1 to parts")
    try:
        base64.b64decode(part["data"], validate=True)
    except ValueError:
        raise ValueError("data should be base64") from None


def _check_id(name: str, value: str) -> None:
    if not (value and rows.storable(value)):
        raise ValueError(f"{name} should be plain text of 1 to {rows.LONGEST_TEXT} characters")
