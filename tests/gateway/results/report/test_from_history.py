import gzip
import re
from datetime import UTC, timedelta, timezone

import pytest

from gateway.results.history.database import open_database
from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from gateway.results.report import report_from_history
from gateway.results.report.from_history import gather
from gateway.results.report.timelines import charts_of
from gateway.results.summary import summarise
from tests.support.history import NINE, evaluation, windows
from tests.support.recordings import shaking
from tests.support.reports import text_of

DAY, HUB = 86_400, Scope(["hub"])
MARKUP = '<script>alert("x")</script>{{ 7 * 7 }}'


@pytest.fixture
def history(tmp_path):
    engine = open_database(tmp_path / "history.sqlite")
    with engine.begin() as connection:
        yield History(connection)
    engine.dispose()


def said(history, section="findings", **scope):
    return text_of(report_from_history(history, Scope(["hub"], **scope), zone=UTC), section)


def hours(start, count, cm=None, **changes):
    """Readings of a minute each, which are quicker to summarise than windows."""
    return [windows(start + 60 * n, 1 / 15, cm, duration_s=60, **changes)[0] for n in range(60 * count)]


def styles_at(chart, value):
    """What is drawn at a place on the x axis, from the back to the front."""
    at = chart.x.at(value)
    return [style for style, x, _, width, _ in chart.boxes if x < at < x + width]


def test_time_that_was_not_worn_or_not_measured_is_never_free_of_tremor(history):
    history.add(windows(NINE, 10, cm=2) + windows(NINE + 600, 10) + windows(NINE + 1200, 10, worn=False))
    history.add(windows(NINE + 1800, 10, present=None, flags=["no_usable_sensor"]) + windows(NINE + 3000, 5))
    assert "25 min of the 45 min recorded" in said(history)
    assert "for 10 min, which is 40% of that time" in said(history)
    assert "typically 2 cm peak to peak at 5.0 Hz" in said(history)
    assert "No motion sensor gave usable data. 150" in said(history, "quality")
    ((chart,),) = charts_of(gather(history, HUB).limbs)
    assert styles_at(chart, NINE + 301)[-1] == "size2 bar"
    assert styles_at(chart, NINE + 901) == ["absent", "worn", "floor"]
    assert styles_at(chart, NINE + 1501) == styles_at(chart, NINE + 2101) == ["absent", "unworn"]
    assert styles_at(chart, NINE + 2701) == ["absent"]


def test_a_glove_on_a_table_gives_no_finding_about_tremor(history):
    history.add(windows(NINE, 10, worn=False))
    assert "no basis to say whether there was tremor" in said(history)
    assert "No tremor" not in said(history, None)


def test_weeks_give_trends_on_one_scale_and_keep_to_the_span(history):
    readings = []
    for day in (0, 1, 2, 4, 5, 6):
        readings += hours(NINE + day * DAY, 1, cm=4) + hours(NINE + day * DAY + 3600, 1 if day < 3 else 3)
        readings += hours(NINE + day * DAY, 2, cm=0.5, side="left", flags=["simulated"])
    history.add(summarise(readings + hours(NINE + 7 * DAY, 2, worn=False), zone=UTC))
    assert "50% of the first 3 measured days, and 25% of the last 3" in said(history)
    assert "most common in the hour from 09:00 (100%)" in said(history)
    assert "Left hand, device glove simulated" in said(history)
    assert "Simulated data" in said(history, None)
    assert "Simulated data" not in said(history, None, side="right")
    left, right = charts_of(gather(history, HUB).limbs)
    assert [chart.y for chart in left[:3]] == [chart.y for chart in right[:3]]
    first = right[0].x.low + 0.5
    assert [styles_at(right[0], first + day)[-1] for day in (0, 3, 7)] == ["portion bar", "absent", "unworn"]
    part = said(history, side="right", since=NINE + 3600, until=NINE + 4 * DAY + 7200)
    assert "7.0 h of the 7.0 h recorded" in part and "detected for 3.0 h" in part


def test_summaries_stand_in_for_pruned_windows_on_the_wearers_clock(history):
    zone = timezone(timedelta(hours=5, minutes=30))
    history.add([*summarise(hours(NINE, 2, cm=1), zone=zone), *windows(NINE + 7000, 1, cm=1)])
    assert "2.0 h of the 2.0 h" in said(history)
    assert "From 2 Mar 2026, 14:00 UTC+05:30" in said(history, "monitoring")


def test_evaluations_keep_to_their_patient_and_only_complete_ones_count(history):
    history.add([evaluation(f"e{n}", NINE + n * DAY, score=3 - n, reasons=[f"Why {n}."]) for n in range(3)])
    history.add([evaluation("cut", NINE + 4 * DAY, score=4, complete=False), evaluation("gone", score=4)])
    history.add([evaluation("other", NINE + 5 * DAY, patient="p2", score=0), *windows(NINE, 2)])
    history.discard("hub", "gone")
    findings = said(history, patient="p1")
    assert "Score 1 of 4 on 4 Mar 2026, 09:00 UTC. Why 2." in findings
    assert "Before that: score 2 of 4 on 3 Mar 2026; score 3 of 4 on 2 Mar 2026." in findings
    assert "later attempt was not completed" in findings and "Daily wear is left out" in findings
    assert not re.search("core [04] of|p2|Worn", said(history, None, patient="p1"))
    assert "(patient p2). Score 0 of 4 on 7 Mar 2026, 09:00 UTC. Daily wear is that of the" in said(history)


def test_a_range_is_set_against_its_target_and_a_missing_one_is_not_zero(history):
    features = {"flexion_deg": 40, "flexion_percent": 50, "extension_deg": None, "extension_percent": None}
    features |= {"ulnar_deg": 45, "ulnar_percent": 150, "targets_deg": {"flexion": 80, "ulnar": 30}}
    flags = ["heading_drift", "start_estimated"]
    history.add([evaluation("e", task="range_of_motion", score=None, features=features, flags=flags)])
    assert "date estimated 50 to 150% of the targets" in said(history)
    assert "was flexion. Read with care: An angle is uncertain" in said(history)
    assert "40° of 80° (50%) not measured" in said(history, "evaluations")


@pytest.mark.parametrize(
    "spoil", [lambda data: data, lambda data: data[:50], lambda _: gzip.compress(b"?\n")]
)
def test_spectra_come_from_a_raw_signal_that_can_be_read(history, spoil):
    sound = gzip.compress(shaking(hertz=6).encode())
    history.add([evaluation("e")])
    history.add_signal("hub", "e", spoil(sound))
    spectra = gather(history, HUB).series[0].spectra
    assert len(spectra) == (spoil(sound) == sound)
    for chart in spectra:
        points = [tuple(map(float, point.split(","))) for point in chart.lines[0][1].split()]
        assert min(points, key=lambda point: point[1])[0] == chart.x.at(6)


def test_users_text_stays_text(history):
    texts = dict.fromkeys(("patient", "notes", "device", "task", "item", "side"), MARKUP)
    history.add([evaluation("e", **texts, reasons=[MARKUP], flags=[MARKUP, f"zero:{MARKUP}"])])
    history.add(windows(NINE, 1, device=MARKUP, flags=[MARKUP]))
    document = report_from_history(history, HUB)
    assert "<script" not in document.lower()
    assert f"Notes: {MARKUP}" in text_of(document)


@pytest.mark.parametrize("junk", [None, "x", [[]], {"a": {}}, -1, 0, 1e300, True])
def test_unsound_fields_from_another_hub_break_nothing(history, junk):
    keys = [
        "joints",
        "targets_deg",
        "uncertainty_deg",
        "flexion_deg",
        "flexion_percent",
        "amplitude_cm",
        "site",
    ]
    for n, key in enumerate(("features", "reasons", "score", "notes", "item", "assisted", *keys)):
        features = {"flexion_deg": 9, "flexion_percent": 9, "targets_deg": {"flexion": 80}, key: junk}
        history.add([evaluation(key, NINE + n, patient=key, **{"features": features, key: junk})])
    for summary in summarise(hours(NINE, 1, cm=1), zone=UTC):
        for n, key in enumerate([key for key in summary if key.endswith(("_s", "_cm", "_hz", "_start"))][1:]):
            history.add([summary | {"device": f"d{n}", "id": f"{summary['id']}{n}", key: junk}])
    assert not re.search(r"\b(None|nan|inf)\b", said(history, None))


def test_an_empty_scope_says_so(history):
    history.add([evaluation("e"), *windows(NINE, 1)])
    assert "no measurements to report" in text_of(report_from_history(history, Scope([])))
