"""Every route in the router, as every kind of visitor, aimed at what is Alder's."""

import itertools
import re

import pytest

from gateway.clinic.site import tables
from gateway.clinic.site.accounts import Accounts
from tests.support.site import ALDER, Site, marks_in, text_of

PUBLIC = {"static", "hub_page.static", "entrance.sign_in", "entrance.sign_up", "entrance.reset"}
OWN = {"my_account.home", "my_account.account", "my_account.sign_out"}
LISTS = {"evaluations.index", "evaluations.table", "patients.index", "fleet.index"}
ALDERS = {
    *(f"evaluations.{name}" for name in ("page", "compared", "raw", "discard")),
    *(f"homes.{name}" for name in ("page", "summaries", "summaries_csv", "evaluations", "report")),
    *(f"patients.{name}" for name in ("page", "evaluations", "report", "summaries", "summaries_csv")),
    *("patients.events", "patients.events_csv", "wearers.index", "wearers.withdraw"),
}
ADMINS = {
    *(f"accounts.{name}" for name in ("index", "admit", "disable", "decline", "reset")),
    *(f"institutions.{name}" for name in ("index", "add", "rename", "remove", "hubs", "assign")),
    *("audit.index", "discarded.restore", "discarded.delete", "erasure.erase"),
}
FORM = {"id": "e-last", "hub": "alder-1", "institution": "2", "role": "admin", "name": "Taken", "sure": "1"}
FORM |= {"patient": "newcomer", "from": "2026-06-01"}


def requests_of(site):
    """Endpoint, method and path. A route with a new kind of argument fails here until it is given one."""
    key = site.visitor("alder").key_of("same-id")
    found = []
    for rule in site.app.url_map.iter_rules():
        number = site.account("leaver").id
        if rule.endpoint.startswith(("institutions", "wearers")):
            number = ALDER  # Its statement has this id too.
        known = {"gateway": "alder-1", "name": "e-last", "key": key, "number": number}
        known["filename"] = "clinic.css" if rule.endpoint == "static" else "base.css"
        path = site.app.url_map.bind("").build(rule.endpoint, {name: known[name] for name in rule.arguments})
        found += [(rule.endpoint, method, path) for method in sorted(rule.methods - {"OPTIONS", "HEAD"})]
    return sorted(found, key=lambda request: (request[0] == "my_account.sign_out", request[1]))


def send(visitor, method, path):
    return visitor.post(path, **FORM) if method == "POST" else visitor.get(path, id="e-last", period="hour")


def outsider(site, who):
    visitor = site.visitor("leaver" if who == "disabled" else None)
    if who == "disabled":
        site.do(lambda connection: Accounts(connection).disable(site.account("leaver")))
    elif who == "pending":
        assert "waiting for an administrator" in visitor.sign_in("pending").text
    return visitor


def test_every_route_is_known_here(site):
    assert {rule.endpoint for rule in site.app.url_map.iter_rules()} == PUBLIC | OWN | LISTS | ALDERS | ADMINS


@pytest.mark.parametrize("who", ["stranger", "pending", "disabled"])
def test_an_outsider_sees_and_changes_nothing(each_site, who):
    requests, visitor = requests_of(each_site), outsider(each_site, who)
    before = each_site.state()
    for endpoint, method, path in requests:
        response = send(visitor, method, path)
        assert not marks_in(response), path
        assert "@example.org" not in text_of(response).replace("name@example.org", ""), path
        if endpoint in PUBLIC:
            assert response.status_code == (200 if method == "GET" else 400), path
        else:
            assert (response.status_code, response.location) in ((303, "/sign-in"), (401, None)), path
    assert each_site.state() == before


def test_another_institutions_clinician_sees_and_changes_nothing_of_it(each_site):
    requests, visitor, before = requests_of(each_site), each_site.visitor("birch"), each_site.state()
    for endpoint, method, path in requests:
        response = send(visitor, method, path)
        assert marks_in(response) <= {"BIRCH"}, path
        assert not re.search("alder|moved-1|spare-1|leaver|e-last", text_of(response)), path
        if endpoint in ADMINS | ALDERS:
            assert response.status_code == (403 if endpoint in ADMINS else 404), path
        elif endpoint in LISTS:
            assert "birch-1" in response.text
    assert each_site.state() == before
    refusals = [row for row in each_site.rows(tables.access) if row.action == "was refused"]
    assert len(refusals) == sum(endpoint in ADMINS | ALDERS for endpoint, _, _ in requests)


def test_a_clinician_sees_all_that_is_theirs_and_no_more(each_site):
    requests, visitor = requests_of(each_site), each_site.visitor("alder")
    for endpoint, method, path in requests:
        logged = len(each_site.rows(tables.access))
        response = send(visitor, method, path)
        assert marks_in(response) <= {"ALDER"}, path
        assert not re.search("birch|spare-1|e-before|e-former", text_of(response)), path
        if endpoint in ADMINS:
            assert response.status_code == 403, path
        elif endpoint in ALDERS | LISTS:
            assert response.status_code == (200 if method == "GET" or endpoint in LISTS else 303), path
            (entry,) = each_site.rows(tables.access)[logged:]
            assert (entry.who, "alder-1" in entry.hubs) == ("alder@example.org", True), path
            assert re.search("same-id|newcomer", entry.patients) or endpoint in (
                "fleet.index",
                "homes.page",
            ), path


def test_an_administrator_reaches_every_route_and_never_mixes_institutions(each_site):
    requests, visitor = requests_of(each_site), each_site.visitor("admin")
    for endpoint, method, path in requests:
        response = send(visitor, method, path)
        if method == "GET":
            assert response.status_code == (303 if endpoint == "my_account.home" else 200), path
            assert "$argon2" not in text_of(response)
            assert endpoint not in ALDERS or marks_in(response) <= {"ALDER"}, path
        elif endpoint not in PUBLIC:
            # The walk has restored the evaluation by then, and only a discarded one can be deleted.
            unusual = {"discarded.delete": 400, "erasure.erase": 400, "patients.index": 200}
            assert response.status_code == unusual.get(endpoint, 303), path
    actions = {row.action for row in each_site.rows(tables.access)}
    assert {"changed an account", "disabled an account", "assigned a hub", "read the access log"} <= actions


@pytest.mark.parametrize("who", ["alder", "admin"])
def test_no_post_works_without_its_own_token_and_no_get_changes_anything(site, who):
    requests, visitor, before = requests_of(site), site.visitor(who), site.state()
    others = site.visitor("birch").token()
    for _, method, path in requests:
        if method == "POST":
            for form in (FORM, FORM | {"csrf_token": others}):
                assert visitor.open("POST", path, data=form).status_code == 400, path
        visitor.get(path, **FORM)
    assert site.state() == before
    assert visitor.signed_in


def test_every_page_has_the_notice_and_safe_headers_behind_a_proxy(site):
    requests = requests_of(site)
    visitor = Site(site.engine, url="https://clinic.example.org").visitor("admin")
    for _, method, path in [*(r for r in requests if r[1] == "GET"), ("", "GET", "/nowhere")]:
        response = send(visitor, method, path)
        headers = response.headers
        assert re.match("default-src '(self|none)'", headers["Content-Security-Policy"]), path
        assert (headers["X-Content-Type-Options"], headers["X-Frame-Options"]) == ("nosniff", "DENY")
        assert headers["Strict-Transport-Security"]
        assert headers["Cache-Control"] == ("no-cache" if path.endswith(".css") else "no-store"), path
        if response.mimetype == "text/html" and response.status_code != 303:
            assert "diagnoses nothing" in response.text, path


def test_odd_input_is_refused_and_never_crashes(each_site, caplog):
    requests, visitor = requests_of(each_site), each_site.visitor("admin")
    fields = "id period device task side since limit page from to hub patient who before institution trouble"
    odd = ["\0'\"<b>%", "9" * 30, "nan", "999999999999999"]
    for _, method, path in (request for request in requests if request[1] == "GET"):
        good = {"id": "e-last", "period": "day"}
        asked = fields.split() if path in ("/evaluations", "/admin/log") else ["since", "limit", "page", "id"]
        for name, value in itertools.product(asked, odd[:: 1 if path == "/evaluations" else 3]):
            assert visitor.open(method, path, query_string=good | {name: value}).status_code < 500, path
        assert (
            visitor.get(path.replace("alder-1", "%00").replace("e-last", "%00%ff"), **good).status_code < 500
        )
    for endpoint, method, path in requests:
        if method == "POST" and endpoint != "my_account.sign_out":
            for value in odd:
                form = dict.fromkeys(
                    [
                        *FORM,
                        "email",
                        "password",
                        "again",
                        "code",
                        "workplace",
                        "to",
                        "until",
                        "statement",
                        "find",
                    ],
                    value,
                )
                assert visitor.post(path, **form).status_code < 500, (path, value)
    assert not caplog.records
