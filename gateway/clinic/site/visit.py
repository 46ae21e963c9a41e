"""One request: who is asking, and what is theirs."""

from __future__ import annotations

import hmac
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

from flask import abort, g, request
from sqlalchemy import Connection

from gateway.clinic.site import access_log
from gateway.clinic.site.accounts import Account, Accounts
from gateway.clinic.site.institutions import Assignment, Institutions
from gateway.clinic.site.ownership import Ownership
from gateway.clinic.site.tenant_filter import StatedHistory, history_of
from gateway.clinic.site.throttle import Throttle
from gateway.core.messages import Assessment
from gateway.results.history.store import History
from gateway.results.questions.trend import HandTrend

KEY_BYTES = 10
Trends = dict[str, tuple[object, list[HandTrend]]]
"""Each patient's latest trend with what it rests on, by key. All visits share them."""


@dataclass
class Visit:
    """Only `note` commits, so nothing is shown or changed unless the access log has taken its entry."""

    connection: Connection
    secret: str
    throttle: Throttle
    trends: Trends
    account: Account | None

    @property
    def user(self) -> Account:
        """The account, on a page that needs one."""
        assert self.account is not None
        return self.account

    @property
    def address(self) -> str:
        return request.remote_addr or ""

    @property
    def accounts(self) -> Accounts:
        return Accounts(self.connection)

    @property
    def institutions(self) -> Institutions:
        return Institutions(self.connection)

    @cached_property
    def hubs(self) -> dict[str, Assignment]:
        """The hubs that the user's institution has at present. An administrator's are any institution's."""
        if self.user.admin:
            return self.institutions.hubs()
        return self.institutions.hubs(self._own_institution())

    @cached_property
    def ownership(self) -> Ownership:
        """The assignments and statements that the user may see, past ones too."""
        if self.user.admin:
            return Ownership.read(self.connection, None)
        return Ownership.read(self.connection, self._own_institution())

    @contextmanager
    def history(
        self, institution: int | None = None, windows_until: float | None = None
    ) -> Iterator[History]:
        """Give an institution's history. With none named it is all that the user may see."""
        if not self.user.admin:
            if institution not in (None, self.user.institution):
                self.refuse()
            institution = self._own_institution()
        if institution is None:
            yield StatedHistory(self.connection, self.ownership)
        else:
            with history_of(self.connection, institution, self.ownership, windows_until) as history:
                yield history

    def owner(self, message: Assessment) -> int | None:
        """Return the institution that a message belongs to."""
        return self.ownership.institution_of(message)

    def key(self, institution: int | None, patient: str) -> str:
        """Return what stands for a patient in addresses, which proxies and browsers keep."""
        digest = hmac.digest(self.secret.encode(), f"patient/{institution}/{patient}".encode(), "sha256")
        return digest[:KEY_BYTES].hex()

    def note(
        self, action: str, detail: str = "", *, hubs: Iterable[str] = (), shown: Iterable[Assessment] = ()
    ) -> None:
        """Log an action with the hubs and patients of the messages `shown`, and commit."""
        messages = list(shown)
        people = {(self.owner(one), patient) for one in messages if (patient := one.get("patient"))}
        self.note_patients(action, detail, [*hubs, *(m["gateway"] for m in messages)], people)

    def note_patients(
        self, action: str, detail: str, hubs: Iterable[str], people: Iterable[tuple[int | None, str]]
    ) -> None:
        """Log an action with these hubs and these institutions' patients, and commit."""
        patients = {self.key(institution, patient): patient for institution, patient in people}
        access_log.record(self.connection, self.user.email, self.address, action, detail, hubs, patients)
        self.connection.commit()

    def refuse(self, status: int = 404) -> NoReturn:
        """What is not the user's looks the same as what does not exist."""
        self.connection.rollback()
        self.note("was refused", f"{request.method} {request.path}")
        abort(status)

    def _own_institution(self) -> int:
        if self.user.institution is None:
            self.refuse()
        return self.user.institution


def visit() -> Visit:
    """Return the request's visit."""
    current: Visit = g.visit
    return current
