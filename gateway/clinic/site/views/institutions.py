"""Administering institutions, and giving them hubs."""

from __future__ import annotations

import time
from collections import Counter

from flask import Blueprint, flash, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from gateway.clinic.settings import NAME
from gateway.clinic.site.views.fleet import health
from gateway.clinic.site.views.forms import ID, attempt, local_time, typed, whole
from gateway.clinic.site.visit import visit
from gateway.clinic.site.words import moment
from gateway.core.errors import InputError

routes = Blueprint("institutions", __name__, url_prefix="/admin")


@routes.get("/institutions")
def index() -> ResponseReturnValue:
    here = visit()
    return render_template(
        "institutions.html",
        institutions=here.institutions.names(),
        hubs=Counter(hub.institution for hub in here.hubs.values()),
        staff=Counter(one.institution for one in here.accounts.all() if one.state == "active"),
    )


@routes.post("/institutions")
def add() -> ResponseReturnValue:
    with attempt():
        number = visit().institutions.add(typed("name"))
        _done("added an institution", f"{_name(number)} is added")
    return redirect(url_for(".index"), 303)


@routes.post(f"/institutions/{ID}/rename")
def rename(number: int) -> ResponseReturnValue:
    before = _name(number)
    with attempt():
        visit().institutions.rename(number, typed("name"))
        _done("renamed an institution", f"{before} is now {_name(number)}")
    return redirect(url_for(".index"), 303)


@routes.post(f"/institutions/{ID}/remove")
def remove(number: int) -> ResponseReturnValue:
    name = _name(number)
    with attempt():
        visit().institutions.remove(number)
        _done("removed an institution", f"{name} is removed")
    return redirect(url_for(".index"), 303)


@routes.get("/hubs")
def hubs() -> ResponseReturnValue:
    names = sorted((hub.gateway for hub in health(time.time())), key=lambda name: name in visit().hubs)
    return render_template("hubs.html", names=names, institutions=visit().institutions.names())


@routes.post("/hubs")
def assign() -> ResponseReturnValue:
    here, gateway = visit(), typed("hub").strip()
    with attempt():
        if not NAME.fullmatch(gateway):
            raise InputError("the hub should be its gateway.id, such as hub-1")
        if not typed("institution"):
            raise InputError("choose an institution from the list")
        institution, since = (
            None if typed("institution") == "none" else whole("institution"),
            local_time("from"),
        )
        here.institutions.assign(gateway, institution, round(1000 * since.timestamp()) if since else None)
        detail = f"{gateway} belongs to no institution"
        if institution is not None:
            since_ms = here.institutions.hubs(institution)[gateway].since_ms
            detail = f"{gateway} belongs to {_name(institution)}, with data from {moment(since_ms / 1000)}"
        _done("assigned a hub", detail, gateway)
    return redirect(url_for(".hubs"), 303)


def _name(number: int) -> str:
    return visit().institutions.names().get(number) or visit().refuse()


def _done(action: str, detail: str, *hubs: str) -> None:
    visit().note(action, detail, hubs=hubs)
    flash(f"{detail}.", "good")
