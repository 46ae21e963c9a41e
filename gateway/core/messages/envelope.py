"""The envelope of every message, its id, its topic and its encoding."""

from __future__ import annotations

import itertools
import json
import secrets
from collections.abc import Iterable, Mapping
from typing import Final, cast

import msgpack
import msgspec

from gateway.core.clock import parse_rfc3339, rfc3339
from gateway.core.messages.kinds import Dated, Envelope, Message, Summary, TremorWindow

SCHEMA: Final = 1
RELEASED_TREMOR_METHOD: Final = "tremor-1"
"""The method of release 0.1, whose windows and summaries name none."""

_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


class Envelopes:
    """Makes messages. An id is a series, unique to this maker, and a number that rises within it."""

    def __init__(self, gateway: str) -> None:
        self._gateway = gateway
        self._series = secrets.token_hex(10)
        self._numbers = itertools.count(1)

    def next_id(self) -> str:
        """Return an id that has never been given before."""
        return f"{self._series}-{next(self._numbers):010d}"

    def new(self, start: float, duration_s: float, flags: Iterable[str] = ()) -> Envelope:
        """Return the envelope of a message about the time from `start`, a Unix time."""
        return {
            "schema": SCHEMA,
            "id": self.next_id(),
            "gateway": self._gateway,
            "start": rfc3339(start),
            "duration_s": duration_s,
            "flags": sorted(set(flags)),
        }

    def make(
        self,
        device: str,
        kind: str,
        start: float,
        duration_s: float,
        fields: Mapping[str, object],
        flags: Iterable[str] = (),
    ) -> Message:
        """Wrap the fields of a measure's result. Build any other message on `new`, so that mypy checks it.

        `pipelines` knows nothing of these types, so tests hold the fields that its measures give to them.
        """
        message = {
            "schema": SCHEMA,
            "id": self.next_id(),
            "gateway": self._gateway,
            "device": device,
            "kind": kind,
            "start": rfc3339(start),
            "duration_s": duration_s,
            "flags": sorted(set(flags)),
            **fields,
        }
        return cast(Message, message)


def start_of(message: Dated) -> float:
    """Return a message's start as Unix time."""
    return parse_rfc3339(message["start"]).timestamp()


def tremor_method_of(message: TremorWindow | Summary) -> str:
    """Return the method behind a window or a summary. Figures of two methods cannot be compared."""
    return message.get("method") or RELEASED_TREMOR_METHOD


def topic_of(message: Message) -> str:
    """Return `glove/<gateway>/<device>/<kind>`, with no device level for a message about the hub."""
    levels = ("glove", message["gateway"], message["device"], message["kind"])
    return "/".join(level for level in levels if level is not None)


def encode(message: Mapping[str, object], encoding: str = "json") -> bytes:
    """Return a payload in `json` or `msgpack`."""
    if encoding == "msgpack":
        return bytes(msgpack.packb(message))
    # msgspec is many times faster, but it writes NaN as null, and takes types that are not JSON's.
    # So its text stands only if it reads back as the message. The standard encoder judges the rest.
    try:
        payload = msgspec.json.encode(message)
        if payload.isascii() and msgspec.json.decode(payload) == message:
            return payload
    except (TypeError, ValueError):
        pass
    return _json(message).encode()


def decode(payload: bytes) -> dict[str, object]:
    """Read a payload in either encoding, or raise ValueError. Its fields are not checked."""
    try:
        message = json.loads(payload) if payload.lstrip()[:1] == b"{" else msgpack.unpackb(payload)
    except (ValueError, TypeError, RecursionError, msgpack.UnpackException) as error:
        raise ValueError("the payload is neither JSON nor msgpack") from error
    if not isinstance(message, dict):
        raise ValueError("the payload is not an object")
    return message
