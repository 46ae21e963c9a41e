"""What a stranger can do: sign in, ask for an account, and use a reset code."""

from __future__ import annotations

from flask import Blueprint, flash, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue

from gateway.clinic.site import access_log, sessions
from gateway.clinic.site.accounts import Account
from gateway.clinic.site.views.forms import attempt, new_password, typed
from gateway.clinic.site.visit import visit
from gateway.core.errors import InputError

routes = Blueprint("entrance", __name__)
SHUT_OUT = {
    "pending": "your account is waiting for an administrator's approval",
    "disabled": "your account is disabled; ask an administrator",
}


@routes.route("/sign-in", methods=["GET", "POST"])
def sign_in() -> ResponseReturnValue:
    if request.method == "POST":
        with attempt():
            account = authenticate(typed("email"), typed("password"))
            if account.state != "active":
                _note(account.email, "was not let in", account.state)
                raise InputError(SHUT_OUT[account.state])
            start_session(account)
            _note(account.email, access_log.SIGNED_IN)
            return redirect(url_for("my_account.home"), 303)
    return _form("sign_in.html")


@routes.route("/sign-up", methods=["GET", "POST"])
def sign_up() -> ResponseReturnValue:
    if request.method == "POST":
        visit().throttle.request(visit().address)
        with attempt():
            # The answer is the same for an address that is taken, so it tells nobody who has an account.
            new = visit().accounts.ask(typed("email"), typed("name"), typed("workplace"), new_password())
            detail = ""
            if not new:
                detail = "the address has one"
            _note(_email(typed("email")), "asked for an account", detail)
            flash("Thank you. You can sign in once an administrator has approved your request.", "good")
            return redirect(url_for(".sign_in"), 303)
    return _form("sign_up.html")


@routes.route("/reset", methods=["GET", "POST"])
def reset() -> ResponseReturnValue:
    if request.method == "POST":
        email = _email(typed("email"))
        with attempt():
            password = new_password()
            # Counted apart from passwords: whoever needs a code has often just used up those tries.
            visit().throttle.guess(f"reset {email}", visit().address, familiar=True)
            if (account := visit().accounts.reset(email, typed("code"), password)) is None:
                raise InputError("that code is wrong, used or too old; an administrator can issue another")
            visit().throttle.forgive(email, visit().address)
            _note(account.email, "reset their password")
            flash("Your password is set. Sign in with it.", "good")
            return redirect(url_for(".sign_in"), 303)
    return _form("reset.html")


def authenticate(email: str, password: str) -> Account:
    """Return the account whose password this is, within the limits on guessing."""
    here = visit()
    email = _email(email)
    here.throttle.guess(email, here.address, access_log.has_signed_in(here.connection, email, here.address))
    if (account := here.accounts.check(email, password)) is None:
        # What was typed for an unknown address may be a password in the wrong box.
        who = "(unknown address)"
        if here.accounts.find(email):
            who = email
        _note(who, "gave a wrong password")
        raise InputError("the email address or the password is wrong")
    here.throttle.forgive(email, here.address)
    return account


def start_session(account: Account) -> None:
    """Start afresh: no token or form from before signing in stays good."""
    sessions.end(visit().connection, session.get("token", ""))
    session.clear()
    session["token"] = sessions.begin(visit().connection, account)


def _email(text: str) -> str:
    return text.strip().lower()


def _note(who: str, action: str, detail: str = "") -> None:
    access_log.record(visit().connection, who, visit().address, action, detail)
    visit().connection.commit()


def _form(template: str) -> ResponseReturnValue:
    if request.method == "POST":  # A form that is shown again was refused.
        return render_template(template), 400
    return render_template(template)
