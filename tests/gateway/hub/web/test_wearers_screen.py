"""The wearer's screens in a real browser, on a small phone, with a shaking finger."""

import json
import re
import signal
import time
from contextlib import closing

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from gateway.clinic.database import open_clinic
from gateway.clinic.settings import DatabaseSettings
from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from gateway.results.summary import start_of
from tests.support.clinic import CollectorProcess
from tests.support.exam_fixtures import FINGERS
from tests.support.waiting import wait_until

SMALL_PHONE = {"viewport": {"width": 390, "height": 664}, "has_touch": True}
WEARER = {"patient": "P-017", "dose_times": ["08:00", "20:00"], "check_protocol": "mine"}
WCAG_AA = {"runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"]}
JARGON = re.compile("broker|timedatectl|spool|mqtt|score|tremor", re.IGNORECASE)
PROTOCOL = """title = "Mine"
step = [{ task = "rest_tremor", seconds = 8, ready_s = 600 }, { task = "finger_tapping", ready_s = 600 }]
"""
# What a browser lacks over plain HTTP, and a note of what it is asked to say.
PLAIN_HTTP = """
delete Navigator.prototype.wakeLock;
delete Crypto.prototype.randomUUID;
window.spoken = [];
speechSynthesis.speak = (utterance) => spoken.push(utterance.text);
"""
# Each tap lands on whatever is on top by then. The page times them, so a busy machine cannot space them out.
SHAKE = """async (control) => {
    const box = control.getBoundingClientRect();
    const taps = [0, 0, 70, -70].map((dy, n) => new Promise((done) => setTimeout(() => {
        const hit = document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2 + dy);
        hit?.dispatchEvent(new PointerEvent("pointerdown", { bubbles: true }));
        hit?.dispatchEvent(new MouseEvent("click", { bubbles: true, cancelable: true }));
        done();
    }, 200 * n)));
    await Promise.all(taps);
}"""


@pytest.fixture
def phone(new_tab):
    tab = new_tab(**SMALL_PHONE)
    tab.add_init_script(PLAIN_HTTP)
    return tab


@pytest.fixture
def collector(tmp_path, mosquitto):
    database = {"file": tmp_path / "clinic.sqlite"}
    process = CollectorProcess(tmp_path, "clinic", mqtt={"url": mosquitto.url}, database=database)
    process.start()
    process.engine = open_clinic(DatabaseSettings(**database))
    yield process
    process.stop(signal.SIGKILL)
    process.engine.dispose()


def open_page(tab, daemon, address=""):
    tab.goto(f"http://127.0.0.1:{daemon.port}/{address}")


def tap(tab, name):
    tab.get_by_role("button", name=name).first.tap()


def shake_on(tab, name):
    control = tab.get_by_role("button", name=name)
    control.tap(trial=True)
    control.evaluate(SHAKE)


def inspect(tab, text):
    """Wait for a screen. It must fit the phone, speak plainly, and pass WCAG AA in both colour schemes."""
    expect(tab.locator("body")).to_contain_text(text)
    size = tab.locator("html").evaluate("page => ({ width: page.scrollWidth, height: page.scrollHeight })")
    assert size == SMALL_PHONE["viewport"]
    assert not JARGON.search(tab.locator("body").inner_text())
    expect(tab.locator(".tap-sheet")).to_be_hidden()
    for scheme in ("dark", "light"):
        tab.emulate_media(color_scheme=scheme)
        found = Axe().run(tab, options=WCAG_AA)
        assert found.violations_count == 0, found.generate_report()
        assert "color-contrast" in [rule["id"] for rule in found.response["passes"]]


def events_of(daemon):
    return json.loads(daemon.get("/api/events")[1])["events"]


def evaluations_of(daemon):
    return json.loads(daemon.get("/api/history/evaluations")[1])


def wait_for_tasks(daemon, device):
    wait_until(lambda: json.loads(daemon.get(f"/api/devices/{device}/choices")[1])["tasks"])


def forgive(tab, *expected):
    tab.errors[:] = [error for error in tab.errors if not any(text in error for text in expected)]


def test_one_tap_logs_a_dose_that_reaches_the_clinic_through_an_outage(daemon, mosquitto, collector, phone):
    def at_the_clinic():
        with closing(collector.engine.connect()) as connection:
            return History(connection).events(Scope(["hub"], patient="P-017"))

    daemon.configure(gateway=WEARER).start()
    collector.wait_until_healthy()
    mosquitto.stop()
    open_page(phone, daemon)
    expect(phone.get_by_text("Next dose")).to_be_visible()
    tap(phone, "I took my medicine")
    expect(phone.get_by_text("Saved", exact=True)).to_be_visible()
    assert at_the_clinic() == []

    # The hub goes as well, and the page is closed before it is back.
    phone.reload()
    expect(phone.get_by_text("Last dose")).to_be_visible()
    daemon.stop(signal.SIGKILL)
    inspect(phone, "The hub cannot be reached")
    before = time.time()
    tap(phone, "I took my medicine")
    after = time.time()
    inspect(phone, "Kept on this phone")
    expect(phone.get_by_text("Next dose")).to_have_count(0)
    phone.goto("about:blank")
    daemon.start()
    open_page(phone, daemon)
    wait_until(lambda: len(events_of(daemon)) == 2)
    mosquitto.start()
    wait_until(lambda: len(at_the_clinic()) >= 2)
    first, second = at_the_clinic()
    assert (first["event"], second["event"]) == ("dose", "dose")
    assert before - 1 < start_of(second)
    assert start_of(second) - after < (time.time() - after) / 2, "it is dated by the tap, not by the sending"
    forgive(phone, "net::ERR_")


def test_a_lost_answer_logs_no_second_dose_and_a_refusal_is_shown(daemon, phone):
    def lose_the_answer(route):
        route.fetch()
        route.abort()

    daemon.configure(gateway=WEARER).start()
    open_page(phone, daemon)
    expect(phone.get_by_text("Next dose")).to_be_visible()
    phone.route("**/api/events", lose_the_answer, times=1)
    tap(phone, "I took my medicine")
    expect(phone.get_by_text("Saved", exact=True)).to_be_visible()
    assert len(events_of(daemon)) == 1

    daemon.stop()
    tap(phone, "How I feel")
    tap(phone, "Moving well")
    tap(phone, "Done")
    daemon.configure(gateway={"patient": "P-018"}).start()
    inspect(phone, "This could not be saved")
    assert events_of(daemon) == []
    tap(phone, "I have written it down")
    expect(phone.get_by_text("P-018")).to_be_visible()
    forgive(phone, "net::ERR_", "400")


def test_a_shaking_finger_logs_dates_back_and_undoes(daemon, new_glove, phone):
    daemon.configure([new_glove(speed=1).table], gateway=WEARER).start()
    open_page(phone, daemon)
    inspect(phone, "All is well")
    shake_on(phone, "I took my medicine")
    inspect(phone, "Saved")
    (dose,) = events_of(daemon)
    shake_on(phone, "Undo")
    inspect(phone, "Taken back")
    wait_until(lambda: events_of(daemon) == [])
    tap(phone, "Done")

    shake_on(phone, "Took it earlier")
    inspect(phone, "When did you take it?")
    shake_on(phone, "2 hours ago")
    inspect(phone, "Saved")
    (earlier,) = events_of(daemon)
    assert start_of(dose) - start_of(earlier) == pytest.approx(7200, abs=300)
    tap(phone, "Change time")
    tap(phone, "Another time")
    phone.get_by_label("A time").fill("00:00")
    inspect(phone, "That is")
    tap(phone, "Save")
    wait_until(lambda: [event["id"] == earlier["id"] for event in events_of(daemon)] == [False])
    tap(phone, "Done")

    shake_on(phone, "How I feel")
    inspect(phone, "How do you feel?")
    shake_on(phone, "Slow, stiff or shaky")
    tap(phone, "Done")
    tap(phone, "How I feel")
    tap(phone, "Write a note")
    phone.get_by_role("textbox").fill("<b>slept badly</b>")
    inspect(phone, "Write a note")
    tap(phone, "Save")
    tap(phone, "Done")
    tap(phone, "My diary")
    inspect(phone, "<b>slept badly</b>")
    tap(phone, "Remove Medicine")
    inspect(phone, "Remove this?")
    tap(phone, "Yes, remove it")
    wait_until(lambda: [event["event"] for event in events_of(daemon)] == ["off", "note"])


def test_one_tap_starts_a_check_of_each_hand_in_turn(daemon, new_glove, phone, tmp_path):
    (tmp_path / "protocols").mkdir()
    (tmp_path / "protocols/mine.toml").write_text(PROTOCOL)
    left = new_glove(speed=2).table | {"id": "left", "side": "left"}
    daemon.configure([left, new_glove(FINGERS, speed=2).table], gateway=WEARER).start()
    wait_for_tasks(daemon, "left")
    wait_for_tasks(daemon, "glove")
    open_page(phone, daemon)
    tap(phone, "Do my check")
    inspect(phone, "Right handTask 1 of 2")
    expect(phone.get_by_role("img", name="forearm on the arm of the chair")).to_be_visible()
    wait_until(lambda: phone.locator("video").evaluate("video => !video.paused && video.videoWidth > 0"))
    assert phone.evaluate("spoken") == []
    tap(phone, "Speak")
    shake_on(phone, "I am ready")
    inspect(phone, "Tap finger and thumb")
    said = phone.evaluate("spoken")
    assert said[0].startswith("Right hand. Sit back")
    assert "Rest" in said and "Go" not in said

    phone.reload()
    tap(phone, "I am ready")
    expect(phone.get_by_text("Left hand", exact=True)).to_be_visible()
    tap(phone, "I am ready")
    inspect(phone, "Your check is saved")
    expect(phone.locator("video")).to_have_count(0)
    kept = [(m["side"], m["task"], m["patient"], round(m["duration_s"])) for m in evaluations_of(daemon)]
    assert sorted(kept) == [
        ("left", "rest_tremor", "P-017", 8),
        ("right", "finger_tapping", "P-017", 10),
        ("right", "rest_tremor", "P-017", 8),
    ]
    shake_on(phone, "Discard this check")
    inspect(phone, "Discard this check?")
    assert len(evaluations_of(daemon)) == 3
    tap(phone, "Yes, discard it")
    inspect(phone, "The check is discarded")
    assert evaluations_of(daemon) == []

    tap(phone, "Done")
    tap(phone, "Do my check")
    tap(phone, "Stop")
    inspect(phone, "Nothing was saved")


def test_a_second_tap_on_begin_now_does_not_finish_the_task(daemon, new_glove, phone):
    daemon.configure([new_glove(speed=1).table]).start()
    wait_for_tasks(daemon, "glove")
    request = json.dumps({"task": "rest_tremor", "seconds": 8, "ready_s": 600}).encode()
    assert daemon.get("/api/devices/glove/exam/start", request)[0] == 200
    open_page(phone, daemon)
    tap(phone, "Show the running exam")
    shake_on(phone, "Begin now")
    expect(phone.get_by_text("Saved in History")).to_be_visible()
    assert [round(message["duration_s"]) for message in evaluations_of(daemon)] == [8]
    tap(phone, "Discard this exam")
    tap(phone, "Yes, discard it")
    expect(phone.get_by_text("The exam is discarded")).to_be_visible()
    assert evaluations_of(daemon) == []


def test_a_signed_in_page_pairs_a_phone_which_remembers_whose_it_is(daemon, tab, phone, tmp_path):
    (tmp_path / "token").write_text("a-token-of-some-length")
    devices = [{"id": name, "patient": name, "link": {"serial": str(tmp_path / name)}} for name in "AB"]
    daemon.configure(devices, http={"token_file": "token"}).start()
    open_page(tab, daemon)
    tab.get_by_label("token").fill("a-token-of-some-length")
    tab.keyboard.press("Enter")
    expect(tab.get_by_text("Whose phone is this?")).to_be_visible()
    # The test's hub listens on loopback alone, so the page's own address is swapped for one to print.
    asked = f"http://127.0.0.1:{daemon.port}/api/pairing?address=http://hub.example"
    tab.route("**/api/pairing?*", lambda route: route.continue_(url=asked))
    open_page(tab, daemon, "#pair")
    tab.get_by_role("button", name="Show a new code").click()
    wait_until(lambda: tab.get_by_role("img", name="QR code").evaluate("image => image.naturalWidth"))
    address = tab.get_by_text("http://hub.example/").inner_text().removeprefix("http://hub.example/")

    open_page(phone, daemon, address)
    for scheme in ("dark", "light"):
        phone.emulate_media(color_scheme=scheme)
        assert Axe().run(phone, options=WCAG_AA).violations_count == 0
    tap(phone, "Yes, pair this phone")
    inspect(phone, "Whose phone is this?")
    tap(phone, "B")
    phone.reload()
    inspect(phone, "Your glove is not connected")
    tap(phone, "Do my check")
    inspect(phone, "No glove is connected")
    tap(phone, "Back")
    with phone.expect_response("**/api/events") as logged:
        tap(phone, "I took my medicine")
    assert logged.value.json()["patient"] == "B"
    forgive(tab, "401")
    forgive(phone, "409")
