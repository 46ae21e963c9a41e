"""Checking what people type."""

from __future__ import annotations

import re
import unicodedata

from gateway.core.errors import InputError

LONGEST = 120
_EMAIL = re.compile(r"[!-?A-~]+@[a-z0-9.-]+")


def line(text: str, what: str) -> str:
    """Return one tidy line. Control characters, which can disguise a name, are refused."""
    tidy = " ".join(text.split())
    if not 0 < len(tidy) <= LONGEST or any(unicodedata.category(c) in ("Cc", "Cs") for c in tidy):
        raise InputError(f"{what} should be plain text of 1 to {LONGEST} characters")
    return tidy


def email_address(text: str) -> str:
    """Return an address in lower case. It is ASCII, so that no look-alike can pass for a colleague's."""
    if len(email := text.strip().lower()) > LONGEST or not _EMAIL.fullmatch(email):
        raise InputError("the email address should be like name@example.org")
    return email
