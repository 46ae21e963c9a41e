"""Accounts. The caller owns the transaction, and rolls it back on an `InputError`."""

from __future__ import annotations

import re
from dataclasses import dataclass, fields
from typing import Any

from sqlalchemy import ColumnElement, Connection, select

from gateway.clinic.site import passwords
from gateway.clinic.site.institutions import Institutions
from gateway.clinic.site.tables import accounts, sessions, take_turn
from gateway.clinic.site.text import email_address, line
from gateway.core.clock import now_ms
from gateway.core.errors import InputError
from gateway.core.times import HOUR_S
from gateway.results.history.database import insert_new
from gateway.results.history.rows import storable

RESET_HOURS = 24
_NO_RESET = {"reset_hash": None, "reset_until_ms": None}


@dataclass(frozen=True)
class Account:
    """An administrator belongs to no institution, and sees them all."""

    id: int
    email: str
    name: str
    workplace: str
    """What the applicant typed. It gives no rights."""
    state: str
    """`pending`, `active` or `disabled`."""
    admin: bool
    institution: int | None


@dataclass(frozen=True)
class Accounts:
    """Every account, through one connection."""

    connection: Connection

    def all(self) -> list[Account]:
        """Return them by email address."""
        return self._where()

    def get(self, number: int) -> Account | None:
        """Return the account with this id."""
        return next(iter(self._where(accounts.c.id == number)), None)

    def find(self, email: str) -> Account | None:
        """Return the account with this address, however it was typed."""
        email = email.strip().lower()
        if not storable(email):
            return None
        return next(iter(self._where(accounts.c.email == email)), None)

    def ask(self, email: str, name: str, workplace: str, password: str) -> bool:
        """Add an account that waits for approval, and say whether the address was new."""
        email = email_address(email)
        row = {"email": email, "name": line(name, "the name"), "state": "pending", "admin": False}
        row["workplace"] = line(workplace, "the institution")
        row["password_hash"] = passwords.hash_new(password, email)
        return bool(insert_new(self.connection, accounts, [row]))

    def make_admin(self, email: str, name: str, password: str) -> None:
        """Make this address an active administrator with this password, whatever it was before."""
        self.ask(email, name, "-", password)
        account = self.find(email)
        assert account is not None
        self.set_password(account, password)
        self.admit(account, None)

    def check(self, email: str, password: str) -> Account | None:
        """Return the account, in whatever state, whose password this is."""
        email = email.strip().lower()
        stored = None
        if storable(email):
            stored = self.connection.scalar(select(accounts.c.password_hash).where(accounts.c.email == email))
        # The password is checked even with nothing stored, so that an unknown address takes as long.
        if not passwords.matches(stored, password) or not stored:
            return None
        fresh = stored
        if passwords.HASHER.check_needs_rehash(stored):
            fresh = passwords.hash_of(password)
        # This holds the row until the session is committed, so a reset cannot slip in between the two.
        unchanged = accounts.update().where(accounts.c.email == email, accounts.c.password_hash == stored)
        if not self.connection.execute(unchanged.values(password_hash=fresh)).rowcount:
            return None
        return self.find(email)

    def admit(self, account: Account, institution: int | None) -> None:
        """Make it active: a clinician of an institution, or with None an administrator."""
        take_turn(self.connection)
        if institution is not None and institution not in Institutions(self.connection).names():
            raise InputError("choose an institution from the list")
        self._change(account, state="active", admin=institution is None, institution=institution)
        self._keep_an_admin()

    def disable(self, account: Account) -> None:
        """Shut it out at once."""
        take_turn(self.connection)
        self._change(account, state="disabled", **_NO_RESET)
        self._keep_an_admin()

    def decline(self, account: Account) -> None:
        """Forget a request, which frees its address."""
        waiting = accounts.delete().where(accounts.c.id == account.id, accounts.c.state == "pending")
        if not self.connection.execute(waiting).rowcount:
            raise InputError("only a request can be declined; disable the account instead")

    def set_password(self, account: Account, password: str) -> None:
        """Change the password, which ends every session and any reset."""
        self._change(account, password_hash=passwords.hash_new(password, account.email), **_NO_RESET)

    def issue_reset(self, account: Account) -> str:
        """Void the password, and return a code that sets a new one once."""
        if account.state != "active":
            raise InputError("only an active account can have its password reset")
        take_turn(self.connection)
        code = passwords.random_code()
        until_ms = now_ms() + RESET_HOURS * HOUR_S * 1000
        self._change(account, password_hash="", reset_hash=_hash_of_code(code), reset_until_ms=until_ms)
        self._keep_an_admin()
        return code

    def reset(self, email: str, code: str, password: str) -> Account | None:
        """Use up a code, if it is this account's and still good."""
        passwords.hash_new(password, email.strip().lower())  # as slow, and as strict, for any address
        if (account := self.find(email)) is None:
            return None
        good = accounts.update().where(
            accounts.c.id == account.id,
            accounts.c.state == "active",
            accounts.c.reset_hash == _hash_of_code(code),
            accounts.c.reset_until_ms > now_ms(),
        )
        if not self.connection.execute(good.values(_NO_RESET)).rowcount:
            return None
        self.set_password(account, password)
        return account

    def has_admin(self) -> bool:
        """Whether an administrator can sign in."""
        return bool(
            self._where(accounts.c.admin, accounts.c.state == "active", accounts.c.password_hash != "")
        )

    def _keep_an_admin(self) -> None:
        if not self.has_admin():
            raise InputError("this is the last administrator; make another one first")

    def _change(self, account: Account, **values: Any) -> None:
        """A session never outlives the password and the rights that it began with."""
        self.connection.execute(accounts.update().where(accounts.c.id == account.id).values(values))
        self.connection.execute(sessions.delete().where(sessions.c.account == account.id))

    def _where(self, *conditions: ColumnElement[bool]) -> list[Account]:
        query = select(*(accounts.c[field.name] for field in fields(Account))).where(*conditions)
        return [
            Account(**row) for row in self.connection.execute(query.order_by(accounts.c.email)).mappings()
        ]


def _hash_of_code(code: str) -> str:
    return passwords.digest(re.sub(r"[\s-]", "", code.lower()))
