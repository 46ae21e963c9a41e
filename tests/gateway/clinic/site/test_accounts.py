import logging
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from argon2 import PasswordHasher

from gateway.clinic.site import passwords, sessions, tables
from gateway.clinic.site.accounts import Accounts
from gateway.core.clock import now_ms
from gateway.core.errors import InputError
from tests.support.site import ALDER, BIRCH, PASSWORD, marks_in

NEW = "quite another phrase"
REQUEST = {
    "email": " New@Example.org",
    "name": "<b>New</b>",
    "workplace": "Alder",
    "password": NEW,
    "again": NEW,
}


def act(site, admin, name, action, **form):
    return admin.submit(f"/admin/accounts/{site.account(name).id}/{action}", **form)


def issue(site, name):
    return re.search(r'code">([\w-]+)<', act(site, site.visitor("admin"), name, "reset"))[1]


def use(visitor, name, code, password=NEW):
    return visitor.submit("/reset", email=f"{name}@example.org", code=code, password=password, again=password)


def test_a_request_gives_nothing_until_it_is_approved(each_site):
    site, applicant = each_site, each_site.visitor()
    applicant.post("/sign-up", **REQUEST, admin="1", institution=BIRCH, state="active")
    assert "waiting for an administrator" in applicant.sign_in("new", NEW).text
    admin = site.visitor("admin")
    assert "&lt;b&gt;New&lt;/b&gt;" in admin.get("/admin/accounts").text
    for role in ("", "99", "0"):
        assert "Choose an institution" in act(site, admin, "new", "admit", role=role)
    act(site, admin, "new", "admit", role=ALDER)
    assert applicant.sign_in("new", NEW).status_code == 303
    assert marks_in(applicant.get("/evaluations")) == {"ALDER"}


def test_asking_with_a_taken_address_looks_the_same_and_changes_nothing(each_site):
    visitor, before = each_site.visitor(), each_site.state()
    assert "Thank you" in visitor.submit("/sign-up", **REQUEST | {"email": "ADMIN@example.org"})
    assert each_site.state() == before


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"again": "x"}, "passwords differ"),
        (dict.fromkeys(["password", "again"], "too short"), "12 to 256"),
        (dict.fromkeys(["password", "again"], "abababababab"), "too easy"),
        (dict.fromkeys(["password", "again"], "new@example.org"), "too easy"),
        ({"email": "\u0430dmin@example.org"}, "name@example.org"),
        ({"name": " "}, "The name should"),
    ],
)
def test_a_bad_request_says_why(site, change, words):
    response = site.visitor().post("/sign-up", **REQUEST | change)
    assert (response.status_code, words in response.text, NEW in response.text) == (400, True, False)
    assert site.account("new") is None


def test_only_a_request_can_be_declined(site):
    admin = site.visitor("admin")
    assert "Only a request" in act(site, admin, "alder", "decline")
    act(site, admin, "pending", "decline")
    assert site.account("alder")
    assert not site.account("pending")


def test_disabling_ends_sessions_for_good(each_site):
    site, admin, leaver = each_site, each_site.visitor("admin"), each_site.visitor("leaver")
    act(site, admin, "leaver", "disable")
    assert "is disabled" in site.visitor().sign_in("leaver").text
    act(site, admin, "leaver", "admit", role=ALDER)
    assert not leaver.signed_in
    assert site.visitor("leaver").signed_in


def test_a_copied_cookie_dies_at_sign_out(site):
    visitor, copy = site.visitor("alder"), site.visitor()
    copy.client.set_cookie("clinic", visitor.client.get_cookie("clinic").value)
    assert copy.signed_in
    visitor.post("/sign-out")
    assert not copy.signed_in


@pytest.mark.parametrize(
    ("column", "age"), [("seen_ms", sessions.IDLE_MS), ("began_ms", sessions.LONGEST_MS)]
)
def test_a_session_expires(site, column, age):
    visitor = site.visitor("alder")
    for margin, alive in ((-120_000, True), (1, False)):
        update = tables.sessions.update().values({column: now_ms() - age - margin})
        site.do(lambda connection, update=update: connection.execute(update))
        assert visitor.signed_in == alive


def test_use_keeps_a_session_alive(site):
    visitor = site.visitor("alder")
    site.do(lambda c: c.execute(tables.sessions.update().values(seen_ms=now_ms() - sessions.IDLE_MS // 2)))
    began = now_ms()
    assert visitor.signed_in
    assert site.rows(tables.sessions)[0].seen_ms >= began


def test_changing_the_password_needs_the_old_one_and_ends_other_sessions(site):
    here, elsewhere = site.visitor("alder"), site.visitor("alder")
    assert "is wrong" in here.submit("/account", current="guess", password=NEW, again=NEW)
    assert elsewhere.signed_in
    here.post("/account", current=PASSWORD, password=NEW, again=NEW)
    assert (here.signed_in, elsewhere.signed_in) == (True, False)
    assert [elsewhere.sign_in("alder", word).status_code for word in (PASSWORD, NEW)] == [400, 303]


def test_a_reset_voids_the_password_and_works_once_for_its_own_account(each_site):
    site, visitor = each_site, each_site.visitor("alder")
    replaced, code = issue(site, "alder"), issue(site, "alder")
    assert not visitor.signed_in
    assert [visitor.sign_in("alder", word).status_code for word in (PASSWORD, "")] == [400, 400]
    assert "That code is wrong" in use(visitor, "birch", code)
    assert "That code is wrong" in use(visitor, "alder", replaced)
    assert "12 to 256" in use(visitor, "alder", code, "short")
    assert "Your password is set" in use(visitor, "alder", f" {code.upper().replace('-', ' ')}")
    assert "That code is wrong" in use(visitor, "alder", code, "a third set of words")
    assert visitor.sign_in("alder", NEW).status_code == 303


def test_a_reset_expires_and_does_not_outlive_disabling(site):
    old, admin = issue(site, "alder"), site.visitor("admin")
    site.do(
        lambda connection: connection.execute(tables.accounts.update().values(reset_until_ms=now_ms() - 1))
    )
    assert "That code is wrong" in use(site.visitor(), "alder", old)
    code = issue(site, "leaver")
    act(site, admin, "leaver", "disable")
    act(site, admin, "leaver", "admit", role=ALDER)
    assert "That code is wrong" in use(site.visitor(), "leaver", code)


def test_the_last_administrator_stays(each_site):
    site, admin = each_site, each_site.visitor("admin")
    act(site, admin, "alder", "admit", role="admin")
    act(site, admin, "alder", "reset")  # one who cannot sign in does not count
    for action in ("disable", "admit", "reset"):
        assert "last administrator" in act(site, admin, "admin", action, role=ALDER)
    act(site, admin, "birch", "admit", role="admin")
    act(site, admin, "admin", "disable")
    assert not admin.signed_in


def test_two_administrators_cannot_disable_each_other_at_once(each_site):
    site = each_site
    site.do(lambda connection: Accounts(connection).admit(site.account("alder"), None))
    first, second = site.account("admin"), site.account("alder")
    with ThreadPoolExecutor(1) as thread:
        with site.engine.begin() as connection:
            Accounts(connection).disable(first)
            other = thread.submit(site.do, lambda connection: Accounts(connection).disable(second))
            with pytest.raises(TimeoutError):
                other.result(0.2)
        with pytest.raises(InputError, match="last administrator"):
            other.result()


@pytest.mark.parametrize("name", ["alder", "nobody"])
def test_guessing_is_throttled_whether_or_not_the_account_exists(site, name):
    visitor = site.visitor(address="2001:db8::1")
    assert [visitor.sign_in(name, "guess").status_code for _ in range(5)] == [400] * 5
    refused = site.visitor(address="2001:db8::2").sign_in(name.upper())
    assert (refused.status_code, refused.headers["Retry-After"]) == (429, "900")
    assert visitor.sign_in("birch").status_code == 303


def test_guesses_from_many_addresses_do_not_shut_the_owner_out(site):
    site.visitor("admin", address="192.0.2.200")
    statuses = [site.visitor(address=f"192.0.2.{n}").sign_in("admin", "guess").status_code for n in range(30)]
    assert statuses == [400] * 29 + [429]
    assert site.visitor("admin", address="192.0.2.200").signed_in


def test_requests_and_reset_codes_are_throttled(site):
    visitor = site.visitor()
    assert [visitor.post("/sign-up", **REQUEST).status_code for _ in range(11)] == [303] * 10 + [429]
    assert ["Too many" in use(visitor, "alder", "guess") for _ in range(6)] == [False] * 5 + [True]


def test_a_cheaper_hash_is_replaced_at_sign_in(site, monkeypatch):
    monkeypatch.setattr(passwords, "HASHER", PasswordHasher(2, 16, 1))
    site.visitor("admin")
    assert site.rows(tables.accounts)[0].password_hash.startswith("$argon2id$v=19$m=16,t=2")
    assert site.visitor("admin").signed_in


def test_no_secret_is_stored_or_logged(site, caplog):
    caplog.set_level(logging.DEBUG)
    visitor, code = site.visitor("birch"), issue(site, "alder")
    visitor.post("/sign-in", email=PASSWORD, password="in the wrong box")
    with visitor.client.session_transaction() as session:
        token = session["token"]
    kept = str([site.rows(table) for table in tables.metadata.tables.values()]) + caplog.text
    assert not [secret for secret in (PASSWORD, code, code.replace("-", ""), token) if secret in kept]
