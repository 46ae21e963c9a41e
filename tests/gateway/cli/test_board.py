import json
import re
import subprocess

import pytest
from rich.console import Console

from gateway.cli.board import Board
from tests.support.daemon_fixtures import COMMAND, cli
from tests.support.recordings import shaking

TREMOR = {"side": "left", "site": "hand", "present": True, "context": "rest", "frequency_hz": 5.04}
TREMOR |= {"amplitude_cm": 2.013, "score": 2, "flags": ["gap"], "start": "2026-03-01T09:30:04.000Z"}


def drawn(board):
    console = Console(width=120, record=True)
    console.print(board)
    return console.export_text()


def test_the_table_has_the_latest_of_each_limb():
    board = Board()
    board.take("glove/hub/a/status", b'{"state": "online"}')
    board.take("glove/hub/a/tremor", json.dumps(TREMOR | {"score": 4}).encode())
    board.take("glove/hub/a/tremor", json.dumps(TREMOR).encode())
    assert "hub/a online left hand rest 5.0 2.01 2 09:30:04" in " ".join(drawn(board).split())
    board.take("glove/hub/status", b'{"state": "offline"}')
    assert "hub offline" in drawn(board)


def test_strange_payloads_stay_text():
    board = Board()
    board.take("glove/hub/a/tremor", b"\xc1")
    board.take("glove/hub/a/tremor", b'{"side": {}, "flags": 3, "amplitude_cm": "x", "present": []}')
    assert board.take("glove/hub/a/status", b'{"state": "[/red]\\u001b[2J"}') == "hub/a: [/red]?[2J"
    assert "[/red]?[2J" in drawn(board)
    assert "1 unreadable" in drawn(board)


def test_watch_prints_what_a_broker_carries(daemon, mosquitto, pty):
    daemon.configure([{"id": "a", "link": {"serial": pty.path}}]).start()
    with subprocess.Popen(
        [*COMMAND, "watch", "--url", mosquitto.url], stdout=subprocess.PIPE, text=True
    ) as watch:
        next(line for line in watch.stdout if line.startswith("hub/a: "))
        pty.write(shaking(seconds=6).encode())
        line = next(line for line in watch.stdout if "tremor" in line)
        watch.terminate()
    hertz, size = re.search(r"([\d.]+) Hz, ([\d.]+) cm, score 2", line).groups()
    assert (float(hertz), float(size)) == pytest.approx((5, 2), rel=0.02)
    assert watch.returncode == 0
    assert "mqtt://host:1883" in cli("watch", "--url", "broker", status=2).stderr


def test_watch_follows_the_configuration_in_the_working_folder(daemon):
    daemon.configure()
    assert f"Watching {daemon.url}" in cli("watch", "--seconds", 0.2, cwd=daemon.folder).stdout


def test_a_discarded_exam_is_not_called_a_note():
    undo = {"event": "note", "start": "09:30", "undoes": "an-evaluation"}
    line = Board().take("glove/hub/event", json.dumps(undo).encode())
    assert line == "hub: note or evaluation at 09:30 was taken back"
