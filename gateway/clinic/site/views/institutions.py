"""Administering institutions, and giving them hubs."""

from __future__ import annotations

import time
from collections import Counter

from flask import Blueprint, flash, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from gateway.clinic.settings import NAME
from gateway.clinic.site.tables import NO_END_MS
from gateway.clinic.site.views.fleet import health
from gateway.clinic.site.views.forms import ID, attempt, local_time, milliseconds, typed, whole
from gateway.clinic.site.visit import visit
from gateway.clinic.site.words import times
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
    known = {hub.gateway for hub in health(time.time())} | visit().ownership.assignments.keys()
    unassigned = known - visit().hubs.keys()
    names = sorted(unassigned) + sorted(known - unassigned)
    return render_template("hubs.html", names=names, institutions=visit().institutions.names())


@routes.post("/hubs")
def assign() -> ResponseReturnValue:
    gateway = typed("hub").strip()
    with attempt():
        if not NAME.fullmatch(gateway):
            raise InputError("the hub should be its gateway.id, such as hub-1")
        if not typed("institution"):
            raise InputError("choose an institution from the list")
        institution = None
        if typed("institution") != "none":
            institution = whole("institution")
        since_ms = None
        if since := local_time("from"):
            since_ms = milliseconds(since)
        until_ms = NO_END_MS
        if until := local_time("until"):
            until_ms = milliseconds(until)
        span = visit().institutions.assign(gateway, institution, since_ms, until_ms, take=bool(typed("take")))
        owner = "no institution"
        if institution is not None:
            owner = _name(institution)
        _done("assigned a hub", f"{gateway} belongs to {owner}, with data {times(span)}", gateway)
    return redirect(url_for(".hubs"), 303)


def _name(number: int) -> str:
    return visit().institutions.names().get(number) or visit().refuse()


def _done(action: str, detail: str, *hubs: str) -> None:
    visit().note(action, detail, hubs=hubs)
    flash(f"{detail}.", "good")
