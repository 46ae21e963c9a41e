import csv
import io
import logging
import re
import time
from datetime import datetime

import pytest
from sqlalchemy import select, text

from gateway.clinic.collector.schema import collectors, limbs, statuses
from gateway.clinic.site import tables
from gateway.clinic.site.institutions import Institutions
from gateway.clinic.site.tenant_filter import history_of
from gateway.results.history import schema
from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from tests.support.history import NINE, evaluation
from tests.support.site import ALDER, BIRCH, DAY, marks_in, recording, text_of

HUBS = ["alder-1", "moved-1", "birch-1", "spare-1"]


def listed(visitor, **query):
    """The evaluations that the page lists, which the CSV must agree with."""
    names = re.findall(r"evaluation\?id=([\w-]+)", visitor.get("/evaluations", **query).text)
    rows = csv.DictReader(io.StringIO(visitor.get("/evaluations.csv", **query).data.decode("utf-8-sig")))
    assert [row["evaluation"] for row in rows] == names
    return set(names)


def add(site, *messages):
    site.do(lambda connection: History(connection).add(messages))


def test_an_institutions_history_holds_nothing_else_whatever_is_asked(each_site):
    with each_site.engine.connect() as connection:
        with history_of(connection, ALDER) as history:
            scope = Scope(HUBS)
            seen = [history.evaluations(scope), list(history.windows(scope)), history.summaries(scope, "day")]
            seen += [history.patients(HUBS), history.devices(HUBS)]
            assert [set(re.findall("[A-Z]{5,}", str(part))) for part in seen] == [{"ALDER"}] * 5
            assert history.span(Scope(["moved-1"]))[0] == NINE
            assert history.signal("moved-1", "e-after") == recording("ALDER")
            assert history.signal("moved-1", "e-before") is history.signal("birch-1", "e-birch") is None
            hidden = select(select(schema.signals).subquery())
            for statement in (text("SELECT * FROM signals"), hidden, schema.signals.delete()):
                with pytest.raises(TypeError, match="plain select"):
                    connection.execute(statement)
        assert History(connection).signal("birch-1", "e-birch")


@pytest.mark.parametrize("who", ["alder", "admin"])
def test_the_same_id_is_one_person_only_within_an_institution(site, who):
    (limb,) = site.visitor(who).get("/hubs/alder-1/api/history/evaluations/e-last").json
    assert [one["evaluation"] for one in limb["earlier"]] == ["moved-1/e-after", "alder-1/e-first"]
    admin, keys = site.visitor("admin"), [site.visitor(name).key_of("same-id") for name in ("alder", "birch")]
    assert [listed(admin, patient=key) for key in keys] == [{"e-first", "e-after", "e-last"}, {"e-birch"}]


def test_a_moved_hubs_past_is_for_administrators_only(site):
    alder, admin = site.visitor("alder"), site.visitor("admin")
    for path in (
        "evaluation?id=e-before",
        "api/history/evaluations/e-before",
        "api/history/evaluations/e-before/raw",
    ):
        assert [one.get(f"/hubs/moved-1/{path}").status_code for one in (alder, admin)] == [404, 200]
    assert alder.post("/hubs/moved-1/evaluation/discard", id="e-before").status_code == 404
    for path in ("", "report", "summaries.csv", "api/history/summaries", "api/history/evaluations"):
        assert marks_in(alder.get(f"/hubs/moved-1/{path}", period="day", since=0)) == {"ALDER"}, path
    assert admin.get("/hubs/spare-1/api/history/evaluations/e-spare").json[0]["earlier"] == []


def test_filters(site):
    add(site, evaluation("e-tap", NINE + 9 * DAY, gateway="alder-1", task="finger_tapping", side="left"))
    alder, admin, day = site.visitor("alder"), site.visitor("admin"), datetime.fromtimestamp(NINE).date()
    assert listed(alder, task="finger_tapping") == listed(alder, side="left") == {"e-tap"}
    assert listed(alder, **{"from": day, "to": day}) == {"e-other", "e-after"}
    assert listed(alder, patient=alder.key_of("ALDER-patient")) == {"e-other"}
    assert listed(admin, institution=BIRCH) == {"e-birch"}
    assert listed(admin, institution=BIRCH, patient=alder.key_of("same-id")) == set()
    assert len(listed(admin)) == 9
    others = [
        {"institution": BIRCH},
        {"hub": "birch-1"},
        {"patient": site.visitor("birch").key_of("same-id")},
    ]
    for query in (*others, {"discarded": 1}):
        assert [alder.get(path, **query).status_code for path in ("/evaluations", "/evaluations.csv")] == [
            404
        ] * 2


def test_pages_leave_nothing_out(site):
    add(site, *(evaluation(f"many-{n}", NINE + n, gateway="birch-1") for n in range(30)))
    birch = site.visitor("birch")
    first = birch.get("/evaluations", side="right").text
    second = birch.get(re.search(r'href="([^"]+)">Next', first)[1].replace("&amp;", "&")).text
    assert len(set(re.findall(r"evaluation\?id=([\w-]+)", first + second))) == 31
    assert "Next" not in second


def test_discarding_restoring_and_deleting(each_site):
    alder, admin, path = each_site.visitor("alder"), each_site.visitor("admin"), "/hubs/alder-1/evaluation"
    assert admin.post(f"{path}/delete", id="e-last", sure=1).status_code == 400
    alder.post(f"{path}/discard", id="e-last")
    assert "e-last" not in listed(alder)
    assert alder.get("/hubs/alder-1/api/history/evaluations/e-last/raw").status_code == 404
    assert listed(admin, discarded=1) == {"e-last"}
    admin.post(f"{path}/restore", id="e-last")
    assert alder.get("/hubs/alder-1/api/history/evaluations/e-last/raw").data == recording("ALDER")
    alder.post(f"{path}/discard", id="e-last")
    assert admin.post(f"{path}/delete", id="e-last").status_code == 400
    admin.post(f"{path}/delete", id="e-last", sure=1)
    assert "e-last" not in str([each_site.rows(schema.assessments), each_site.rows(schema.signals)])


def test_institutions_can_be_added_renamed_and_removed_when_empty(each_site):
    admin, path = each_site.visitor("admin"), "/admin/institutions"
    assert "has that name" in admin.submit(path, name="alder  hospital")
    assert "still has hubs" in admin.submit(f"{path}/{BIRCH}/remove")
    admin.post(path, name="Cedar")
    admin.post(f"{path}/3/remove")
    admin.post(path, name="Elm")
    admin.post(f"{path}/{BIRCH}/rename", name="Beech")
    names = each_site.do(lambda connection: Institutions(connection).names())
    assert names == {ALDER: "ALDER Hospital", BIRCH: "Beech", 4: "Elm"}


def test_what_a_hub_wrote_stays_text_and_simulation_is_labelled(site):
    markup = '"><img src=x>'
    fields = dict.fromkeys(["patient", "task", "notes", "device"], markup) | {
        "flags": ["simulated", "rate_mismatch"]
    }
    bare = evaluation(markup, gateway="birch-1", **fields)
    add(site, {key: value for key, value in bare.items() if key not in ("score", "features", "reasons")})
    admin = site.visitor("admin")
    for path in ("/evaluations", "/patients", "/hubs/birch-1/", "/hubs/birch-1/evaluation", "/admin/log"):
        page = admin.get(path, id=markup)
        assert (page.status_code, "<img src=x" in page.text) == (200, False), path
    assert [admin.get("/evaluations").text.count(badge) for badge in ("Simulated", "In doubt")] == [1, 1]
    assert "simulated" in admin.get("/evaluations.csv").text


def test_the_fleet_shows_each_trouble(site):
    now = round(1000 * time.time())
    usual = {
        "device": "g",
        "side": "",
        "end_ms": now,
        "heard_ms": now,
        "worn": True,
        "worn_ms": now,
        "flags": "[]",
    }
    troubles = {
        "offline": {},
        "backlog": {"end_ms": now - 7_200_000},
        "faulty_glove": {"flags": '["frozen:index.gyr", "simulated"]'},
        "glove_away": {"heard_ms": now - 600_000},
        "not_worn": {"worn": False, "worn_ms": now - 3_600_000},
    }
    birch = site.visitor("birch")
    assert "out of date" in birch.get("/hubs").text
    with site.engine.begin() as connection:
        connection.execute(collectors.insert().values(name="c", heard_ms=now))
        for name, change in troubles.items():
            Institutions(connection).assign(f"h-{name}", BIRCH, 0)
            connection.execute(limbs.insert().values(usual | change | {"gateway": f"h-{name}"}))
            for device in ("", "g"):
                state = "offline" if name == "offline" else "online"
                row = {"gateway": f"h-{name}", "device": device, "id": "1", "state": state, "heard_ms": 1}
                connection.execute(statuses.insert().values(row))
    for name in troubles:
        assert re.findall(r'/hubs/([\w-]+)/"', birch.get("/hubs", trouble=name).text) == [f"h-{name}"]
    page = birch.get("/hubs").text
    assert re.findall(r'/hubs/([\w-]+)/"', page)[-1] == "birch-1"
    assert all(words in page for words in ("2.0 h behind", "stopped changing", "last worn 60 min ago"))
    assert "out of date" not in page and page.count(">Simulated<") == 1
    site.do(lambda connection: Institutions(connection).assign("h-not_worn", ALDER))
    assert "last worn" not in site.visitor("alder").get("/hubs").text


def test_the_log_says_who_saw_which_patient(each_site):
    alder, birch, admin = map(each_site.visitor, ("alder", "birch", "admin"))
    alder.get("/hubs/alder-1/api/history/evaluations/e-last/raw")
    birch.get("/evaluations.csv")
    for query in ({"patient": alder.key_of("same-id")}, {"hub": "alder-1"}, {"who": "alder@example.org"}):
        page = admin.get("/admin/log", **query).text
        assert ("Downloaded a recording" in page, "Downloaded evaluations" in page) == (True, False)
    assert "Nothing matches" in admin.get("/admin/log", hub="alder%").text
    assert "Nothing matches" in admin.get("/admin/log", before=1).text


def test_nothing_is_shown_or_changed_that_the_log_cannot_take(site, caplog):
    alder, before = site.visitor("alder"), site.state()
    site.do(tables.access.drop)
    for response in (
        alder.get("/evaluations.csv"),
        alder.post("/hubs/alder-1/evaluation/discard", id="e-other"),
    ):
        assert (response.status_code, marks_in(response)) == (503, set())
    assert site.state() == before
    assert "the database failed" in caplog.text
    assert "ALDER" not in caplog.text


def test_patient_ids_are_in_no_address_and_no_process_log(site, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    admin = site.visitor("admin")
    key = admin.key_of("ALDER-patient")
    for path in ("/evaluations", "/patients", f"/patients/{key}/", "/admin/log"):
        places = re.findall(r'(?:href|action|value)="[^"]*"|<title>.*', text_of(admin.get(path)))
        assert "ALDER-patient" not in str(places)

    def fail(history, scope, **options):
        raise KeyError(scope.patient)

    monkeypatch.setattr(History, "evaluations", fail)
    assert admin.get("/evaluations", patient=key).status_code == 500
    assert "evaluations.index failed with KeyError" in caplog.text
    assert "ALDER" not in caplog.text
