"""Evaluations: the list, each one, and discarding them. Only an administrator sees a discarded one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from flask import Blueprint, flash, jsonify, redirect, render_template, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy import select

from gateway.clinic.site import exports
from gateway.clinic.site.people import Patient, patients_of
from gateway.clinic.site.views.forms import same_query, typed, whole, within_dates
from gateway.clinic.site.views.shared import for_page
from gateway.clinic.site.visit import visit
from gateway.core.errors import InputError
from gateway.results.history.schema import assessments
from gateway.results.history.scope import Scope
from gateway.results.history.store import History, StoredEvaluation
from pipelines.tasks import TASKS

routes = Blueprint("evaluations", __name__)
admin_routes = Blueprint("discarded", __name__)
PAGE = 25
MOST_ROWS = 50_000
FILTERS = ("institution", "patient", "hub", "task", "side", "from", "to", "discarded")
COLUMNS = ("start", "institution", "patient", "gateway", "device", "evaluation", "task", "side", "score")


@dataclass(frozen=True)
class Choices:
    """What the user can filter by."""

    institutions: dict[int, str]
    patients: dict[str, Patient]
    hubs: list[str]


@routes.get("/evaluations")
def index() -> ResponseReturnValue:
    here = visit()
    choices = _choices()
    page = whole("page") or 1
    found = _filtered(choices, PAGE + 1, PAGE * (page - 1))
    rows = [(message, here.owner(message)) for message in found[:PAGE]]
    here.note("listed evaluations", f"rows: {len(rows)}", shown=found[:PAGE])
    return render_template(
        "evaluations.html",
        rows=rows,
        choices=choices,
        tasks=TASKS,
        page=page,
        more=len(found) > PAGE,
        filtered=any(map(typed, FILTERS)),
        link=partial(same_query, names=FILTERS),
    )


@routes.get("/evaluations.csv")
def table() -> ResponseReturnValue:
    here = visit()
    choices = _choices()
    if len(found := _filtered(choices, MOST_ROWS + 1)) > MOST_ROWS:
        raise InputError(f"that is more than {MOST_ROWS:,} rows; narrow the filter")
    rows = [{**one, "institution": choices.institutions.get(here.owner(one) or 0)} for one in found]
    response = exports.table(rows, COLUMNS, "evaluations")
    here.note("downloaded evaluations", f"rows: {len(found)}", shown=found)
    return response


@routes.get("/hubs/<gateway>/evaluation")
def page(gateway: str) -> ResponseReturnValue:
    first = _limbs(gateway, typed("id"))[0]
    visit().note("opened an evaluation", first["evaluation"], shown=[first])
    owner = visit().owner(first)
    institution = visit().institutions.names().get(owner or 0)
    return render_template("evaluation.html", message=first, owner=owner, institution=institution)


@routes.get("/hubs/<gateway>/api/history/evaluations/<name>")
def compared(gateway: str, name: str) -> ResponseReturnValue:
    answer = []
    shown = []
    for limb in _limbs(gateway, name):
        earlier = _earlier(limb)
        answer.append({**for_page(limb), "earlier": earlier})
        shown += [limb, *earlier]
    visit().note("read an evaluation", name, shown=shown)
    return jsonify(answer)


@routes.get("/hubs/<gateway>/api/history/evaluations/<name>/raw")
def raw(gateway: str, name: str) -> ResponseReturnValue:
    first = _limbs(gateway, name)[0]
    with visit().history() as history:
        data = history.signal(gateway, name)
    stem = f"{gateway}-{first['start'][:19]}Z-{first['task']}"
    response = exports.recording(data or visit().refuse(), stem)
    visit().note("downloaded a recording", name, shown=[first])
    return response


@routes.post("/hubs/<gateway>/evaluation/discard")
def discard(gateway: str) -> ResponseReturnValue:
    name = typed("id")
    limbs = _limbs(gateway, name)
    History(visit().connection).discard(gateway, name)
    visit().note("discarded an evaluation", name, shown=limbs)
    flash("The evaluation is discarded. An administrator can restore it.", "good")
    return redirect(url_for(".index"), 303)


@admin_routes.post("/hubs/<gateway>/evaluation/restore")
def restore(gateway: str) -> ResponseReturnValue:
    name = typed("id")
    limbs = _limbs(gateway, name)
    History(visit().connection).restore(gateway, name)
    visit().note("restored an evaluation", name, shown=limbs)
    flash("The evaluation is restored.", "good")
    return redirect(url_for("evaluations.page", gateway=gateway, id=name), 303)


@admin_routes.post("/hubs/<gateway>/evaluation/delete")
def delete(gateway: str) -> ResponseReturnValue:
    name = typed("id")
    limbs = _limbs(gateway, name)
    if not (limbs[0]["discarded"] and typed("sure")):
        raise InputError("to delete an evaluation, discard it first, and tick the box")
    History(visit().connection).delete(gateway, name)
    visit().note("deleted an evaluation", name, shown=limbs)
    flash("The evaluation and its recording are deleted.", "good")
    return redirect(url_for("evaluations.index", discarded=1), 303)


def _limbs(gateway: str, name: str) -> list[StoredEvaluation]:
    with visit().history() as history:
        limbs = history.evaluation(gateway, name)
    if not limbs or (limbs[0]["discarded"] and not visit().user.admin):
        visit().refuse()
    return limbs


def _earlier(limb: StoredEvaluation) -> list[StoredEvaluation]:
    """With no institution, nothing says that an earlier patient of the same id is the same person."""
    if (institution := visit().owner(limb)) is None:
        return []
    with visit().history(institution) as history:
        return list(map(for_page, history.earlier(limb, visit().ownership.hubs_of(institution))))


def _choices() -> Choices:
    here = visit()
    hubs = set(here.ownership.assignments)
    names = here.institutions.names()
    if here.user.admin:
        hubs.update(here.connection.scalars(select(assessments.c.gateway).distinct()))
    else:
        names = {number: name for number, name in names.items() if number == here.user.institution}
    return Choices(names, patients_of(here), sorted(hubs))


def _filtered(choices: Choices, limit: int, offset: int = 0) -> list[StoredEvaluation]:
    here = visit()
    institution = whole("institution")
    if (
        institution not in (None, *choices.institutions)
        or typed("hub") not in ("", *choices.hubs)
        or (typed("discarded") and not here.user.admin)
    ):
        here.refuse()
    scope = Scope(choices.hubs, side=typed("side") or None, task=typed("task") or None)
    if typed("patient"):
        patient = choices.patients.get(typed("patient")) or here.refuse()
        if institution not in (None, patient.institution):
            return []
        institution = patient.institution
        scope = replace(scope, gateways=patient.hubs, patient=patient.id)
    if typed("hub"):
        scope = replace(scope, gateways=[typed("hub")])
    scope = within_dates(scope)
    with here.history(institution) as history:
        return history.evaluations(scope, discarded=bool(typed("discarded")), limit=limit, offset=offset)
