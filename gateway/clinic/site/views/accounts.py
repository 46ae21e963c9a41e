"""Administering accounts."""

from __future__ import annotations

from flask import Blueprint, flash, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from gateway.clinic.site.accounts import Account
from gateway.clinic.site.views.forms import ID, attempt, typed, whole
from gateway.clinic.site.visit import visit
from gateway.core.errors import InputError

routes = Blueprint("accounts", __name__, url_prefix="/admin/accounts")


@routes.get("")
def index() -> ResponseReturnValue:
    here = visit()
    return render_template(
        "accounts.html", accounts=here.accounts.all(), institutions=here.institutions.names()
    )


@routes.post(f"/{ID}/admit")
def admit(number: int) -> ResponseReturnValue:
    here = visit()
    account = _account(number)
    with attempt():
        if not typed("role"):
            raise InputError("choose an institution from the list")
        institution = None
        if typed("role") != "admin":
            institution = whole("role")
        here.accounts.admit(account, institution)
        role = "an administrator"
        if institution is not None:
            role = f"a clinician of {here.institutions.names()[institution]}"
        action = "approved an account"
        if account.state == "active":
            action = "changed an account"
        _done(action, f"{account.email} is {role}")
    return _back()


@routes.post(f"/{ID}/disable")
def disable(number: int) -> ResponseReturnValue:
    account = _account(number)
    with attempt():
        visit().accounts.disable(account)
        _done("disabled an account", f"{account.email} is disabled and signed out")
    return _back()


@routes.post(f"/{ID}/decline")
def decline(number: int) -> ResponseReturnValue:
    account = _account(number)
    with attempt():
        visit().accounts.decline(account)
        _done("declined a request", f"{account.email} is declined")
    return _back()


@routes.post(f"/{ID}/reset")
def reset(number: int) -> ResponseReturnValue:
    account = _account(number)
    with attempt():
        code = visit().accounts.issue_reset(account)
        visit().note("issued a reset code", account.email)
        return render_template("code.html", account=account, code=code)
    return _back()


def _account(number: int) -> Account:
    return visit().accounts.get(number) or visit().refuse()


def _done(action: str, detail: str) -> None:
    visit().note(action, detail)
    flash(f"{detail}.", "good")


def _back() -> ResponseReturnValue:
    return redirect(url_for(".index"), 303)
