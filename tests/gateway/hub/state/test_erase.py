"""`erase`, on a state folder that has two patients and unnamed data in every place where a hub stores any."""

import asyncio
import gzip
import itertools
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from gateway.core.messages import decode, encode, topic_of
from gateway.delivery.spool import Spool, read_raw
from gateway.delivery.spool.lock import lock_state_dir
from gateway.delivery.spool.records import Message, frame
from gateway.delivery.spool.rewrite import every_message
from gateway.delivery.spool.segments import Hold, aside_folder, held_folder, list_runs
from gateway.delivery.spool.settings import SpoolSettings
from gateway.delivery.spool.survey import find_damage, read_backlog
from gateway.hub.bus import MessageBus
from gateway.hub.exams.journal import journals
from gateway.hub.state.erase import erase, finish_erasing
from gateway.hub.state.holdings import find_holdings
from gateway.processing.raw.record import RawRecord
from gateway.results.history import periods
from gateway.results.history.database import FILE, read_history
from gateway.results.history.scope import Scope
from pipelines.block import Block
from tests.support.clinic import parts
from tests.support.daemon_fixtures import Daemon, cli
from tests.support.history import NINE, evaluation, event, windows
from tests.support.ports import free_port

ANNA = "P-Änna-17"
BEN = "P-Ben-18"
HOUR = 3600
STARTS = {None: NINE, ANNA: NINE + HOUR, BEN: NINE + 2 * HOUR}
OLD_EXAM = NINE + 20
"""Anna's exam under release 0.1, whose windows, raw records and recordings name no wearer."""


def signal_of(name):
    return gzip.compress(f"the signal of {name}".encode(), mtime=0)


def messages_of(patient):
    start = STARTS[patient]
    name = f"exam-{start:.0f}"
    return [
        *windows(start, 4, 2.0, patient=patient),
        evaluation(name, start + 500, patient=patient),
        *parts(signal_of(name), 1, name, patient=patient),
        event("note", start, patient=patient, text="Slept badly"),
    ]


async def fill(state):
    messages = [message for patient in STARTS for message in messages_of(patient)]
    messages += [evaluation("old", OLD_EXAM, patient=ANNA), *parts(signal_of("old"), 1, "old")]
    formats = itertools.cycle(["json", "msgpack"])
    async with Spool(state, SpoolSettings(max_mb=0.6)) as spool:
        bus = MessageBus(spool, lambda: next(formats))
        for message in messages:
            bus.publish(message)
        for patient, start in STARTS.items():
            for offset in range(0, 40, 2):
                block = Block(offset + np.arange(100) / 50, 50.0, {"hand.acc": np.ones((100, 3))})
                spool.raw.append("glove", RawRecord(block, start + offset, "s", {}, {}, patient).pack())
    records = [
        Message(number, "event", topic_of(message), encode(message), NINE, 0.0)
        for number, message in enumerate((event(patient=patient) for patient in (BEN, ANNA)), 1)
    ]
    for folder, values in (
        (held_folder(state, Hold("glove/hub/event")), [0, *records]),
        (aside_folder(state), [(record, "too large") for record in records]),
    ):
        folder.mkdir(parents=True)
        (folder / "0000000000000001.seg").write_bytes(b"".join(map(frame, values)))
    sqlite3.connect(state / FILE).execute("PRAGMA user_version = 0").connection.close()
    with read_history(state) as history:
        periods.store(history, messages)
        for name in {message["evaluation"] for message in messages if "evaluation" in message}:
            history.add_signal("hub", name, signal_of(name))
        for opened in periods.still_open(history):
            if opened.period.name == "hour":
                periods.close(history, opened, None, False)
        history.connection.commit()


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    state = tmp_path_factory.mktemp("original")
    asyncio.run(fill(state))
    return state


@pytest.fixture
def state(original, tmp_path):
    return shutil.copytree(original, tmp_path / "state")


@pytest.fixture
def hub(state):
    return Daemon(state.parent, f"mqtt://127.0.0.1:{free_port()}").configure(gateway={"patient": BEN})


def all_of(state, patient):
    """Everything that the folder has under a wearer's name."""
    scope = Scope(["hub"])
    with read_history(state) as history:
        found = [*history.windows(scope), *history.published(scope, "hour"), *history.events(scope)]
        found += periods.to_send(history)
        for one in history.evaluations(scope):
            found.append(one | {"signal": history.signal("hub", one["evaluation"])})
    found += [decode(message.payload) for message in (*every_message(state), *read_backlog(state))]
    for data in read_raw(state, "glove"):
        found.append({"patient": RawRecord.unpack(data).patient, "raw": data})
    return [one for one in found if one.get("patient") == patient]


def traces_of_anna(state):
    needles = [b"nna-17", signal_of("old"), signal_of(f"exam-{STARTS[ANNA]:.0f}"), b'"evaluation":"old"']
    files = [path for path in state.rglob("*") if path.is_file()]
    traces = [path for path in files if any(needle in path.read_bytes() for needle in needles)]
    return traces + all_of(state, ANNA)


def test_a_patient_is_in_no_byte_afterwards_and_the_other_is_unchanged(state, hub, original, tmp_path):
    shutil.copy(state / FILE, state / f"{FILE}.damaged-1")
    shutil.copytree(original, state / "replaced/20260302T090000Z-1")
    newest = max((state / "spool/v1/outbox").iterdir())
    newest.with_name("draft").write_bytes(ANNA.encode())
    with newest.open("ab") as file:
        file.write(frame(ANNA)[:-1] + b"\0")
    (state / "exams").mkdir()
    cut_off = {"version": 1, "messages": [evaluation("cut", patient=ANNA)]}
    (state / "exams/a.seg").write_bytes(frame(cut_off))

    done = cli("erase", "--patient", ANNA, "--yes", "--config", hub.config)

    assert done.stdout.startswith("Not delivered")
    for what in ("wait for the broker", "set aside", "not yet published", "damaged-1"):
        assert what in done.stdout
    assert "--no-patient" in done.stderr
    assert "still" not in done.stderr
    assert traces_of_anna(state) == journals(state) == []
    assert all_of(state, BEN) == all_of(original, BEN) != []
    assert not list(find_damage(state))
    assert [run.last for run in list_runs(state)] == [len(list(read_backlog(original))) - 2]
    refusal = cli("export", tmp_path / "a.csv", "--patient", ANNA, "--config", hub.config, status=2)
    assert "nothing was recorded" in refusal.stderr

    backlog = len(list(read_backlog(state)))
    hub.start()
    try:
        index = hub.get("/api/history")[1]
        spool = hub.status()["spool"]
    finally:
        hub.stop()
    assert BEN in index
    assert spool["backlog"] >= backlog
    assert spool["damaged"] == 0
    assert "nna-17" not in index
    assert traces_of_anna(state) == []


def test_unnamed_signal_goes_with_a_patient_only_where_it_is_of_their_exam(state):
    erase(state, find_holdings(state, ANNA, unnamed=False).selection)
    records = map(RawRecord.unpack, read_raw(state, "glove"))
    starts = [record.start - NINE for record in records if record.patient is None]
    assert starts == [*range(0, 20, 2), *range(30, 40, 2)]
    with read_history(state) as history:
        assert len(list(history.windows(Scope(["hub"], until=NINE + HOUR)))) == 60 - 3


def test_what_names_no_wearer_can_be_erased_and_a_patients_old_recording_stays(state, original):
    erase(state, find_holdings(state, None, unnamed=True).selection)
    assert {one["evaluation"] for one in all_of(state, None)} == {"old"}
    for patient in (ANNA, BEN):
        assert all_of(state, patient) == all_of(original, patient)


def test_an_erasure_that_is_cut_at_any_step_is_finished_later(original, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    bens = all_of(original, BEN)
    selection = find_holdings(shutil.copytree(original, tmp_path / "first"), ANNA, unnamed=False).selection
    for cut_at in itertools.count(1):
        state = shutil.copytree(original, tmp_path / str(cut_at))
        steps = itertools.count()

        def until_the_cut(function, steps=steps, cut_at=cut_at):
            def step(path, *arguments):
                if Path(path).exists() and next(steps) >= cut_at:
                    raise KeyboardInterrupt
                return function(path, *arguments)

            return step

        with monkeypatch.context() as patch:
            for name in ("replace", "rename", "unlink"):
                patch.setattr(os, name, until_the_cut(getattr(os, name)))
            try:
                erase(state, selection)
                break
            except KeyboardInterrupt:
                pass
        assert finish_erasing(state) == selection
        assert traces_of_anna(state) == []
        assert all_of(state, BEN) == bens
    assert cut_at > 10


def test_an_erasure_that_was_noted_in_version_1_is_finished(state):
    bens = all_of(state, BEN)
    shutil.copy(Path(__file__).with_name("erasing-v1.json"), state / "erasing.json")
    assert finish_erasing(state).patient == ANNA
    assert traces_of_anna(state) == []
    assert all_of(state, BEN) == bens


def test_a_damaged_history_does_not_stand_in_the_way(state):
    with closing(sqlite3.connect(state / FILE)) as connection:
        (page,) = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = 'windows'").fetchone()
    with (state / FILE).open("r+b") as file:
        file.seek(4096 * (page - 1))
        file.write(b"\xff" * 4096)
    erase(state, find_holdings(state, ANNA, unnamed=False).selection)
    assert traces_of_anna(state) == []
    with read_history(state) as history:
        assert history.evaluations(Scope(["hub"], patient=BEN))


def test_nothing_is_erased_unasked_for_a_mistyped_id_or_beside_the_daemon(state, hub, original):
    arguments = ("erase", "--config", hub.config, "--patient")
    assert "Nothing was erased" in cli(*arguments, BEN, input="", status=2).stderr
    assert f"did you mean '{BEN}'" in cli(*arguments, BEN.lower(), "--yes", status=2).stderr
    with lock_state_dir(state):
        assert "stop it first" in cli(*arguments, BEN, "--yes", status=2).stderr
    assert all_of(state, BEN) == all_of(original, BEN)


def test_a_configuration_or_anothers_note_that_still_has_the_id_is_warned_of(state, hub):
    with read_history(state) as history:
        history.add([event("note", patient=ANNA, text=f"Lent the glove to {BEN}.")])
        history.connection.commit()
    done = cli("erase", "--config", hub.config, "--patient", BEN, input="y\n")
    assert all_of(state, BEN) == []
    assert "still names this wearer" in done.stderr
    assert f"{FILE}: still has the id" in done.stderr
