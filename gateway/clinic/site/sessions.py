"""Sessions live in the database, so that one can be ended from outside the browser that holds it."""

from __future__ import annotations

import secrets

from sqlalchemy import ColumnElement, Connection, select

from gateway.clinic.site.accounts import Account, Accounts
from gateway.clinic.site.passwords import digest
from gateway.clinic.site.tables import sessions
from gateway.core.clock import now_ms

IDLE_MS = 30 * 60_000
LONGEST_MS = 12 * 3_600_000
TOUCH_MS = 60_000
"""A session's last use is written no more often than this."""


def begin(connection: Connection, account: Account) -> str:
    """Return a new session's token."""
    token = secrets.token_urlsafe(32)
    now = now_ms()
    connection.execute(sessions.delete().where(_over(now)))
    row = {"token_hash": digest(token), "account": account.id, "began_ms": now, "seen_ms": now}
    connection.execute(sessions.insert().values(row))
    return token


def resume(connection: Connection, token: str) -> Account | None:
    """Return the active account whose live session this is."""
    this = sessions.c.token_hash == digest(token)
    now = now_ms()
    found = connection.execute(select(sessions).where(this, ~_over(now))).first()
    if found is None:
        return None
    account = Accounts(connection).get(found.account)
    if account is None or account.state != "active":
        return None
    if now - found.seen_ms > TOUCH_MS:
        connection.execute(sessions.update().where(this).values(seen_ms=now))
        connection.commit()
    return account


def end(connection: Connection, token: str) -> None:
    """Sign out."""
    connection.execute(sessions.delete().where(sessions.c.token_hash == digest(token)))


def _over(now: int) -> ColumnElement[bool]:
    return (sessions.c.seen_ms < now - IDLE_MS) | (sessions.c.began_ms < now - LONGEST_MS)
