import gzip
import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from gateway.clinic.collector import gaps, recordings
from gateway.clinic.collector.fleet import fleet
from gateway.clinic.collector.schema import set_aside
from gateway.clinic.collector.writer import Writer
from gateway.clinic.settings import CollectorSettings
from gateway.results.history import schema
from tests.support.clinic import column, count, incoming, manifest, numbered, parts
from tests.support.history import NINE, evaluation, windows

A = "a" * 16
B = "b" * 16


def store(engine, messages):
    writer = Writer(engine, CollectorSettings())
    writer.store([incoming(message) for message in messages])
    return writer


def wanted(engine):
    with engine.connect() as connection:
        ranges = gaps.to_ask_for(connection, ["hub"]).get("hub", [])
    return sorted((one["series"], n) for one in ranges for n in range(one["first"], one["last"] + 1))


def shown(engine):
    with engine.connect() as connection:
        (hub,) = fleet(connection, time.time() + 10, ["hub"])
    return hub.shortfall.missing, hub.shortfall.lost


def test_a_gap_a_lost_tail_and_a_lost_run_are_found_and_filled(clinic_engine):
    sent = numbered(windows(NINE, 1), A)
    store(clinic_engine, sent[:3] + sent[4:13])
    assert wanted(clinic_engine) == [(A, 4)]
    store(clinic_engine, [manifest({A: 15, B: 2})])
    assert wanted(clinic_engine) == [(A, 4), (A, 14), (A, 15), (B, 1), (B, 2)]
    assert shown(clinic_engine) == (5, 0)
    writer = store(clinic_engine, [*sent, manifest({A: 9}, gone=[(A, 1, 3), (B, 1, 2)])])
    assert (writer.stored, writer.repeats) == ({"tremor": 3}, 12)
    assert (wanted(clinic_engine), shown(clinic_engine)) == ([], (0, 2))
    store(clinic_engine, numbered([evaluation("late")], B))
    assert (count(clinic_engine, schema.assessments), shown(clinic_engine)) == (1, (0, 1))


def test_what_was_deleted_is_neither_asked_for_nor_stored_again(clinic_engine):
    sent = numbered(windows(NINE, 1), A)
    store(clinic_engine, sent)
    with clinic_engine.begin() as connection:
        connection.execute(schema.windows.delete())
    store(clinic_engine, [*sent, manifest({A: 15})])
    assert (wanted(clinic_engine), count(clinic_engine, schema.windows)) == ([], 0)


def test_what_is_set_aside_is_not_asked_for_and_can_still_be_published_again(clinic_engine):
    (sound,) = numbered([evaluation("e1")], A)
    store(clinic_engine, [sound | {"schema": 2}, manifest({A: 1})])
    assert (wanted(clinic_engine), shown(clinic_engine)) == ([], (0, 0))
    assert store(clinic_engine, [sound]).stored == {"assessment": 1}


def test_one_hub_cannot_settle_anothers_numbers(clinic_engine):
    store(clinic_engine, [manifest({A: 1})])
    store(clinic_engine, numbered([evaluation("e1", gateway="other")], A))
    store(clinic_engine, [manifest({A: 1}, gone=[(A, 1, 1)]) | {"gateway": "other"}])
    assert wanted(clinic_engine) == [(A, 1)]


def test_bad_numbers_and_manifests_are_set_aside(clinic_engine):
    bad = [
        manifest({"not a series": 1}),
        manifest({A: 2**60}),
        manifest({A: 1}, gone=[(A, 0, 1)]),
        evaluation("e1", delivery={"series": A, "number": True}),
        evaluation("e2", delivery="1"),
    ]
    store(clinic_engine, [*bad, manifest({}, gone=[(B, 9, 1)])])
    assert column(clinic_engine, set_aside.c.reason) == ["malformed"] * 5
    assert wanted(clinic_engine) == []


@pytest.mark.parametrize("seed", range(3))
def test_collectors_that_share_a_database_agree_with_a_set_of_numbers(clinic_engine, seed):
    chance = random.Random(seed)
    sent = numbered(windows(NINE, 4), A) + numbered(windows(NINE + 600, 4), B)
    arrived = chance.choices(sent, k=150)
    batches = [[*arrived[at : at + 10], manifest({A: chance.randrange(61)})] for at in range(0, 150, 10)]
    with ThreadPoolExecutor(3) as pool:
        writers = list(
            pool.map(lambda batch: store(clinic_engine, batch), [*batches, [manifest({A: 60, B: 60})]])
        )
    lacking = [tuple(message["delivery"].values()) for message in sent if message not in arrived]
    assert wanted(clinic_engine) == lacking
    assert sum(writer.stored["tremor"] for writer in writers) == 120 - len(lacking)


def test_parts_that_a_crash_left_unjoined_are_joined(clinic_engine):
    with clinic_engine.begin() as connection:
        recordings.add_parts(connection, parts(gzip.compress(b"time"), 2), now_ms=0)
    Writer(clinic_engine, CollectorSettings()).trim()
    assert (count(clinic_engine, schema.signals), count(clinic_engine, set_aside)) == (1, 0)
