"""Whose data is whose: statements of who wore a hub, and hubs that move between institutions."""

import csv
import io
import random
import re
from datetime import UTC, date, datetime

from sqlalchemy import func, select

from gateway.clinic.site import tables
from gateway.clinic.site.institutions import Institutions
from gateway.clinic.site.ownership import Ownership
from gateway.clinic.site.roster import roster
from gateway.clinic.site.spans import Span
from gateway.clinic.site.statements import Statement, Statements
from gateway.clinic.site.tenant_filter import history_of
from gateway.results.history import schema
from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from gateway.results.questions.simulated import Scenario, SimulatedDays, SimulatedTremor
from gateway.results.report import report_from_history
from gateway.results.summary import summarise
from tests.support.history import evaluation, event, windows
from tests.support.reports import text_of
from tests.support.site import ALDER, BIRCH, marks_in

PATIENTS_PATHS = ("", "report", "summaries.csv", "events.csv", "api/events", "api/history/summaries")
HOMES_PATHS = ("", "report", "summaries.csv", "api/history/summaries", "api/history/evaluations", "wearers")


def june(day, hour=12):
    return datetime(2025, 6, day, hour).timestamp()


def wear(site, hub, start, patient=None, mark="ALDER"):
    """Store a minute of wear with its summaries, a note and an evaluation."""
    own = {"gateway": hub, "patient": patient}
    readings = windows(start, 1, cm=1.0, device=f"{mark}-glove", **own)
    note = event("note", start, text=f"{mark} note", **own)
    exam = evaluation(f"e-{start:.0f}", start, device=f"{mark}-glove", notes=f"{mark} notes", **own)
    site.do(lambda connection: History(connection).add([*readings, *summarise(readings), note, exam]))


def say(visitor, hub, patient, first, last=None, **more):
    form = {"patient": patient, "from": f"2025-06-{first:02}", **more}
    if last:
        form["to"] = f"2025-06-{last:02}"
    return visitor.submit(f"/hubs/{hub}/wearers", **form)


def say_anyway(visitor, *what, **more):
    warned = re.search(r'name="warned" value="(\w+)"', say(visitor, *what, **more))[1]
    return say(visitor, *what, warned=warned, **more)


def days_of(visitor, patient):
    """The days of June that a patient has. Their summaries, events and evaluations must agree on them."""
    key = visitor.key_of(patient)
    found = []
    for path in (f"/patients/{key}/summaries.csv", f"/patients/{key}/events.csv", "/evaluations.csv"):
        text = visitor.get(path, period="day", patient=key).data.decode("utf-8-sig")
        rows = list(csv.DictReader(io.StringIO(text)))
        assert {row["patient"] for row in rows} <= {patient}
        starts = [datetime.fromisoformat(row["start"]).astimezone() for row in rows]
        found.append(sorted(start.day for start in starts if start.year == 2025))
    assert found[0] == found[1] == found[2]
    return found[0]


def assign(admin, hub, institution, start, **more):
    form = {"hub": hub, "institution": institution, "from": datetime.fromtimestamp(start).isoformat()}
    return admin.submit("/admin/hubs", **form, **more)


def test_a_statement_holds_for_stored_and_later_data_and_can_be_corrected_and_withdrawn(each_site):
    alder = each_site.visitor("alder")
    each_site.do(lambda connection: connection.execute(tables.statements.delete()))
    each_site.do(lambda connection: Institutions(connection).assign("alder-2", ALDER, 0))
    for day in (1, 2, 4):
        wear(each_site, "alder-1", june(day))
    wear(each_site, "alder-2", june(9), "P7")
    stored = each_site.rows(schema.summaries)

    assert "is saved" in say(alder, "alder-1", "P7", 2, 3)
    assert days_of(alder, "P7") == [2, 9]
    assert each_site.rows(schema.summaries) == stored
    wear(each_site, "alder-1", june(3, hour=23))
    assert days_of(alder, "P7") == [2, 3, 9]
    assert "another statement covers" in say(alder, "alder-1", "P8", 3, 4).lower()

    (number,) = [row.id for row in each_site.rows(tables.statements)]
    say(alder, "alder-1", "P7", 1, 2, statement=number)
    assert days_of(alder, "P7") == [1, 2, 9]
    alder.post(f"/hubs/alder-1/wearers/{number}/withdraw")
    assert days_of(alder, "P7") == [9]
    actions = [row.action for row in each_site.rows(tables.access) if "P7" in row.patients]
    assert {"said who wore a hub", "corrected who wore a hub", "withdrew who wore a hub"} <= set(actions)


def test_what_the_hub_named_is_taken_only_when_asked_and_after_a_warning(site):
    alder = site.visitor("alder")
    site.do(lambda connection: connection.execute(tables.statements.delete()))
    wear(site, "alder-1", june(1), "OLD")
    wear(site, "alder-1", june(2))
    assert "the hub named OLD" in say(alder, "alder-1", "NEW", 1, 2)
    assert not site.rows(tables.statements)
    say_anyway(alder, "alder-1", "NEW", 1, 2)
    assert (days_of(alder, "OLD"), days_of(alder, "NEW")) == ([1], [2])
    say_anyway(alder, "alder-1", "NEW", 1, 2, overrides=1, statement=site.rows(tables.statements)[0].id)
    assert days_of(alder, "NEW") == [1, 2]
    for visitor in (alder, site.visitor("admin")):
        assert ">OLD<" not in visitor.get("/patients").text + visitor.get("/evaluations").text


def test_a_patients_report_has_the_stated_wear_and_no_other(each_site):
    birch = each_site.visitor("birch")
    wear(each_site, "birch-1", june(1), mark="SPARE")
    wear(each_site, "birch-1", june(2), mark="BIRCH")
    say(birch, "birch-1", "P7", 2, 2)
    for query in (
        {},
        {"device": "SPARE-glove"},
        {"from": "2025-06-01", "to": "2025-06-02", "split": "2025-06-02"},
    ):
        report = birch.get(f"/patients/{birch.key_of('P7')}/report", **query)
        assert marks_in(report) == {"BIRCH"}
        assert "device BIRCH-glove" in report.text


def test_ids_that_differ_only_in_case_are_warned_of_within_an_institution(site):
    alder = site.visitor("alder")
    birch = site.visitor("birch")
    assert "is saved" in say(birch, "birch-1", "alder-PATIENT", 1, 2)
    assert "letter case" not in alder.get("/patients").text + birch.get("/patients").text
    assert "differs from same-id only in letter case" in say(birch, "birch-1", "Same-id", 3, 4)
    wear(site, "alder-1", june(1), "SAME-ID")
    assert alder.get("/patients").text.count("Check letter case") == 2


def test_after_a_move_and_back_each_institution_has_its_own_past_and_never_the_others(each_site):
    admin, alder, birch = map(each_site.visitor, ("admin", "alder", "birch"))
    assign(admin, "loan", ALDER, june(1, 0))
    say(alder, "loan", "shared", 1)
    assign(admin, "loan", BIRCH, june(3, 10))
    assign(admin, "loan", ALDER, june(6, 0))
    wear(each_site, "loan", june(2))
    wear(each_site, "loan", june(3), "shared", "BIRCH")  # Its day began at Alder.
    wear(each_site, "loan", june(4), "shared", "BIRCH")
    wear(each_site, "loan", june(5), "BIRCH-patient", "BIRCH")
    wear(each_site, "loan", june(7), "shared")
    wear(each_site, "loan", june(8))  # Alder's statement ended when the hub left.

    assert days_of(alder, "shared") == [2, 7]
    assert days_of(birch, "BIRCH-patient") == [5]
    for visitor, mark in ((alder, "ALDER"), (birch, "BIRCH")):
        paths = ["/patients", "/evaluations", "/evaluations.csv", "/hubs"]
        paths += [f"/hubs/loan/{path}" for path in HOMES_PATHS]
        paths += [f"/patients/{visitor.key_of('shared')}/{path}" for path in PATIENTS_PATHS]
        for path in paths:
            for period in ("hour", "day"):
                response = visitor.get(path, period=period)
                assert (response.status_code, marks_in(response) - {mark}) == (200, set()), path
    assert "loan" not in birch.get("/hubs").text
    assert "not this institution" in say(birch, "loan", "late", 7, 8)
    assert (
        birch.post(f"/hubs/loan/wearers/{each_site.rows(tables.statements)[-1].id}/withdraw").status_code
        == 404
    )


def test_anothers_past_is_taken_only_to_mend_a_mistake(site):
    admin = site.visitor("admin")
    alder = site.visitor("alder")
    assign(admin, "loan", ALDER, june(1, 0))
    assign(admin, "loan", BIRCH, june(3, 0))
    wear(site, "loan", june(4), "P1")
    assert "BIRCH Hospital&#39;s, which would lose" in assign(admin, "loan", ALDER, june(1, 0))
    assert ">P1<" not in alder.get("/patients").text
    assign(admin, "loan", ALDER, june(1, 0), take=1)
    admin.post("/admin/hubs", hub="loan", institution="none")
    assert days_of(alder, "P1") == [4]


def test_the_rules_in_python_and_in_sql_agree(each_site):
    chance = random.Random(1)
    names = ["a", "b", "c"]
    edges = sorted(round(1000 * chance.uniform(june(1, 0), june(4, 0))) for _ in range(16))
    readings = []
    for hour in range(72):
        readings += windows(june(1, 0) + 3600 * hour, 0.2, gateway="h", patient=chance.choice([*names, None]))
    with each_site.engine.begin() as connection:
        History(connection).add([*readings, *summarise(readings, zone=UTC)])
        for institution, since_ms in zip((ALDER, BIRCH, ALDER), edges[::6], strict=True):
            Institutions(connection).assign("h", institution, since_ms)
        ownership = Ownership.read(connection, None)
        for span in map(Span, edges, edges[1:]):
            for institution in (ALDER, BIRCH):
                if span.within(ownership.spans("h", institution)) and chance.random() < 0.7:
                    stated = Statement(institution, "h", span, chance.choice(names), chance.random() < 0.5)
                    Statements(connection).save(stated)
        ownership = Ownership.read(connection, None)

        def everything(history, patient=None):
            scope = Scope(["h"], patient=patient)
            return [
                *history.windows(scope),
                *history.published(scope, "hour"),
                *history.published(scope, "day"),
            ]

        stored = everything(History(connection))
        for institution in (ALDER, BIRCH):
            own = [one for one in stored if ownership.institution_of(one) == institution]
            wearers = {ownership.wearer_of(one) for one in own} - {None}
            assert wearers <= {name for name, hub in roster(connection, institution) if hub == "h"}
            with history_of(connection, institution) as history:
                for name in names:
                    expected = [one | {"patient": name} for one in own if ownership.wearer_of(one) == name]
                    assert expected
                    assert everything(history, name) == expected
                grouped = select(schema.windows.c.patient, func.count()).group_by(schema.windows.c.patient)
                assert set(names) <= dict(connection.execute(grouped).all()).keys()


def test_stated_wear_answers_the_three_questions_as_named_wear_does(each_site):
    """With no summaries, every figure comes from the totals that the database makes of the windows."""
    scenario = Scenario(days=8, hands={"right": SimulatedTremor(0.3, 1.6)}, dose_effect=0.2, unworn_days=0)
    pages = []
    for hub, patient in (("named-1", "p1"), ("stated-1", None)):
        days = SimulatedDays(scenario, 3, gateway=hub, patient=patient, last_day=date(2025, 6, 9), zone=UTC)
        with each_site.engine.begin() as connection:
            Institutions(connection).assign(hub, ALDER, 0)
            History(connection).add([*days.windows(), *days.events()])
            if patient is None:
                Statements(connection).save(Statement(ALDER, hub, Span(0, round(1000 * june(20))), "p1"))
            with history_of(connection, ALDER) as history:
                html = report_from_history(history, Scope([hub], patient="p1"), zone=UTC)
        pages.append(text_of(html, "questions"))
    assert "Less tremor after doses" in pages[0]
    assert pages[1] == pages[0]
