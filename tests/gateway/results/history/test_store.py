import sqlite3
from contextlib import closing
from datetime import UTC
from pathlib import Path

import pytest
from sqlalchemy import inspect

from gateway.core.errors import InputError
from gateway.results.history.database import FILE, migrate, open_database, read_history
from gateway.results.history.rows import check
from gateway.results.history.schema import metadata
from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from gateway.results.summary import summarise
from gateway.results.summary.summariser import revised
from tests.support.history import NINE, evaluation, event, windows

HUB = Scope(["hub"])


@pytest.fixture
def engine(clinic_engine):
    """SQLite, and then PostgreSQL."""
    return clinic_engine


@pytest.fixture
def history(engine):
    with engine.begin() as connection:
        yield History(connection)


def names(messages):
    return [message["evaluation"] for message in messages]


def test_each_id_is_stored_once_for_each_gateway(history):
    messages = windows(NINE, 1)
    messages += [evaluation("a"), *summarise(messages), {"kind": "features"}]
    assert history.add(messages + messages) == 18
    assert history.add(messages) == 0
    assert history.add(message | {"gateway": "other"} for message in messages) == 18
    assert len(list(history.windows(HUB))) == 15
    assert history.devices(["hub", "other"]) == [("hub", "glove"), ("other", "glove")]


def test_windows_come_back_as_they_went_in(history):
    sent = windows(NINE, 1, 1.234, flags=["gap"]) + windows(NINE + 60, 1, side=None, present=None, worn=None)
    history.add(reversed(sent))
    assert list(history.windows(HUB)) == [
        {key: value for key, value in message.items() if key not in ("id", "schema")} for message in sent
    ]
    assert len(list(history.windows(Scope(["hub"], side="right", since=NINE + 4, until=NINE + 12)))) == 2
    assert history.span(HUB) == (NINE, NINE + 120)


@pytest.mark.parametrize("gateways", [[], ["other", "hub' OR ''='", "hub\0", "\ud800"]])
def test_a_scope_shows_no_other_gateway(history, gateways):
    sent = windows(NINE, 1)
    history.add([*sent, *summarise(sent), evaluation("a"), evaluation(None, guided=False)])
    scope = Scope(gateways)
    assert not [*history.windows(scope), *history.summaries(scope, "hour"), *history.evaluations(scope)]
    assert not [*history.unguided(scope), *history.patients(gateways), *history.devices(gateways)]
    assert history.span(scope) is None
    assert not any(history.evaluation(gateway, "a") or history.delete(gateway, "a") for gateway in gateways)
    assert (len(history.evaluations(HUB)), len(history.unguided(HUB))) == (1, 1)


def test_the_highest_revision_wins_in_any_order(history):
    (first,), (second,) = (summarise(windows(NINE, minutes), ["hour"], UTC) for minutes in (10, 20))
    history.add([revised(second, 2)])
    history.add([first])
    assert [(found["revision"], found["wear_s"]) for found in history.summaries(HUB, "hour")] == [(2, 1200)]


@pytest.mark.parametrize("revision", [1, 2])
def test_a_poorer_summary_from_a_restored_hub_does_not_replace_a_fuller_one(history, revision):
    (poorer,), (fuller,) = (summarise(windows(NINE, s / 60), ["day"], UTC) for s in (600, 4600))
    history.add([fuller | {"id": "a"}])
    history.add([poorer | {"id": "b", "revision": revision}])
    assert [found["wear_s"] for found in history.summaries(HUB, "day")] == [4600]


def test_a_day_that_a_restored_hub_summed_up_without_its_lost_hours_is_shown_whole(history):
    morning, lost, evening = windows(NINE, 10), windows(NINE + 3600, 50, 2.0), windows(NINE + 7200, 5)
    everything = morning + lost + evening
    history.add([*everything, *summarise(everything, ["hour"], UTC)])
    history.add(summarise(morning + evening, ["day"], UTC))
    (day,) = history.summaries(HUB, "day")
    assert (day["wear_s"], day["tremor_s"], day["revision"]) == (3900, 3000, 1)
    assert day["local_start"] == "2026-03-02T00:00:00+00:00"


def test_only_events_that_stand_are_given_whichever_comes_first(history):
    late = event("off", NINE + 60)
    early = event("dose")
    mistake = event("dose", NINE + 30)
    history.add([event("dose", NINE + 30, undoes=mistake["id"]), late])
    history.add([mistake, early, early, event("dose", gateway="other", undoes=early["id"])])
    assert history.events(HUB) == [early, late]
    assert history.events(Scope(["hub"], device="glove", side="left", since=NINE + 1)) == [late]
    assert history.event("hub", mistake["id"]) == mistake
    assert history.event("other", mistake["id"]) is None


def test_windows_and_events_are_read_by_patient(history):
    history.add(windows(NINE, 1, patient="p1", method="tremor-2", probability=0.25))
    history.add(windows(NINE + 60, 2, patient="p2") + windows(NINE + 180, 1))
    history.add([event(patient="p1"), event(patient="p3")])
    first = Scope(["hub"], patient="p1")
    found = [
        (window["patient"], window["method"], window["probability"]) for window in history.windows(first)
    ]
    assert found == [("p1", "tremor-2", 0.25)] * 15
    assert [found["patient"] for found in history.events(first)] == ["p1"]
    assert history.span(Scope(["hub"], patient="p2")) == (NINE + 60, NINE + 180)
    assert history.patients(["hub"]) == [("hub", "p1"), ("hub", "p2"), ("hub", "p3")]


def test_only_like_evaluations_are_compared(history):
    unlike = [
        {"patient": "p2"},
        {"task": "rigidity"},
        {"side": "left"},
        {"complete": False},
        {"gateway": "x"},
    ]
    history.add(evaluation(f"unlike {n}", NINE - 1, **change) for n, change in enumerate(unlike))
    history.add(evaluation(str(n), NINE + 100 * n) for n in range(-4, 2))
    history.discard("hub", "-2")
    (today,) = history.evaluation("hub", "0")
    assert names(history.earlier(today)) == ["-1", "-3"]
    assert names(history.earlier(today, ["hub", "x"])) == ["unlike 4", "-1"]
    assert history.earlier(today | {"patient": None}) == []
    assert history.patients(["hub"]) == [("hub", "p1"), ("hub", "p2")]
    assert names(history.evaluations(Scope(["hub"], patient="p1", since=NINE), limit=1, offset=1)) == ["0"]


def test_discard_restore_and_delete(history):
    left, right = evaluation("a", side="left", notes="<b>\0é"), evaluation("a")
    assert history.add_signal("hub", "a", b"\x1f\x8b\0")
    history.add([left])
    assert history.discard("hub", "a")
    history.add([right])
    assert history.evaluations(HUB) == []
    assert history.evaluations(HUB, discarded=True)[0] == left | {"discarded": True, "has_signal": True}
    assert history.restore("hub", "a")
    assert (len(history.evaluations(HUB)), history.signal("hub", "a")) == (2, b"\x1f\x8b\0")
    assert history.delete("hub", "a")
    assert not history.restore("hub", "a")
    assert not history.add([left, right]) and not history.add_signal("hub", "a", b"again")
    assert (history.evaluations(HUB, discarded=None), history.signal("hub", "a")) == ([], None)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("id", None),
        ("device", "a\0"),
        ("device", "d" * 5000),
        ("start", "2026-03-02T09:00:00"),
        ("start", 7),
        ("duration_s", 1e30),
        ("flags", "gap"),
        ("amplitude_cm", float("nan")),
        ("score", "2"),
        ("present", 1),
    ],
)
def test_a_malformed_field_is_named(key, value):
    with pytest.raises(ValueError, match=key):
        check(windows(NINE, 1)[0] | {key: value})


def test_a_malformed_message_stores_none_of_its_batch(history):
    with pytest.raises(ValueError, match="task"):
        history.add([*windows(NINE, 1), evaluation("a", task=None)])
    assert history.span(HUB) is None


def test_pruning_goes_by_count_for_each_device(history):
    history.add(windows(NINE, 2) + windows(0, 1, device="old"))
    assert (history.prune("hub", "glove", 20), history.prune("hub", "old", 20)) == (10, 0)
    assert history.span(Scope(["hub"], "glove")) == (NINE + 40, NINE + 120)


def test_the_callers_transaction_decides(engine):
    with engine.connect() as connection:
        History(connection).add(windows(NINE, 1))
        connection.rollback()
        assert History(connection).span(HUB) is None


def test_migrations_are_taken_once_and_all_or_none(engine):
    def step(sql):
        return lambda connection: connection.exec_driver_sql(sql)

    steps = [step("CREATE TABLE a (x integer)"), step("CREATE TABLE b (x integer)")]
    migrate(engine, "extra", steps[:1])
    with pytest.raises(ZeroDivisionError):
        migrate(engine, "extra", [*steps, lambda connection: 1 / 0])
    assert not inspect(engine).has_table("b")
    migrate(engine, "extra", steps)
    assert inspect(engine).has_table("b")
    with pytest.raises(InputError, match=r"extra is of version 2.*up to 1; upgrade"):
        migrate(engine, "extra", steps[:1])


def test_the_files_are_private(tmp_path):
    engine = open_database(tmp_path / "new" / FILE)
    assert [path.stat().st_mode & 0o77 for path in (tmp_path / "new").iterdir()] == [0, 0, 0]
    engine.dispose()


def test_reading_makes_no_history(tmp_path):
    with pytest.raises(InputError, match="no history"), read_history(tmp_path):
        pass
    assert not list(tmp_path.iterdir())


def test_version_1_opens_and_ends_up_like_a_new_database(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE)) as connection:
        connection.executescript(Path(__file__).with_name("history-v1.sql").read_text())
    with read_history(tmp_path) as history:
        assert [window["amplitude_cm"] for window in history.windows(HUB)] == [1.5, 1.5, 1.5]
        assert [found["wear_s"] for found in history.published(HUB, "hour")] == [12]
        assert names(history.evaluations(HUB)) == ["kept"]
        assert names(history.evaluations(HUB, discarded=True)) == ["discarded"]
        assert history.signal("hub", "kept") == b"signal"
        for table in metadata.sorted_tables:
            assert [c["name"] for c in inspect(history.connection).get_columns(table.name)] == table.c.keys()
