"""What a home's pages and a patient's both serve, in the shapes that the hub's own views expect."""

from __future__ import annotations

from flask import Response, jsonify

from gateway.clinic.site.views.forms import typed, whole
from gateway.clinic.site.visit import visit
from gateway.results.history.scope import Scope
from gateway.results.history.store import StoredEvaluation
from gateway.results.report import CONTENT_SECURITY_POLICY, report_from_history

MOST_EVALUATIONS = 1000


def for_page(message: StoredEvaluation) -> StoredEvaluation:
    """Fill what a hub may leave out. The views link by `evaluation`, which here must name the hub too."""
    return {
        **message,
        "score": message.get("score"),
        "features": message.get("features") or {},
        "reasons": message.get("reasons") or [],
        "evaluation": f"{message['gateway']}/{message['evaluation']}",
    }


def evaluations_for_page(institution: int, hubs: list[str], patient: str | None = None) -> Response:
    """Answer the hub's list of evaluations."""
    scope = Scope(hubs, patient=patient, task=typed("task") or None)
    limit = min(whole("limit") or MOST_EVALUATIONS, MOST_EVALUATIONS)
    with visit().history(institution) as history:
        found = history.evaluations(scope, limit=limit)
    visit().note("listed evaluations", f"rows: {len(found)}", shown=found)
    return jsonify(list(map(for_page, found)))


def report_of(institution: int, scope: Scope) -> Response:
    """Answer with the hub's printable report."""
    with visit().history(institution) as history:
        html, known = report_from_history(history, scope), history.patients(scope.gateways)
    people = [(institution, name) for _, name in known if scope.patient in (None, name)]
    visit().note_patients("read a report", "", scope.gateways, people)
    headers = {"Content-Security-Policy": CONTENT_SECURITY_POLICY}
    return Response(html.encode(errors="replace"), mimetype="text/html", headers=headers)
