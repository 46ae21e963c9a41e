"""Saying who wore a hub, and correcting or withdrawing that."""

from __future__ import annotations

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from gateway.clinic.site import words
from gateway.clinic.site.people import patients_of
from gateway.clinic.site.roster import named_by_hub
from gateway.clinic.site.spans import Span
from gateway.clinic.site.statements import Statement, Statements
from gateway.clinic.site.tables import NO_END_MS
from gateway.clinic.site.text import line
from gateway.clinic.site.views.forms import ID, attempt, end_of_day, local_time, milliseconds, typed, whole
from gateway.clinic.site.views.homes import institution_of
from gateway.clinic.site.visit import visit
from gateway.core.errors import InputError

routes = Blueprint("wearers", __name__, url_prefix="/hubs/<gateway>/wearers")


@routes.route("", methods=["GET", "POST"])
def index(gateway: str) -> ResponseReturnValue:
    institution_of(gateway)
    if request.method == "GET":
        return _page(gateway, warnings=[])
    with attempt():
        statement = _typed_statement(gateway)
        warnings = _warnings(statement)
        # The form comes back with a mark of what it warned about, so a changed entry is checked afresh.
        if warnings and typed("warned") != _mark(statement):
            return _page(gateway, warnings, warned=_mark(statement))
        _save(statement)
        return redirect(url_for(".index", gateway=gateway), 303)
    return _page(gateway, warnings=[]), 400


@routes.post(f"/{ID}/withdraw")
def withdraw(gateway: str, number: int) -> ResponseReturnValue:
    statement = _stored(gateway, number)
    Statements(visit().connection).withdraw(statement)
    _note("withdrew who wore a hub", [statement])
    flash("The statement is withdrawn. Its data is under the id that the hub gave, if any.", "good")
    return redirect(url_for(".index", gateway=gateway), 303)


def _page(gateway: str, warnings: list[str], warned: str = "") -> str:
    here = visit()
    statements = here.ownership.statements.get(gateway, [])
    wearers = [patient for patient in patients_of(here).values() if gateway in patient.hubs]
    edited = None
    if number := whole("statement"):
        edited = _stored(gateway, number)
    here.note_patients("viewed who wore a hub", "", [gateway], [(one.institution, one.id) for one in wearers])
    return render_template(
        "wearers.html",
        gateway=gateway,
        statements=statements,
        wearers=wearers,
        edited=edited,
        warnings=warnings,
        warned=warned,
        institutions=here.institutions.names(),
    )


def _stored(gateway: str, number: int) -> Statement:
    by_id = {statement.id: statement for statement in visit().ownership.statements.get(gateway, [])}
    return by_id.get(number) or visit().refuse()


def _typed_statement(gateway: str) -> Statement:
    first = local_time("from")
    if first is None:
        raise InputError("give the first day")
    until_ms = NO_END_MS
    if end := end_of_day("to"):
        until_ms = milliseconds(end)
    span = Span(milliseconds(first), until_ms)
    number = whole("statement")
    if number is None:
        institution = _institution_during(gateway, span)
    else:
        institution = _stored(gateway, number).institution
    return Statement(
        id=number,
        institution=institution,
        gateway=gateway,
        span=span,
        patient=line(typed("patient"), "the patient's id"),
        overrides=bool(typed("overrides")),
    )


def _institution_during(gateway: str, span: Span) -> int:
    held = {one.institution for one in visit().ownership.assignments[gateway] if one.span.overlaps(span)}
    if len(held) > 1:
        raise InputError("two institutions had the hub on those days; make a statement for each")
    if held:
        return held.pop()
    return institution_of(gateway)


def _warnings(statement: Statement) -> list[str]:
    here = visit()
    warnings = []
    known = [one.id for one in patients_of(here).values() if one.institution == statement.institution]
    alike = [name for name in known if name.casefold() == statement.patient.casefold()]
    if alike and statement.patient not in alike:
        warnings.append(
            f"{statement.patient} is new, and differs from {alike[0]} only in letter case. "
            "They would be two patients."
        )
    named = ", ".join(_others_named(statement))
    if named and statement.overrides:
        warnings.append(f"On those days the hub named {named}. That data will become {statement.patient}'s.")
    elif named:
        warnings.append(
            f"On those days the hub named {named}. That data stays theirs unless you tick the box."
        )
    return warnings


def _others_named(statement: Statement) -> list[str]:
    """Return the other ids that the hub itself gave in the statement's time."""
    here = visit()
    names = set()
    for span in statement.span.within(here.ownership.spans(statement.gateway, statement.institution)):
        names |= named_by_hub(here.connection, statement.gateway, span)
    return sorted(names - {statement.patient})


def _mark(statement: Statement) -> str:
    return visit().key(statement.institution, f"{statement.patient}/{statement.span}/{statement.overrides}")


def _save(statement: Statement) -> None:
    Statements(visit().connection).save(statement)
    if statement.id is None:
        _note("said who wore a hub", [statement])
    else:
        _note("corrected who wore a hub", [_stored(statement.gateway, statement.id), statement])
    flash("The statement is saved. It holds for data that is stored, and for data that comes later.", "good")


def _note(action: str, statements: list[Statement]) -> None:
    detail = ", then ".join(words.days(one.span) for one in statements)
    people = [(one.institution, one.patient) for one in statements]
    visit().note_patients(action, detail, [statements[0].gateway], people)
