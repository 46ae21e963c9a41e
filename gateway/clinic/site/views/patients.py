"""Patients, each with their evaluations from all of the institution's hubs."""

from __future__ import annotations

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from gateway.clinic.site.people import patient_of, patients_of
from gateway.clinic.site.views.shared import evaluations_for_page, report_of
from gateway.clinic.site.visit import visit
from gateway.results.history.scope import Scope

routes = Blueprint("patients", __name__, url_prefix="/patients")


@routes.get("")
def index() -> ResponseReturnValue:
    found = list(patients_of(visit()).values())
    hubs = [hub for patient in found for hub in patient.hubs]
    visit().note_patients("listed patients", "", hubs, [(one.institution, one.id) for one in found])
    return render_template("patients.html", patients=found, institutions=visit().institutions.names())


@routes.get("/<key>/")
def page(key: str) -> ResponseReturnValue:
    patient = patient_of(visit(), key)
    visit().note_patients("opened a patient", "", patient.hubs, [(patient.institution, patient.id)])
    institution = visit().institutions.names()[patient.institution]
    return render_template("patient.html", patient=patient, institution=institution)


@routes.get("/<key>/api/history/evaluations")
def evaluations(key: str) -> ResponseReturnValue:
    patient = patient_of(visit(), key)
    return evaluations_for_page(patient.institution, patient.hubs, patient.id)


@routes.get("/<key>/report")
def report(key: str) -> ResponseReturnValue:
    patient = patient_of(visit(), key)
    return report_of(patient.institution, Scope(patient.hubs, patient=patient.id))
