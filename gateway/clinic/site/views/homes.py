"""One home's trends, as one institution sees them. The routes under `api` are the hub's own."""

from __future__ import annotations

from flask import Blueprint, jsonify, render_template
from flask.typing import ResponseReturnValue

from gateway.clinic.site import exports
from gateway.clinic.site.views import shared
from gateway.clinic.site.views.forms import typed
from gateway.clinic.site.visit import visit
from gateway.results.history.scope import Scope

routes = Blueprint("homes", __name__, url_prefix="/hubs/<gateway>")


@routes.get("/")
def page(gateway: str) -> ResponseReturnValue:
    here = visit()
    institution = institution_of(gateway)
    with here.history(institution) as history:
        devices = [name for _, name in history.devices([gateway])]
        span = history.span(Scope([gateway]))
    here.note("opened a home", hubs=[gateway])
    return render_template(
        "home.html",
        gateway=gateway,
        index={"devices": devices, "span": span},
        institution=here.institutions.names()[institution],
        spans=here.ownership.spans(gateway, institution),
    )


@routes.get("/api/history/summaries")
def summaries(gateway: str) -> ResponseReturnValue:
    return jsonify(shared.summaries_of(institution_of(gateway), Scope([gateway]), "viewed trends"))


@routes.get("/summaries.csv")
def summaries_csv(gateway: str) -> ResponseReturnValue:
    found = shared.summaries_of(institution_of(gateway), Scope([gateway]), "downloaded summaries")
    return exports.table(found, shared.SUMMARY_COLUMNS, f"{gateway}-by-{typed('period')}")


@routes.get("/api/history/evaluations")
def evaluations(gateway: str) -> ResponseReturnValue:
    return shared.evaluations_for_page(institution_of(gateway), Scope([gateway]))


@routes.get("/report")
def report(gateway: str) -> ResponseReturnValue:
    return shared.report_of(institution_of(gateway), Scope([gateway]))


def institution_of(gateway: str) -> int:
    """Return the clinician's institution if it ever had the hub, and for an administrator its latest."""
    here = visit()
    if gateway in here.hubs:
        return here.hubs[gateway].institution
    past = here.ownership.assignments.get(gateway) or here.refuse()
    return past[-1].institution
