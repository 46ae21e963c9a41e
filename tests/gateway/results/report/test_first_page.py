import gzip
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta, timezone

import pytest

from gateway.results.history.database import open_database
from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from gateway.results.questions.simulated import RESPONDER, Scenario, SimulatedDays, SimulatedTremor
from gateway.results.report import report_from_history
from gateway.results.summary import summarise
from tests.support.browser_fixtures import PHONE
from tests.support.history import NINE, evaluation, event, windows
from tests.support.recordings import shaking
from tests.support.reports import text_of

DAY = 86_400
LAST = date(2026, 3, 28)
ONE_HAND = replace(RESPONDER, hands={"right": SimulatedTremor(0.3, 1.6)}, unworn_days=0)
LETTER_WIDTH_PX = 725
A4_WIDTH_PX = 703


@pytest.fixture
def history(tmp_path):
    engine = open_database(tmp_path / "history.sqlite")
    with engine.begin() as connection:
        yield History(connection)
    engine.dispose()


def days(scenario, **changes):
    usual = {"gateway": "hub", "patient": "p1", "last_day": LAST, "zone": UTC}
    return SimulatedDays(scenario, 3, **(usual | changes))


def said(history, section="questions", split=None, **scope):
    return text_of(report_from_history(history, Scope(["hub"], **scope), zone=UTC, split=split), section)


def midnight(day):
    return datetime(2026, 3, day, tzinfo=UTC).timestamp()


def test_a_patients_page_answers_all_three_on_the_wearers_clock(history):
    simulated = days(ONE_HAND, zone=timezone(timedelta(hours=-7)))
    history.add(simulated.messages(windows_days=3))
    page = said(history, patient="p1")
    assert "usual doses: 08:0" in page and "Felt off" in page
    assert "Right Less tremor after doses" in page
    dosed_days = {(dose - 7 * 3600) // DAY for dose in simulated.doses}
    assert f"doses on {len(dosed_days)} days" in page
    assert "cannot be told from the time of day" in page
    assert "15 Mar to 28 Mar 2026 (shaded), against 1 Mar to 14 Mar 2026 Right Better: less tremor" in page
    assert "Slowness and dyskinesia are not measured through the day" in page

    chosen = said(history, since=midnight(22) + 7 * 3600)
    assert "22 Mar to 28 Mar 2026 (shaded), against 15 Mar to 21 Mar 2026 Right No clear change" in chosen
    assert "10 Mar to 28 Mar 2026 (shaded), against 1 Mar to 9 Mar" in said(history, split=midnight(11))
    for split in (-1e300, 1e300):
        assert "no earlier wear, or no later, to compare Right Cannot tell" in said(history, split=split)
    assert "Better: less tremor" in said(history, since=-1e300, until=1e300)


def test_windows_with_no_summaries_answer_too_on_both_engines(clinic_engine):
    simulated = days(replace(ONE_HAND, days=8, dose_effect=0.2, later_effect=1))
    with clinic_engine.begin() as connection:
        history = History(connection)
        history.add([*simulated.windows(), *simulated.events()])
        page = said(history, patient="p1")
    assert "Less tremor after doses" in page and "hourly summaries" not in page
    assert "Cannot tell: it takes 5 days in each period" in page


def test_days_that_are_all_the_same_show_nothing(history):
    readings = []
    for day in range(10):
        history.add([event(start=NINE + day * DAY + hour * 3600, patient=None) for hour in (1, 5)])
        for minute in range(480):
            shaking_cm = 2 if minute % 5 == 0 else None
            readings += windows(NINE + day * DAY + 60 * minute, 1 / 15, shaking_cm, duration_s=60)
    history.add(readings)
    page = said(history)
    assert "No one time clearly stands out" in page
    assert "No clear difference after doses" in page and "No clear change" in page


def test_a_new_method_is_not_a_better_patient(history):
    history.add(days(replace(ONE_HAND, days=6), last_day=LAST - timedelta(6), method=None).messages())
    history.add(days(Scenario(days=6, hands={"right": SimulatedTremor(0.03, 1.6)})).messages())
    page = said(history, split=midnight(23))
    assert "from tremor-1 to tremor-2" in page and "Cannot tell: the method changed" in page
    assert "Better:" not in page
    findings = said(history, "findings")
    assert "Right hand, method tremor-1" in findings and "Right hand, method tremor-2" in findings


def test_two_wearers_share_no_figure(history):
    history.add(days(replace(ONE_HAND, days=2), last_day=LAST - timedelta(2)).messages())
    history.add(days(replace(ONE_HAND, days=2, dose_hours=()), patient="p2").messages())
    assert "about patient p2 alone" in said(history) and "no dose was logged" in said(history)
    assert "p2" not in said(history, None, patient="p1")
    assert "it takes 5 days with doses and wear" in said(history, patient="p1")


@pytest.mark.parametrize(
    ("earlier", "name"),
    [({}, "bradykinesia-1"), ({"method": "bradykinesia-2", "flags": ["no_gyroscope"]}, "no gyroscope")],
)
def test_no_trend_of_tapping_crosses_a_change_of_method(history, earlier, name):
    taps = {"task": "finger_tapping", "features": {"rate_hz": 3}}
    history.add([evaluation("old", NINE, score=3, **taps, **earlier), event(start=NINE + DAY - 3600)])
    history.add([evaluation("new", NINE + DAY, score=1, method="bradykinesia-2", **taps)])
    findings = said(history, "findings")
    assert "score 3 of 4 on 2 Mar 2026 (another method)" in findings
    assert f"{name} cannot be compared with the latest" in findings
    assert "Tapping by another method" in said(history) and "1 check on 1 day" in said(history)


def test_faint_oscillation_is_apart_from_tremor(history):
    history.add(summarise(windows(NINE, 70, flags=["faint"], method="tremor-2"), zone=UTC))
    findings = said(history, "findings")
    assert "No tremor was detected" in findings and "too faint to see took up 70 min" in findings
    assert "constancy" not in findings


@pytest.mark.parametrize("flags", [[], ["rate_in_doubt"]])
def test_taps_have_a_trace_unless_their_timing_is_in_doubt(history, flags):
    history.add([evaluation("e", task="finger_tapping", flags=flags)])
    history.add_signal("hub", "e", gzip.compress(shaking(hertz=2).encode()))
    tasks = said(history, "evaluations")
    assert ("The movement: acceleration" in tasks) == ("Spectrum of" in tasks) == (not flags)


def test_a_note_stays_text(history):
    history.add([event("note", text="<b>fell</b>"), *windows(NINE, 1)])
    assert "Note: <b>fell</b>" in said(history, "notes")


def test_the_fullest_page_fits_both_papers_and_a_phone(history, new_tab):
    history.add(days(Scenario(days=1), last_day=LAST - timedelta(12), method=None).messages())
    simulated = days(replace(RESPONDER, days=12))
    history.add([*simulated.messages(), *simulated.checks()])
    for side in ("left", "right"):
        taps = {"task": "finger_tapping", "side": side, "features": {"rate_hz": 2}}
        history.add([evaluation(side, midnight(28) + 23 * 3600, method="bradykinesia-2", **taps)])
        history.add_signal("hub", side, gzip.compress(shaking(hertz=2).encode()))
    page = new_tab(viewport=PHONE)
    page.set_content(report_from_history(history, Scope(["hub"]), zone=UTC))
    assert page.locator("#dose .trace").count() == 2
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    page.emulate_media(media="print")
    for width in (A4_WIDTH_PX, LETTER_WIDTH_PX):
        page.set_viewport_size({"width": width, "height": 1000})
        last = page.locator("#questions > .notice").last.bounding_box()
        assert last["y"] + last["height"] <= 256 / 25.4 * 96
        assert page.locator("#change .plot > svg").bounding_box()["height"] > 50
