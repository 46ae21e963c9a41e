from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from gateway.results.summary import Summariser, of_period, period_at, summarise
from gateway.results.summary.summariser import WHOLE
from tests.support.history import NINE, windows
from tests.support.schemas import check

TABLE = {"worn": False, "context": "unknown"}


def overall(messages):
    summariser = Summariser(lambda window: [WHOLE])
    for message in messages:
        summariser.add(message)
    return summariser.flush()


def hour(messages):
    (summary,) = summarise(messages, ["hour"], UTC)
    return summary


def test_the_figures_of_an_hour_are_those_worked_out_by_hand():
    summary = hour(
        windows(NINE, 5, 1.0)
        + windows(NINE + 300, 15)
        + windows(NINE + 1200, 15, 3.0, context="postural", frequency_hz=7.0)
        + windows(NINE + 2100, 5, context="kinetic")
        + windows(NINE + 2400, 20, **TABLE)
    )
    expected = {"recorded_s": 3600, "wear_s": 2400, "rest_s": 1200, "tremor_s": 1200, "rest_tremor_s": 300}
    expected |= {"tremor_share": 0.5, "constancy_share": 0.25, "constancy_score": 1, "frequency_hz": 7}
    expected |= {"amplitude_p10_cm": 1, "amplitude_p50_cm": 3, "amplitude_max_cm": 3, "flags": ["one_limb"]}
    assert {key: summary[key] for key in expected} == expected


def test_a_glove_on_a_table_that_is_knocked_is_no_tremor_free_patient():
    knock = windows(NINE + 1800, 1, 0.5)
    summary = hour(windows(NINE, 30, **TABLE) + knock + windows(NINE + 1860, 29, **TABLE))
    assert (summary["wear_s"], summary["flags"]) == (0, ["too_little_wear"])
    assert summary["tremor_s"] is summary["constancy_score"] is summary["amplitude_max_cm"] is None


def test_a_very_still_minute_is_still_wear():
    assert (
        hour(windows(NINE, 10) + windows(NINE + 600, 1, **TABLE) + windows(NINE + 660, 9))["wear_s"] == 1200
    )


@pytest.mark.parametrize(
    ("messages", "null", "flag"),
    [
        (windows(NINE, 4, 1.0), "tremor_s", "too_little_wear"),
        (windows(NINE, 60, worn=None), "tremor_s", "wear_unknown"),
        (windows(NINE, 60, present=None, flags=["no_signal_in_band"]), "tremor_s", "no_signal_in_band"),
        (windows(NINE, 60, 1.0, context="kinetic"), "constancy_score", "too_little_rest"),
        (windows(NINE, 60), "amplitude_p50_cm", "no_tremor"),
    ],
)
def test_what_cannot_be_said_is_null_with_its_reason(messages, null, flag):
    summary = hour(messages)
    assert summary[null] is None and flag in summary["flags"]


def test_a_moment_of_rest_gives_no_constancy():
    (summary,) = overall(windows(NINE, 0.2, 1.0) + windows(NINE + 12, 3, context="kinetic"))
    assert (summary["rest_tremor_s"], summary["constancy_score"]) == (12, None)


def test_flags_that_bear_on_the_figures_carry_over():
    messages = windows(NINE, 59) + windows(NINE + 3540, 1, 9.0, flags=["clipping:hand.acc"])
    messages[5]["flags"] = ["gap", "simulated", "start_estimated"]
    assert hour(messages)["flags"] == ["clipping:hand.acc", "one_limb", "simulated", "start_estimated"]


def test_a_part_period_says_so_and_an_undated_recording_has_none():
    found = list(summarise(windows(NINE - 600, 80), ["hour"], UTC))
    assert [("part_period" in own["flags"], own["wear_s"]) for own in found] == [
        (True, 600),
        (False, 3600),
        (True, 600),
    ]
    assert list(summarise(windows(0, 10, flags=["start_unknown"]))) == []


def test_each_moment_counts_once():
    twice = sorted(windows(NINE, 10) + windows(NINE + 1, 10), key=lambda message: message["start"])
    summary = hour(twice)
    assert (summary["recorded_s"], "overlap" in summary["flags"]) == (600, True)


def test_asymmetry_weighs_size_and_time():
    left = windows(NINE, 5, 2.0, side="left") + windows(NINE + 300, 5, side="left")
    assert [own["asymmetry"] for own in overall(left + windows(NINE, 10, 3.0))] == [0.5, 0.5]
    unworn = overall(left + windows(NINE, 10, **TABLE))
    assert unworn[0]["asymmetry"] is None and "one_limb" in unworn[0]["flags"]
    three = overall(left + windows(NINE, 10, device="b") + windows(NINE, 10, device="c"))
    assert [own["asymmetry"] for own in three] == [None] * 3


def test_a_stored_period_equals_the_same_period_of_a_stream():
    messages = windows(NINE - 600, 9, **TABLE) + windows(NINE - 60, 2, 1.0) + windows(NINE + 60, 70, 2.0)
    assert of_period(messages, period_at("hour", NINE, UTC)) == list(summarise(messages, ["hour"]))[1:2]


@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", 23), ("2026-06-01", 24), ("2026-10-25", 25)])
def test_days_are_local_days(day, hours):
    zone = ZoneInfo("Europe/Berlin")
    midnight = datetime.fromisoformat(day).replace(tzinfo=zone).timestamp()
    messages = [own for n in range(hours) for own in windows(midnight + 3600 * n, 1)]
    (summary,) = summarise(messages, ["day"], zone)
    assert (summary["local_start"][:16], summary["duration_s"]) == (f"{day}T00:00", 3600 * hours)
    assert len({own["local_start"] for own in summarise(messages, ["hour"], zone)}) == hours


def test_hours_are_local_hours():
    (summary,) = summarise(windows(NINE, 1), ["hour"], ZoneInfo("Asia/Kathmandu"))
    assert summary["local_start"] == "2026-03-02T14:00:00+05:45"


def test_faint_windows_are_counted_apart_from_tremor():
    new = {"method": "tremor-2"}
    summary = hour(windows(NINE, 10, flags=["faint"], **new) + windows(NINE + 600, 10, 2.0, **new))
    assert (summary["method"], summary["faint_s"], summary["tremor_s"]) == ("tremor-2", 600, 600)
    assert (summary["constancy_share"], summary["amplitude_p10_cm"]) == (0.5, 2.0)
    assert "faint" not in summary["flags"]


def test_a_change_of_method_splits_an_hour_and_old_windows_count_as_they_did():
    released = windows(NINE + 60, 19, 0.03, flags=["faint"])
    since = windows(NINE + 1200, 20, flags=["faint"], method="tremor-2")
    old, new = summarise(released + since, ["hour"], UTC)
    assert (old["method"], old["tremor_s"], old["duration_s"]) == ("tremor-1", 1140, 1200)
    assert "faint" in old["flags"] and "faint_s" not in old
    assert (new["method"], new["tremor_s"], new["faint_s"]) == ("tremor-2", 0, 1200)
    assert (new["start"], new["duration_s"]) == ("2026-03-02T09:20:00.000Z", 2400)
    for part in (old, new):
        check(part)
        assert "split_period" in part["flags"]
        assert part["period_start"] == old["start"] == "2026-03-02T09:00:00.000Z"


def test_a_hand_that_lies_as_still_as_a_table_for_a_moment_is_worn_and_free_of_tremor():
    table = TABLE | {"present": None, "score": None, "flags": ["not_worn"]}
    summary = hour(windows(NINE, 5, 1.0) + windows(NINE + 300, 1, **table) + windows(NINE + 360, 4))
    assert (summary["wear_s"], summary["tremor_share"]) == (600, 0.5)
    assert hour(windows(NINE, 10, **table))["tremor_share"] is None


@pytest.mark.parametrize("other", [{"patient": "b"}, {"patient": None}, {"method": "tremor-2"}])
def test_only_one_persons_hands_by_one_method_are_compared(other):
    right = windows(NINE, 10, 3.0, patient="a")
    left = windows(NINE, 10, 1.0, patient="a", device="left", side="left")
    stranger = [window | other | {"device": "third"} for window in left]
    assert [one["asymmetry"] for one in overall(right + stranger)] == [None, None]
    assert [one["asymmetry"] for one in overall(right + left + stranger)] == [0.5, 0.5, None]
