import gzip
import random
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from gateway.clinic.collector import recordings, writer
from gateway.clinic.collector.schema import limbs, recording_parts, set_aside
from gateway.clinic.collector.writer import Writer
from gateway.clinic.database import open_clinic
from gateway.clinic.settings import CollectorSettings, DatabaseSettings
from gateway.delivery.mqtt.connection import Incoming
from gateway.results.history import schema
from gateway.results.history.store import History
from gateway.results.summary import summarise
from tests.support.clinic import column, count, incoming, parts
from tests.support.history import NINE, evaluation, windows

SIGNAL = gzip.compress(random.Random(1).randbytes(3000))


def store(engine, messages, **settings):
    made = Writer(engine, CollectorSettings(**settings))
    made.store([one if isinstance(one, Incoming) else incoming(one) for one in messages])
    return made


def signal(engine, name="e1"):
    with engine.connect() as connection:
        return History(connection).signal("hub", name)


def test_the_bad_are_set_aside_once_and_the_rest_stored_once(clinic_engine, caplog):
    good = windows(NINE, 1)
    good += [evaluation("e1"), *summarise(good)]
    newer = incoming(evaluation("e2", schema=2, patient="Ada"))
    bad = [newer, evaluation("e3", patient="Ada\0"), Incoming("glove/\xe9/x/tremor", b"x" * 2_000_000, False)]
    first, again = (store(clinic_engine, [*good[:5], *bad, *good[5:]]) for _ in range(2))
    assert (first.stored, first.repeats) == ({"tremor": 15, "summary": 2, "assessment": 1}, 0)
    assert (again.stored, again.repeats) == ({}, 18)
    assert column(clinic_engine, set_aside.c.reason) == ["malformed", "newer_schema", "too_large"]
    assert {newer.payload, b"x" * 1000} < set(column(clinic_engine, set_aside.c.payload))
    assert "hub: a message is set aside" in caplog.text and "Ada" not in caplog.text


def test_what_only_the_database_refuses_blocks_nothing(postgres):
    engine = open_clinic(DatabaseSettings(**postgres.new_database("LATIN1")))
    made = store(engine, [*windows(NINE, 1), evaluation("e1", patient="\N{SNOWMAN}"), evaluation("e2")])
    assert (made.stored, made.set_aside) == ({"tremor": 15, "assessment": 1}, {"unstorable": 1})
    engine.dispose()


def test_a_noisy_hub_gives_up_its_own_oldest(clinic_engine):
    store(clinic_engine, [Incoming("glove/quiet/x/tremor", b"early", False)])
    store(clinic_engine, [Incoming("glove/noisy/x/tremor", b"early", False)])
    noise = [Incoming("glove/noisy/x/tremor", b"%1000d" % number, False) for number in range(100)]
    assert store(clinic_engine, noise, set_aside_max_mb=0.022).given_up == 91
    assert column(clinic_engine, set_aside.c.gateway) == ["noisy"] * 10 + ["quiet"]


def test_parts_join_in_any_order_and_repeats_leave_nothing_behind(clinic_engine):
    first, second, third = parts(SIGNAL, 3)
    store(clinic_engine, [third, first, third, second | {"gateway": "another"}])
    assert signal(clinic_engine) is None
    store(clinic_engine, [second])
    store(clinic_engine, [first])
    assert signal(clinic_engine) == SIGNAL
    assert column(clinic_engine, recording_parts.c.gateway) == ["another"]


def test_a_deleted_evaluation_gets_no_recording_back(clinic_engine):
    store(clinic_engine, [evaluation("e1")])
    with clinic_engine.begin() as connection:
        History(connection).delete("hub", "e1")
    store(clinic_engine, parts(SIGNAL, 2)[:1])
    assert count(clinic_engine, recording_parts) == 0


def test_a_recording_is_checked_and_bounded(clinic_engine, monkeypatch):
    monkeypatch.setattr(recordings, "LARGEST_BYTES", 5000)
    monkeypatch.setattr(recordings, "LARGEST_UNPACKED_BYTES", 5000)
    bad = parts(SIGNAL, 2, "a", sha256="0" * 64) + parts(SIGNAL[:-9], 2, "b") + parts(SIGNAL * 3, 3, "c")[:2]
    made = store(clinic_engine, bad + parts(gzip.compress(bytes(9000)), 1, "d"))
    assert made.set_aside == {"bad_recording": 4}
    assert column(clinic_engine, set_aside.c.detail) == [
        "it has more than 5000 bytes",
        "it is not a sound gzip file",
        "it unpacks to more than 5000 bytes",
        "its parts do not match its sha256",
    ]
    assert count(clinic_engine, recording_parts) == count(clinic_engine, schema.signals) == 0


def test_unfinished_recordings_are_bounded_by_size_and_age(clinic_engine, monkeypatch):
    monkeypatch.setattr(recordings, "MOST_WAITING_BYTES", 6000)
    for day, name in enumerate("abc"):
        monkeypatch.setattr(writer, "now_ms", lambda day=day: day * 86_400_000)
        made = store(clinic_engine, parts(SIGNAL, 2, name)[:1])
    made.trim()
    assert column(clinic_engine, recording_parts.c.evaluation) == ["b", "c"]
    monkeypatch.setattr(writer, "now_ms", lambda: 32 * 86_400_000)
    made.trim()
    assert column(clinic_engine, recording_parts.c.evaluation) == ["c"]
    assert made.set_aside == {"bad_recording": 2}


@pytest.mark.parametrize("seed", range(2))
def test_collectors_with_the_same_messages_in_other_orders_do_not_deadlock(postgres, seed):
    engine, together = open_clinic(DatabaseSettings(**postgres.new_database())), Barrier(3, timeout=60)
    shared = [one for hub in range(100) for one in windows(NINE, 1, gateway=f"hub-{hub}")]
    shared += [evaluation(f"e{n}", schema=1 + n % 2) for n in range(40)]

    def collect(number):
        own = [parts(SIGNAL, 3, f"e{n}")[number] for n in range(10)]
        batch = random.Random(3 * seed + number).sample(shared + own, len(shared + own))
        together.wait()
        made = store(engine, batch)
        together.wait()
        made.store_sightings()
        return made.stored["tremor"]

    with ThreadPoolExecutor(3) as pool:
        assert sum(pool.map(collect, range(3))) == count(engine, schema.windows) == 1500
    assert [signal(engine, f"e{n}") for n in range(10)] == [SIGNAL] * 10
    assert [count(engine, table) for table in (recording_parts, set_aside, limbs)] == [0, 20, 100]
    engine.dispose()
