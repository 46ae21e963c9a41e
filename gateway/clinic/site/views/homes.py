"""One home's trends, as its institution sees them. The routes under `api` are the hub's own."""

from __future__ import annotations

from flask import Blueprint, jsonify, render_template
from flask.typing import ResponseReturnValue

from gateway.clinic.site import exports
from gateway.clinic.site.views.forms import seconds, typed
from gateway.clinic.site.views.shared import evaluations_for_page, report_of
from gateway.clinic.site.visit import visit
from gateway.core.errors import InputError
from gateway.core.messages import Summary
from gateway.results.history.scope import Scope

routes = Blueprint("homes", __name__, url_prefix="/hubs/<gateway>")
COLUMNS = ("gateway", "device", "side", "period", "start", "local_start", "duration_s")


@routes.get("/")
def page(gateway: str) -> ResponseReturnValue:
    here, institution = visit(), _institution(gateway)
    with here.history(institution) as history:
        index = {"devices": [name for _, name in history.devices([gateway])]}
        span = history.span(Scope([gateway]))
    here.note("opened a home", hubs=[gateway])
    return render_template(
        "home.html",
        gateway=gateway,
        index=index | {"span": span},
        institution=here.institutions.names()[institution],
        since=here.hubs[gateway].since_ms / 1000,
    )


@routes.get("/api/history/summaries")
def summaries(gateway: str) -> ResponseReturnValue:
    return jsonify(_summaries(gateway, "viewed trends"))


@routes.get("/summaries.csv")
def summaries_csv(gateway: str) -> ResponseReturnValue:
    found = _summaries(gateway, "downloaded summaries")
    return exports.table(found, COLUMNS, f"{gateway}-by-{typed('period')}")


@routes.get("/api/history/evaluations")
def evaluations(gateway: str) -> ResponseReturnValue:
    return evaluations_for_page(_institution(gateway), [gateway])


@routes.get("/report")
def report(gateway: str) -> ResponseReturnValue:
    return report_of(_institution(gateway), _scope(gateway))


def _institution(gateway: str) -> int:
    return (visit().hubs.get(gateway) or visit().refuse()).institution


def _scope(gateway: str) -> Scope:
    return Scope([gateway], typed("device") or None, since=seconds("since"), until=seconds("until"))


def _summaries(gateway: str, action: str) -> list[Summary]:
    """Monitoring names no patient, so it is logged under everybody whom the hub has evaluated."""
    institution = _institution(gateway)
    if (period := typed("period")) not in ("hour", "day"):
        raise InputError("period should be hour or day")
    with visit().history(institution) as history:
        found, people = history.summaries(_scope(gateway), period), history.patients([gateway])
    visit().note_patients(action, f"by {period}", [gateway], [(institution, name) for _, name in people])
    return found
