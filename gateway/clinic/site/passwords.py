"""Passwords, and the random tokens that stand in for them."""

from __future__ import annotations

import hashlib
import secrets
import unicodedata
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from gateway.core.errors import InputError

SHORTEST = 12
LONGEST = 256
FEWEST_DIFFERENT = 5
_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # without those that are taken for one another
HASHER = PasswordHasher()


def hash_new(password: str, email: str) -> str:
    """Return the argon2id hash of a password that is good enough."""
    if not SHORTEST <= len(password) <= LONGEST:
        raise InputError(f"the password should have {SHORTEST} to {LONGEST} characters")
    if len(set(password)) < FEWEST_DIFFERENT or password.lower() in email:
        raise InputError("that password is too easy to guess; a few unrelated words make a good one")
    return hash_of(password)


def hash_of(password: str) -> str:
    """Return a hash at today's cost."""
    return HASHER.hash(_bytes(password))


def matches(stored: str | None, password: str) -> bool:
    """Check a password. With nothing stored it takes as long, so time does not tell who has an account."""
    try:
        return HASHER.verify(stored or _decoy(), _bytes(password)) and bool(stored)
    except (VerificationError, InvalidHashError):
        return False


def random_code() -> str:
    """Return 99 random bits that can be read out over the telephone."""
    return "-".join("".join(secrets.choice(_LETTERS) for _ in range(5)) for _ in range(4))


def digest(token: str) -> str:
    """Hash a random token, which is too long to guess and so needs no slow hash."""
    return hashlib.sha256(_bytes(token)).hexdigest()


def _bytes(text: str) -> bytes:
    # Keyboards differ in how they spell an accented letter.
    return unicodedata.normalize("NFKC", text).encode(errors="replace")


@cache
def _decoy() -> str:
    return hash_of(random_code())
