import base64
import json

import msgpack
import pytest
from typer.testing import CliRunner

from gateway.cli import build
from gateway.core.errors import InputError
from gateway.delivery.spool.lock import lock_state_dir
from gateway.delivery.spool.segments import outbox_folder, raw_folder
from tests.support.delivery import FEATURES, TREMOR, open_spool


def run(*arguments):
    return CliRunner().invoke(build("spool"), ["spool", *map(str, arguments)], catch_exceptions=False)


def lines(*arguments):
    return [json.loads(line) for line in run(*arguments).stdout.splitlines()]


@pytest.fixture
async def state(tmp_path):
    async with open_spool(tmp_path / "state") as spool:
        spool.outbox.append(TREMOR, b'{"id": 0}', "tremor")
        spool.outbox.append(TREMOR, b'{"id": 1}', "tremor")
        spool.outbox.append(FEATURES, msgpack.packb({"id": 2}), "features")
        spool.outbox.append(FEATURES, msgpack.packb({"data": b"\xff"}), "features")
        spool.raw.append("right", b"samples")
        await spool.outbox.set_aside("too large")
    return tmp_path / "state"


def test_inspect_works_beside_a_daemon(state):
    config = state.with_name("config.toml")
    config.write_text(
        '[gateway]\nid = "hub"\nstate_dir = "state"\n'
        '[[device]]\nid = "right"\nprofile = "csv"\nlink = { serial = "absent" }\n'
    )
    with lock_state_dir(state):
        (summary,) = lines("inspect", "--config", config, "--json")
        text = run("inspect", "--state-dir", state).stdout
    assert (summary["backlog_by_topic"], summary["set_aside"]) == ({TREMOR: 1, FEATURES: 2}, 1)
    assert "Backlog: 3" in text and "Set aside: 1" in text and "right" in text


def test_export_decodes_what_it_can(state):
    first, second, third = lines("export", "--state-dir", state)
    assert (first["topic"], first["message"], second["message"]) == (TREMOR, {"id": 1}, {"id": 2})
    assert msgpack.unpackb(base64.b64decode(third["payload_base64"])) == {"data": b"\xff"}
    (aside,) = lines("export", "--state-dir", state, "--set-aside")
    assert (aside["message"], aside["reason"]) == ({"id": 0}, "too large")


def test_verify_names_each_damaged_file(state):
    assert run("verify", "--state-dir", state).exit_code == 0
    paths = [*outbox_folder(state).iterdir(), *raw_folder(state, "right").iterdir()]
    for path in paths:
        path.write_bytes(path.read_bytes().replace(b'"id": 1', b'"id": 7').replace(b"samples", b"simples"))
    result = run("verify", "--state-dir", state)
    assert result.exit_code == 1
    assert result.stdout.splitlines()[:-1] == [f"{path}: 1 damaged" for path in paths]


def test_requeue_needs_the_daemon_stopped_and_moves_each_message_once(state):
    with lock_state_dir(state), pytest.raises(InputError, match="already running"):
        run("requeue", "--state-dir", state)
    assert run("requeue", "--state-dir", state).stdout == "Messages requeued: 1\n"
    assert run("requeue", "--state-dir", state).stdout == "Messages requeued: 0\n"
    assert [line.get("message") for line in lines("export", "--state-dir", state)][2:] == [None, {"id": 0}]


def test_a_missing_state_folder_is_refused_and_not_made(tmp_path):
    with pytest.raises(InputError, match="no such state folder"):
        run("requeue", "--state-dir", tmp_path / "absent")
    assert not (tmp_path / "absent").exists()
