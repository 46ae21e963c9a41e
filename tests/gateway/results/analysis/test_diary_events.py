import csv

import pytest

from gateway.results.analysis.diary_events import event_of
from tests.support.daemon_fixtures import analyzed
from tests.support.recordings import shaking

MEANINGS = {
    "dose": ["Dose", "medication", "took my pills", "L-dopa 100 mg", "Sinemet 25/100", "morning dose"],
    "on": ["ON", "feeling on", "on without dyskinesia"],
    "off": ["off", "OFF period", "wearing-off"],
    "dyskinesia": ["Dyskinesia", "on with dyskinesia"],
    "note": [
        "missed dose",
        "no medication",
        "before levodopa",
        "dose?",
        "on the bus",
        "aspirin",
        "glove off",
    ],
}


@pytest.mark.parametrize("event", MEANINGS)
def test_a_row_is_a_dose_or_a_state_only_if_it_plainly_says_so(event):
    found = {text: event_of(1, text, 0.0, lasts=False).event for text in MEANINGS[event]}
    assert found == dict.fromkeys(found, event)


def test_a_diary_gives_events_with_the_configured_wearer(tmp_path):
    recording = tmp_path / "a.csv"
    recording.write_text(shaking(12))
    diary = tmp_path / "diary.csv"
    diary.write_text("what,start,end\nLevodopa,08:30,\noff,08:00,08:45\nwalking,09:00,09:10\nfell,09:01,\n")
    config = tmp_path / "config.toml"
    config.write_text('[gateway]\npatient = "P-017"\n')
    dated = ("--start", "2026-03-02T09:00", "--timezone", "UTC")
    messages = analyzed(recording, "--diary", diary, *dated, "--config", config, "--csv", tmp_path / "out")
    events = [(m["start"][11:16], m["event"], m["text"]) for m in messages if m["kind"] == "event"]
    assert events == [("08:00", "off", None), ("08:30", "dose", "Levodopa"), ("09:01", "note", "fell")]
    assert {message["patient"] for message in messages} == {"P-017"}
    with (tmp_path / "out" / "event.csv").open() as table:
        assert [row["event"] for row in csv.DictReader(table)] == ["off", "dose", "note"]

    diary.write_text("dose,4\n")
    messages = analyzed(recording, "--diary", diary)
    assert [m["flags"] for m in messages if m["kind"] == "event"] == [["start_unknown"]]
    assert {message["patient"] for message in messages} == {None}
