"""The signed-in user's account."""

from __future__ import annotations

from flask import Blueprint, flash, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue

from gateway.clinic.site import sessions
from gateway.clinic.site.views.entrance import authenticate, start_session
from gateway.clinic.site.views.forms import attempt, new_password, typed
from gateway.clinic.site.visit import visit

routes = Blueprint("my_account", __name__)


@routes.get("/")
def home() -> ResponseReturnValue:
    return redirect(url_for("patients.index"), 303)


@routes.route("/account", methods=["GET", "POST"])
def account() -> ResponseReturnValue:
    here = visit()
    if request.method == "POST":
        with attempt():
            password = new_password()
            here.accounts.set_password(authenticate(here.user.email, typed("current")), password)
            start_session(here.user)
            here.note("changed their password")
            flash("Your password is changed, and your other sessions have ended.", "good")
        return redirect(url_for(".account"), 303)
    return render_template("account.html", institutions=here.institutions.names())


@routes.post("/sign-out")
def sign_out() -> ResponseReturnValue:
    sessions.end(visit().connection, session["token"])
    visit().note("signed out")
    session.clear()
    return redirect(url_for("entrance.sign_in"), 303)
