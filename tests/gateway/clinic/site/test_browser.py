import gzip

from playwright.sync_api import expect

from gateway.clinic.site.server import serving
from tests.support.browser_fixtures import PHONE
from tests.support.site import PASSWORD, Site


def sign_in(tab, url, name):
    tab.goto(url)
    tab.get_by_label("Email address").fill(f"{name}@example.org")
    tab.get_by_label("Password").fill(PASSWORD)
    tab.get_by_role("button", name="Sign in").click()


def fits(tab):
    tab.wait_for_load_state()  # A page has its true width only once its styles are in.
    return tab.evaluate("document.documentElement.scrollWidth <= innerWidth")


def ask_for_an_account(tab, url):
    tab.goto(url)
    tab.get_by_role("link", name="Ask for an account").click()
    typed = {"name": "New user", "workplace": "Alder", "email": "new@example.org"}
    for name, value in (typed | {"password": PASSWORD, "again": PASSWORD}).items():
        tab.locator(f"[name={name}]").fill(value)
    tab.get_by_role("button", name="Send the request").click()
    expect(tab.get_by_role("status")).to_contain_text("once an administrator has approved")


def say_who_wore_a_hub(tab):
    tab.get_by_role("link", name="same-id").click()
    expect(tab.locator(".chart svg").first).to_be_visible()
    assert fits(tab)
    tab.get_by_role("link", name="Who wore it").last.click()
    tab.get_by_label("Patient id").fill("SAME-ID")
    tab.get_by_label("First day").fill("2026-06-01")
    tab.get_by_role("button", name="Save").click()
    expect(tab.get_by_role("alert")).to_contain_text("only in letter case")
    tab.get_by_role("button", name="Save anyway").click()
    expect(tab.get_by_role("button", name="Withdraw")).to_be_visible()
    assert fits(tab)
    tab.get_by_role("link", name="Patients").click()
    expect(tab.get_by_text("Check letter case")).to_have_count(2)
    assert fits(tab)
    tab.go_back()
    tab.get_by_role("button", name="Withdraw").click()
    expect(tab.get_by_role("status")).to_contain_text("withdrawn")


def read_a_home(tab):
    """The hub's own views, on the site's routes."""
    tab.get_by_role("link", name="Homes").click()
    tab.get_by_role("link", name="alder-1").click()
    expect(tab.locator(".chart svg").first).to_be_visible()
    assert fits(tab)
    tab.locator(".list a").first.click()
    expect(tab.get_by_text("ALDER notes")).to_be_visible()
    with tab.expect_download() as download:
        tab.get_by_role("link", name="Download raw signal").click()
    assert b"ALDER" in gzip.decompress(download.value.path().read_bytes())
    tab.locator("thead a").last.click()
    expect(tab.get_by_role("link", name="Home: moved-1")).to_be_visible()


def test_from_asking_for_an_account_to_reading_a_report(site, new_tab):
    site = Site(site.engine, listen="127.0.0.1:0")
    clinician, admin = new_tab(viewport=PHONE), new_tab()
    with serving(site.app, site.settings) as url:
        ask_for_an_account(clinician, url)
        sign_in(admin, url, "admin")
        admin.get_by_role("link", name="Admin").click()
        entry = admin.locator(".entry", has_text="new@example.org")
        entry.get_by_role("combobox").select_option(label="ALDER Hospital")
        entry.get_by_role("button", name="Approve").click()
        expect(admin.get_by_role("status")).to_contain_text("is a clinician of ALDER Hospital")

        sign_in(clinician, url, "new")
        expect(clinician.get_by_role("link", name="Report")).to_have_count(2)
        assert fits(clinician)
        say_who_wore_a_hub(clinician)
        clinician.get_by_role("link", name="Evaluations").first.click()
        expect(clinician.locator("tbody tr")).to_have_count(4)
        assert fits(clinician)
        read_a_home(clinician)
        clinician.get_by_role("link", name="Patient: same-id").click()
        expect(clinician.locator(".list a")).to_have_count(3)
        clinician.get_by_role("link", name="Report", exact=True).click()
        for words in ("same-id", "Rest tremor", "ALDER notes", "diagnoses nothing"):
            expect(clinician.locator("body")).to_contain_text(words)

        admin.get_by_role("link", name="Access log").click()
        expect(admin.locator("tr", has_text="Read a report")).to_contain_text("new@example.org")
