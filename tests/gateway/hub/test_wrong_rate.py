"""A live glove with no clock, which runs at twice the rate that its profile states."""

import threading
import time

import pytest

from gateway.devices.profiles import load_profile
from gateway.devices.simulator.hand import SimulatedHand
from gateway.devices.simulator.player import Player
from tests.support.daemon_fixtures import cli
from tests.support.waiting import wait_until


@pytest.fixture
def fast_glove(daemon, pty):
    profile = load_profile("witmotion")
    player = Player(profile, SimulatedHand(profile.signals, 100, tremor_cm=2.0, tremor_hz=5.0))
    stopped = threading.Event()

    def play():
        began = time.monotonic()
        while not stopped.wait(0.02):
            pty.write(player.take(time.monotonic() - began - player.seconds))

    daemon.configure([{"id": "right", "profile": "witmotion", "side": "right", "link": {"serial": pty.path}}])
    thread = threading.Thread(target=play)
    yield thread
    stopped.set()
    thread.join()


def test_its_rate_is_set_judged_and_reported(daemon, subscriber, pty, fast_glove):
    heard = subscriber()
    daemon.start()
    fast_glove.start()
    wait_until(lambda: daemon.status()["devices"][0]["state"] == "online")
    assert bytes.fromhex("FF AA 03 08 00") in pty.read()
    cli("assess", "rest_tremor", "--seconds", "5", "--patient", "P-1", "--config", daemon.config)
    wait_until(lambda: heard.json("assessment") and any(window["present"] for window in heard.json("tremor")))

    windows = [window for window in heard.json("tremor") if window["present"] is not None]
    for window in windows:
        assert window["frequency_hz"] == pytest.approx(5.0, abs=0.3)
        assert "rate_mismatch" in window["flags"]
    [exam] = heard.json("assessment")
    assert exam["score"] is None or exam["features"]["frequency_hz"] == pytest.approx(5.0, abs=0.3)
    assert any("not 50" in problem for problem in daemon.status()["problems"])
