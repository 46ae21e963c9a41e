"""`backup` and `restore`, as commands and step by step."""

import itertools
import json
import os
import random
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from gateway.core.errors import InputError
from gateway.delivery.spool.survey import find_damage, read_backlog
from gateway.hub.state.backup import back_up
from gateway.hub.state.folder import replaced_states, state_entries
from gateway.hub.state.restore import finish_restore, restore
from gateway.results.history.database import read_history
from gateway.results.history.scope import Scope
from tests.support.daemon_fixtures import Daemon, cli
from tests.support.ports import free_port
from tests.support.recordings import shaking
from tests.support.waiting import wait_until

FIXTURE = Path(__file__).with_name("backup-v1.zip")
OLD = {"inbox/card/a.json": b"old", "only-old": b"x"}
NEW = {"inbox/card/a.json": b"new", "spool/v1/outbox/0000000000000001.seg": b"", "of/a/later/release": b"y"}


def make(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


def files_of(state):
    paths = [path for entry in state_entries(state) for path in (entry, *entry.rglob("*"))]
    return {str(path.relative_to(state)): path.read_bytes() for path in paths if path.is_file()}


@pytest.fixture
def backup(tmp_path):
    back_up(make(tmp_path / "source", NEW), tmp_path / "hub.zip", gateway="hub", warn=pytest.fail)
    return tmp_path / "hub.zip"


def test_a_backup_beside_a_busy_daemon_is_sound_and_a_restore_waits_for_the_daemon_to_stop(tmp_path):
    (tmp_path / "wear.csv").write_text(shaking(1200, 25))
    daemon = Daemon(tmp_path, f"mqtt://127.0.0.1:{free_port()}")  # no broker, so all waits in the spool
    daemon.configure([{"id": "right", "record": True, "link": {"replay": "wear.csv", "speed": 30}}]).start()
    state = tmp_path / "state"
    try:
        wait_until(lambda: sum(1 for _ in read_backlog(state)) > 10)
        # A question makes the daemon store its windows.
        assert daemon.get("/api/history")[0] == 200
        cli("backup", tmp_path / "hub.zip", "--config", daemon.config)
        refusal = cli("restore", tmp_path / "hub.zip", "--config", daemon.config, status=2)
    finally:
        daemon.stop()
    assert "stop it first" in refusal.stderr
    assert (tmp_path / "hub.zip").stat().st_mode & 0o777 == 0o600
    before = files_of(state)
    all_messages = list(read_backlog(state))

    done = cli("restore", tmp_path / "hub.zip", "--config", daemon.config)

    [kept] = replaced_states(state)
    assert str(kept) in done.stdout
    assert "undelivered" in done.stderr
    assert files_of(kept) == before
    restored = list(read_backlog(state))
    assert len(restored) > 10
    assert restored == all_messages[: len(restored)]
    assert not list(find_damage(state))
    assert all(path.stat().st_mode & 0o077 == 0 for path in state.rglob("*"))
    with read_history(state) as history:
        assert list(history.windows(Scope(["hub"])))


def test_every_file_comes_back_and_what_it_replaces_is_kept(tmp_path, backup):
    state = make(tmp_path / "state", OLD)
    replaced = restore(backup, state).replaced
    assert files_of(state) == NEW
    assert files_of(replaced) == OLD


def test_a_configuration_inside_the_state_folder_stays_where_it_is(tmp_path, backup):
    state = make(tmp_path / "state", {"config.toml": b"mine"})
    assert restore(backup, state, [state / "config.toml"]).replaced is None
    assert files_of(state) == NEW | {"config.toml": b"mine"}


def test_a_restore_that_is_cut_at_any_step_is_done_or_undone_at_the_next_start(tmp_path, backup, monkeypatch):
    outcomes = []
    for cut_at in itertools.count():
        state = make(tmp_path / f"state-{cut_at}", OLD)
        steps = itertools.count()

        def until_the_cut(function, steps=steps, cut_at=cut_at):
            def step(*arguments, **options):
                if next(steps) >= cut_at:
                    raise KeyboardInterrupt
                return function(*arguments, **options)

            return step

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", lambda descriptor: None)
            for name in ("rename", "mkdir", "unlink", "rmdir"):
                patch.setattr(os, name, until_the_cut(getattr(os, name)))
            try:
                restore(backup, state)
                break
            except KeyboardInterrupt:
                pass
        finish_restore(state)
        outcomes.append([files_of(folder) for folder in (state, *replaced_states(state))])
        assert not list(state.glob("restore.*"))
    undone = outcomes.count([OLD])
    assert 0 < undone < len(outcomes)
    assert outcomes[undone:] == [[NEW, OLD]] * (len(outcomes) - undone)


def test_a_damaged_backup_is_refused_or_restored_exactly(tmp_path, backup, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    whole = backup.read_bytes()
    chance = random.Random(1)
    copies = [b"", b"not a backup", whole[: len(whole) // 2], whole[:-1]]
    for place in chance.sample(range(len(whole)), 200):
        copies.append(whole[:place] + bytes([whole[place] ^ chance.randrange(1, 256)]) + whole[place + 1 :])
    for copy in copies:
        backup.write_bytes(copy)
        state = make(tmp_path / "state", OLD)
        try:
            restore(backup, state)
        except InputError:
            assert files_of(state) == OLD
            assert sorted(path.name for path in state.iterdir()) == ["inbox", "only-old"]
        else:
            assert files_of(state) == NEW
        shutil.rmtree(state)


@pytest.mark.parametrize(
    ("version", "name", "cause"),
    [(2, "state/a", "upgrade glove-gateway"), (1, "state/../../outside", "has no place")],
)
def test_a_later_version_and_a_file_that_does_not_belong_are_refused(tmp_path, version, name, cause):
    manifest = {"format": "glove-gateway backup", "version": version, "gateway": "hub", "created": ""}
    with zipfile.ZipFile(tmp_path / "hub.zip", "w") as archive:
        archive.writestr("backup.json", json.dumps(manifest | {"entries": 1}))
        archive.writestr(name, "x")
    state = make(tmp_path / "state", OLD)
    with pytest.raises(InputError, match=cause):
        restore(tmp_path / "hub.zip", state)
    assert files_of(state) == OLD


def test_a_backup_overwrites_nothing_and_does_not_go_into_the_state_folder(tmp_path, backup):
    for out, cause in ((backup, "is there already"), (tmp_path / "source/hub.zip", "inside the state")):
        with pytest.raises(InputError, match=cause):
            back_up(tmp_path / "source", out, gateway="hub", warn=pytest.fail)


def test_the_history_is_copied_with_what_is_committed_and_no_more(tmp_path):
    state = make(tmp_path / "state", OLD)
    with closing(sqlite3.connect(state / "history.sqlite", isolation_level=None)) as writer:
        writer.executescript("PRAGMA journal_mode = WAL; CREATE TABLE t (n); INSERT INTO t VALUES (1)")
        writer.execute("BEGIN")
        writer.execute("INSERT INTO t VALUES (2)")
        back_up(state, tmp_path / "hub.zip", gateway="hub", warn=pytest.fail)
    restore(tmp_path / "hub.zip", state)
    with closing(sqlite3.connect(state / "history.sqlite")) as reader:
        assert reader.execute("SELECT n FROM t").fetchall() == [(1,)]


def test_a_damaged_history_is_copied_as_it_is(tmp_path):
    files = {"history.sqlite": b"ruined" * 1000}
    warnings = []
    back_up(make(tmp_path / "state", files), tmp_path / "hub.zip", gateway="hub", warn=warnings.append)
    restore(tmp_path / "hub.zip", tmp_path / "state")
    assert files_of(tmp_path / "state") == files
    assert "is damaged" in warnings[0]


def test_a_backup_of_version_1_is_restored(tmp_path):
    assert restore(FIXTURE, tmp_path).manifest.gateway == "hub"
    assert list(read_backlog(tmp_path))
    with read_history(tmp_path) as history:
        assert list(history.windows(Scope(["hub"])))
