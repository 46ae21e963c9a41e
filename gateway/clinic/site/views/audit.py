"""Reading the access log. It names patients, so reading it is logged too."""

from __future__ import annotations

from functools import partial

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from gateway.clinic.site import access_log
from gateway.clinic.site.people import patients_of
from gateway.clinic.site.views.forms import same_query, typed, whole
from gateway.clinic.site.visit import visit

routes = Blueprint("audit", __name__)
PAGE = 50
FILTERS = ("who", "hub", "patient")


@routes.get("/admin/log")
def index() -> ResponseReturnValue:
    here = visit()
    wanted = {name: typed(name).strip() for name in FILTERS}
    found = access_log.entries(here.connection, PAGE + 1, before=whole("before") or 0, **wanted)
    here.note("read the access log")
    return render_template(
        "log.html",
        entries=found[:PAGE],
        more=len(found) > PAGE,
        accounts=here.accounts.all(),
        patients=patients_of(here),
        institutions=here.institutions.names(),
        link=partial(same_query, names=FILTERS),
    )
