"""What a home's pages and a patient's both serve, in the shapes that the hub's own views expect."""

from __future__ import annotations

from dataclasses import replace

from flask import Response, jsonify

from gateway.clinic.site.views.forms import local_time, seconds, typed, whole, within_dates
from gateway.clinic.site.visit import visit
from gateway.core.errors import InputError
from gateway.core.messages import Event, Summary
from gateway.results.history.scope import Scope
from gateway.results.history.store import StoredEvaluation
from gateway.results.report import CONTENT_SECURITY_POLICY, report_from_history

MOST_EVALUATIONS = 1000
SUMMARY_COLUMNS = ("gateway", "device", "side", "period", "start", "local_start", "duration_s")


def for_page(message: StoredEvaluation) -> StoredEvaluation:
    """Fill what a hub may leave out. The views link by `evaluation`, which here must name the hub too."""
    return {
        **message,
        "score": message.get("score"),
        "features": message.get("features") or {},
        "reasons": message.get("reasons") or [],
        "evaluation": f"{message['gateway']}/{message['evaluation']}",
    }


def evaluations_for_page(institution: int, scope: Scope) -> Response:
    """Answer the hub's list of evaluations."""
    limit = min(whole("limit") or MOST_EVALUATIONS, MOST_EVALUATIONS)
    with visit().history(institution) as history:
        found = history.evaluations(replace(scope, task=typed("task") or None), limit=limit)
    visit().note("listed evaluations", f"rows: {len(found)}", shown=found)
    return jsonify(list(map(for_page, found)))


def summaries_of(institution: int, scope: Scope, action: str) -> list[Summary]:
    """Return the summaries that the query asks for, and log that."""
    period = typed("period")
    if period not in ("hour", "day"):
        raise InputError("period should be hour or day")
    with visit().history(institution) as history:
        found = history.summaries(_as_asked(scope), period)
    _note(action, f"by {period}", institution, scope)
    return found


def events_of(institution: int, scope: Scope, action: str) -> list[Event]:
    """Return the doses, states and notes that the query asks for, and log that."""
    with visit().history(institution) as history:
        found = history.events(_as_asked(scope))
    _note(action, f"rows: {len(found)}", institution, scope)
    return found


def report_of(institution: int, scope: Scope, windows_until: float | None = None) -> Response:
    """Answer with the hub's printable report."""
    split = None
    if day := local_time("split"):
        split = day.timestamp()
    asked = _as_asked(scope)
    if scope.patient is not None:
        # With a device, a report takes the wear that names nobody for the patient's. Here it is nobody's.
        asked = replace(asked, device=None)
    with visit().history(institution, windows_until) as history:
        html = report_from_history(history, asked, split=split)
    _note("read a report", "", institution, scope)
    headers = {"Content-Security-Policy": CONTENT_SECURITY_POLICY}
    return Response(html.encode(errors="replace"), mimetype="text/html", headers=headers)


def _as_asked(scope: Scope) -> Scope:
    """Narrow to a device, and to the dates `from` and `to` or the Unix times `since` and `until`."""
    scope = replace(scope, device=typed("device") or None, since=seconds("since"), until=seconds("until"))
    return within_dates(scope)


def _note(action: str, detail: str, institution: int, scope: Scope) -> None:
    """A home's data may name nobody, so it is logged under everybody who has worn the hub."""
    if scope.patient is not None:
        names = [scope.patient]
    else:
        with visit().history(institution) as history:
            names = [name for _, name in history.patients(scope.gateways)]
    visit().note_patients(action, detail, scope.gateways, [(institution, name) for name in names])
