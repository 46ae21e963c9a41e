"""An administrator erases a patient."""

from __future__ import annotations

import logging

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy.exc import OperationalError

from gateway.clinic.database_errors import cause_of
from gateway.clinic.site import erasing
from gateway.clinic.site.people import Patient, patient_of
from gateway.clinic.site.views.forms import typed
from gateway.clinic.site.visit import visit

log = logging.getLogger(__name__)
routes = Blueprint("erasure", __name__)


@routes.route("/patients/<key>/erase", methods=["GET", "POST"])
def erase(key: str) -> ResponseReturnValue:
    here = visit()
    patient = patient_of(here, key)
    status = 200
    if request.method == "POST":
        if typed("patient").strip() == patient.id.strip():
            _erase(patient)
            return redirect(url_for("patients.index"), 303)
        flash("Nothing is erased. Type the patient's id exactly as it is shown.", "bad")
        status = 400
    here.note_patients("opened the form to erase", "", patient.hubs, [(patient.institution, patient.id)])
    institution = here.institutions.names()[patient.institution]
    return render_template("erase.html", patient=patient, institution=institution), status


def _erase(patient: Patient) -> None:
    here = visit()
    removed = erasing.erase(here.connection, patient, unassigned_too=bool(typed("unassigned")))
    detail = ", ".join(f"{table.replace('_', ' ')}: {count}" for table, count in removed.items())
    here.note_patients("erased a patient", detail, patient.hubs, [(patient.institution, patient.id)])
    here.trends.clear()
    flash(f"The patient is erased ({detail}). Erase them on their hubs too.", "good")
    if here.connection.dialect.name == "postgresql":
        flash("PostgreSQL keeps deleted rows in its files until its operator runs VACUUM FULL.", "warn")
    elif not _clear_freed_pages():
        flash("Traces may be left in the database's file. The manual says how to clear them.", "warn")


def _clear_freed_pages() -> bool:
    try:
        return erasing.clear_freed_pages(visit().connection.engine)
    except OperationalError as error:
        log.error("the database could not be rewritten after an erasure: %s", cause_of(error))
        return False
