"""The page in a real browser. A console error or a request to another host fails any of these tests."""

import gzip
import re
import subprocess
import time
from datetime import date, timedelta

import pytest
from playwright.sync_api import expect

from tests.support.browser_fixtures import PHONE
from tests.support.daemon_fixtures import COMMAND
from tests.support.waiting import wait_until

MARKUP = '<img src="x" onerror="alert(1)"><b>bold</b> & "quotes"'
IS_DRAWN = "canvas => canvas.getContext('2d').getImageData(0, 0, 300, 300).data.filter(Boolean).length > 5000"
SMALL_TARGETS = """() => [...document.querySelectorAll('button, .button, nav a, li a, .option, select')]
    .filter(target => target.offsetParent && target.offsetHeight < 48).map(target => target.textContent)"""


@pytest.fixture
def demo():
    process = subprocess.Popen([*COMMAND, "demo", "--port", "0"], stdout=subprocess.PIPE, text=True)
    yield next(found[1] for line in process.stdout if (found := re.search(r"Page: (\S+)", line)))
    process.terminate()
    process.communicate(timeout=60)


def go(tab, view):
    tab.get_by_role("navigation").get_by_role("link", name=view).click()


def wait_for_evaluations(tab, address, count):
    """The demo scores its past as it runs. A busy machine has only to make progress."""

    def stored():
        time.sleep(0.5)  # Asking all the time would hold the scoring up.
        return len(tab.request.get(f"{address}api/history/evaluations").json())

    while (so_far := stored()) < count:
        wait_until(lambda: stored() > so_far)
    assert so_far == count


def check_layout(tab):
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert tab.evaluate(SMALL_TARGETS) == []


def test_an_assessment_from_start_to_history_on_a_phone(demo, new_tab):
    tab = new_tab(viewport=PHONE)
    tab.goto(demo)
    tab.get_by_role("link", name="Details").click()
    expect(tab.get_by_text("These signals are simulated")).to_be_visible()
    expect(tab.get_by_text("diagnoses nothing")).to_be_visible()
    left = tab.get_by_role("region", name="Glove left")
    expect(left).to_contain_text(re.compile(r"Tremor size0\.\d+ cmFrequency\d\.\d HzScore1 of 4"))
    expect(left.get_by_role("img", name=re.compile("strongest at [56]"))).to_be_visible()
    wait_until(lambda: [canvas.evaluate(IS_DRAWN) for canvas in left.locator("canvas").all()] == [True, True])
    check_layout(tab)

    go(tab, "Assess")
    expect(tab.get_by_role("radio", name="Wrist rigidity")).to_be_visible()
    expect(tab.get_by_role("radio", name=re.compile("^Finger tapping"))).to_have_count(0)
    tab.get_by_role("radio", name="Right hand").check()
    tab.get_by_role("radio", name=re.compile("^Finger tapping")).check()
    tab.get_by_label("Notes").fill(MARKUP)
    check_layout(tab)
    tab.get_by_role("button", name="Start").click()
    expect(tab.locator(".instruction")).to_contain_text("Tap your index finger")
    expect(tab.get_by_role("timer")).to_contain_text("Go")
    check_layout(tab)
    expect(tab.get_by_text("Saved in History")).to_be_visible()
    expect(tab.get_by_role("img", name="Score 0 of 4")).to_be_visible()
    expect(tab.locator(".result")).to_contain_text("Rate3.0 Hz")

    wait_for_evaluations(tab, demo, 41)
    go(tab, "History")
    expect(tab.get_by_role("img", name="by hour").locator("rect.column").first).to_be_visible()
    expect(tab.get_by_role("img", name="over time").locator("circle")).to_have_count(29)
    expect(tab.get_by_role("list", name="Logged on this day")).to_contain_text("Dose")
    check_layout(tab)
    report = tab.request.get(demo + tab.get_by_role("link", name="Printable report").get_attribute("href"))
    assert "Finger tapping" in report.text() and MARKUP not in report.text()
    last_day = tab.get_by_label("To", exact=True).input_value()
    first_day = str(date.fromisoformat(last_day) - timedelta(days=27))
    tab.get_by_label("From", exact=True).fill(first_day)
    wait_until(lambda: tab.get_by_role("img", name="by day").locator("rect.column").count() > 2 * 14)
    report = re.compile(f"patient=SIM-001&from={first_day}&to={last_day}")
    expect(tab.get_by_role("link", name="Printable report")).to_have_attribute("href", report)
    tab.locator(".list a").first.click()
    expect(tab.locator(".notes")).to_have_text(MARKUP)
    expect(tab.locator("main img, .notes b")).to_have_count(0)
    expect(tab.get_by_role("columnheader")).to_have_count(3)
    check_layout(tab)
    tab.set_viewport_size({"width": 280, "height": 664})
    newest = tab.locator("th.this").bounding_box()
    assert newest["x"] + newest["width"] <= 280
    with tab.expect_download() as download:
        tab.get_by_role("link", name="Download raw signal").click()
    assert b"index.gyr_x" in gzip.decompress(download.value.path().read_bytes())
    tab.get_by_role("button", name="Discard this evaluation").click()
    tab.get_by_role("button", name="Yes, discard it").click()
    expect(tab.get_by_text("This evaluation is discarded")).to_be_visible()
    assert len(tab.request.get(f"{demo}api/history/evaluations").json()) == 40


def test_sign_in_then_no_glove_a_drop_out_and_a_lost_hub(daemon, new_glove, tab, tmp_path):
    (tmp_path / "token").write_text("a-token-of-some-length")
    http = {"token_file": "token"}
    daemon.configure(http=http).start()
    tab.goto(f"http://127.0.0.1:{daemon.port}/")
    tab.get_by_label("token").fill("a-token-of-some-length")
    tab.keyboard.press("Enter")
    expect(tab.get_by_text("No glove is set up")).to_be_visible()
    assert ["401" in tab.errors.pop() for _ in list(tab.errors)] == [True]
    tab.get_by_role("link", name="History").click()
    expect(tab.get_by_text("Nothing has been recorded yet")).to_be_visible()

    glove = new_glove(speed=2)
    daemon.configure([glove.table], http=http).reload()
    go(tab, "Assess")
    tab.get_by_label("Patient id").fill(MARKUP)
    tab.reload()
    expect(tab.get_by_label("Patient id")).to_have_value(MARKUP)
    tab.get_by_role("radio", name=re.compile("^Range of motion")).check()
    tab.get_by_label("Patient id").press("Enter")
    expect(tab.locator(".dial")).to_have_count(3)
    glove.unplug()
    expect(tab.locator(".result")).to_contain_text("Incomplete")
    expect(tab.locator(".result")).to_contain_text("There is no score")
    tab.get_by_role("button", name="Done").click()
    expect(tab.get_by_role("button", name="Start")).to_be_disabled()
    go(tab, "History")
    expect(tab.locator(".list a")).to_contain_text(MARKUP)
    expect(tab.locator(".list a")).to_contain_text("Incomplete")
    go(tab, "Now")
    expect(tab.get_by_role("region", name="Glove glove")).to_contain_text("Offline")
    assert tab.errors == []

    daemon.stop()
    expect(tab.get_by_text("The connection to the hub is lost")).to_be_visible()
    expect(tab.get_by_role("region", name="Glove glove")).to_have_count(0)
    daemon.start()
    expect(tab.get_by_role("region", name="Glove glove")).to_be_visible()
    assert all("ERR_CONNECTION" in tab.errors.pop() for _ in list(tab.errors))


def test_a_dead_sensor_is_not_measured_and_says_why(daemon, tab, tmp_path):
    header = "time [s]," + ",".join(f"hand.acc_{axis} [m/s^2]" for axis in "xyz")
    (tmp_path / "dead.csv").write_text("\n".join([header, *(f"{n / 25},0,0,0" for n in range(25_000))]))
    daemon.configure([{"id": "dead", "link": {"replay": "dead.csv", "speed": 5}}]).start()
    tab.goto(f"http://127.0.0.1:{daemon.port}/#now")
    card = tab.get_by_role("region", name="Glove dead")
    expect(card).to_contain_text("Tremornot measuredScorenot measured")
    expect(card).to_contain_text("No motion sensor gave usable data.")
    expect(card).to_contain_text("Hand accelerometer: read zero, and was left out.")
    expect(card).to_contain_text("Replayed")
