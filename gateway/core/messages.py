"""The envelope of every message, its id, its topic and its encoding."""

from __future__ import annotations

import itertools
import json
import secrets
from collections.abc import Iterable, Mapping
from typing import Any

import msgpack

from gateway.core.clock import rfc3339

SCHEMA = 1
Message = dict[str, Any]

_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


class Envelopes:
    """Makes messages. An id is a series, unique to this maker, and a number that rises within it."""

    def __init__(self, gateway: str) -> None:
        self._gateway = gateway
        self._series = secrets.token_hex(10)
        self._numbers = itertools.count(1)

    def make(
        self,
        device: str | None,
        kind: str,
        start: float,
        duration_s: float,
        fields: Mapping[str, Any],
        flags: Iterable[str] = (),
    ) -> Message:
        """Wrap fields that describe the time from `start`, a Unix time."""
        return {
            "schema": SCHEMA,
            "id": f"{self._series}-{next(self._numbers):010d}",
            "gateway": self._gateway,
            "device": device,
            "kind": kind,
            "start": rfc3339(start),
            "duration_s": duration_s,
            "flags": sorted(set(flags)),
            **fields,
        }


def topic_of(message: Message) -> str:
    """Return `glove/<gateway>/<device>/<kind>`, with no device level for a message about the hub."""
    levels = ("glove", message["gateway"], message["device"], message["kind"])
    return "/".join(level for level in levels if level is not None)


def encode(message: Message, encoding: str = "json") -> bytes:
    """Return a payload in `json` or `msgpack`."""
    return bytes(msgpack.packb(message)) if encoding == "msgpack" else _json(message).encode()


def decode(payload: bytes) -> Message:
    """Read a payload in either encoding, or raise ValueError."""
    try:
        message = json.loads(payload) if payload.lstrip()[:1] == b"{" else msgpack.unpackb(payload)
    except (ValueError, TypeError, RecursionError, msgpack.UnpackException) as error:
        raise ValueError("the payload is neither JSON nor msgpack") from error
    if not isinstance(message, dict):
        raise ValueError("the payload is not an object")
    return message
