"""Patients, each with their tremor, events and evaluations from all of the institution's hubs."""

from __future__ import annotations

from flask import Blueprint, jsonify, render_template, request
from flask.typing import ResponseReturnValue

from gateway.clinic.site import exports
from gateway.clinic.site.overview import overview_of, tremor_index
from gateway.clinic.site.people import patient_of, patients_of
from gateway.clinic.site.views import shared
from gateway.clinic.site.views.forms import typed, whole
from gateway.clinic.site.visit import visit
from gateway.core.times import DAY_S

routes = Blueprint("patients", __name__, url_prefix="/patients")
PAGE = 20
EVENTS_SHOWN = 12
EVENT_COLUMNS = ("start", "patient", "event", "text", "logged", "gateway")


# A search is posted, which keeps the id out of the address.
@routes.route("", methods=["GET", "POST"])
def index() -> ResponseReturnValue:
    here = visit()
    everybody = list(patients_of(here).values())
    wanted = ""
    page = 1
    if request.method == "POST":
        wanted = typed("find").strip()
    else:
        page = whole("page") or 1
    found = [
        one for one in everybody if any(wanted.casefold() in name.casefold() for name in (one.id, *one.hubs))
    ]
    found.sort(key=lambda one: one.id.casefold() != wanted.casefold())
    shown = found[PAGE * (page - 1) : PAGE * page]
    rows = [(patient, overview_of(here, patient)) for patient in shown]
    hubs = [hub for patient in shown for hub in patient.hubs]
    here.note_patients("listed patients", "", hubs, [(one.institution, one.id) for one in shown])
    return render_template(
        "patients.html",
        rows=rows,
        total=len(everybody),
        matches=len(found),
        wanted=wanted,
        page=page,
        more=len(found) > PAGE * page,
        institutions=here.institutions.names(),
        unworn_hubs=sorted(here.hubs.keys() - {hub for one in everybody for hub in one.hubs}),
    )


@routes.get("/<key>/")
def page(key: str) -> ResponseReturnValue:
    here = visit()
    patient = patient_of(here, key)
    overview = overview_of(here, patient)
    with here.history(patient.institution) as history:
        index = tremor_index(history, patient, overview.last_seen)
        logged = history.events(patient.scope)
    here.note_patients("opened a patient", "", patient.hubs, [(patient.institution, patient.id)])
    return render_template(
        "patient.html",
        patient=patient,
        overview=overview,
        index=index,
        events=logged[::-1][:EVENTS_SHOWN],
        event_count=len(logged),
        institution=here.institutions.names()[patient.institution],
    )


@routes.get("/<key>/api/history/evaluations")
def evaluations(key: str) -> ResponseReturnValue:
    patient = patient_of(visit(), key)
    return shared.evaluations_for_page(patient.institution, patient.scope)


@routes.get("/<key>/api/history/summaries")
def summaries(key: str) -> ResponseReturnValue:
    patient = patient_of(visit(), key)
    return jsonify(shared.summaries_of(patient.institution, patient.scope, "viewed trends"))


@routes.get("/<key>/summaries.csv")
def summaries_csv(key: str) -> ResponseReturnValue:
    patient = patient_of(visit(), key)
    found = shared.summaries_of(patient.institution, patient.scope, "downloaded summaries")
    return exports.table(found, ("patient", *shared.SUMMARY_COLUMNS), f"patient-by-{typed('period')}")


@routes.get("/<key>/api/events")
def events(key: str) -> ResponseReturnValue:
    patient = patient_of(visit(), key)
    return jsonify(events=shared.events_of(patient.institution, patient.scope, "viewed events"))


@routes.get("/<key>/events.csv")
def events_csv(key: str) -> ResponseReturnValue:
    patient = patient_of(visit(), key)
    found = shared.events_of(patient.institution, patient.scope, "downloaded events")
    return exports.table(found, EVENT_COLUMNS, "patient-events")


@routes.get("/<key>/report")
def report(key: str) -> ResponseReturnValue:
    patient = patient_of(visit(), key)
    windows_until = None
    if last_seen := overview_of(visit(), patient).last_seen:
        windows_until = last_seen + DAY_S
    return shared.report_of(patient.institution, patient.scope, windows_until)
