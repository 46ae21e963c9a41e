"""One-time codes that sign a phone in, so that the token itself is in no address, log or history."""

from __future__ import annotations

import hashlib
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass

PAIRING_PATH = "/pair"
CODE_LIFE_S = 600
CODE_BYTES = 16
MOST_CODES = 8
REPEAT_S = 5.0
"""A double tap sends the form twice, and the browser keeps only the second answer."""


@dataclass
class _Issued:
    expires: float
    used_by: str | None = None


class PairingCodes:
    """The codes that are out. They are kept in memory only, so a restart ends them all."""

    def __init__(self, now: Callable[[], float] = time.monotonic) -> None:
        self._now = now
        self._issued: dict[bytes, _Issued] = {}

    def issue(self) -> str:
        """Return a new code. Past `MOST_CODES`, the oldest stops working."""
        if len(self._issued) >= MOST_CODES:
            del self._issued[next(iter(self._issued))]
        code = secrets.token_urlsafe(CODE_BYTES)
        self._issued[_digest(code)] = _Issued(expires=self._now() + CODE_LIFE_S)
        return code

    def is_valid(self, code: str) -> bool:
        """Tell whether a code is still unused and in time."""
        issued = self._in_time(code)
        return issued is not None and issued.used_by is None

    def redeem(self, code: str, client: str) -> bool:
        """Use a code up, and tell whether it signs in the client with this address."""
        issued = self._in_time(code)
        if issued is None:
            return False
        if issued.used_by is None:
            issued.used_by = client
            issued.expires = self._now() + REPEAT_S
        return issued.used_by == client

    def _in_time(self, code: str) -> _Issued | None:
        issued = self._issued.get(_digest(code))
        if issued is None or self._now() >= issued.expires:
            return None
        return issued


def _digest(code: str) -> bytes:
    """Codes are looked up by their hash, so that the time a look-up takes says nothing of them."""
    return hashlib.sha256(code.encode(errors="replace")).digest()
