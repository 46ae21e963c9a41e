"""The commands that act on a hub, as a new user mistypes them."""

import pytest

from tests.support.daemon_fixtures import Daemon, cli
from tests.support.ports import free_port

NO_TEXT = b"\xff".decode(errors="surrogateescape")


@pytest.fixture
def config(tmp_path):
    """The configuration of a hub that has never run."""
    return Daemon(tmp_path, f"mqtt://127.0.0.1:{free_port()}").configure().config


@pytest.mark.parametrize(
    ("command", "option"), [("pair", "--address"), ("event", "--patient"), ("event", "--undo")]
)
def test_an_argument_that_is_no_text_is_named(config, command, option):
    done = cli(command, option, NO_TEXT, "--config", config, status=2)
    assert f"{option}: is not valid text" in done.stderr


def test_the_empty_folder_that_a_failed_restore_leaves_is_not_backed_up(config, tmp_path):
    cli("restore", tmp_path / "mistyped.zip", "--config", config, status=2)
    done = cli("backup", tmp_path / "hub.zip", "--config", config, status=2)
    assert "nothing to back up" in done.stderr
    assert not (tmp_path / "hub.zip").exists()
