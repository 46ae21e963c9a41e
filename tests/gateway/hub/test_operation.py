"""Reloading, failures, systemd, logs and the clock."""

import asyncio
import logging
import socket
import threading
import time
from datetime import datetime

import pytest

from gateway.core.clock import Clock
from gateway.core.logs import LineFormatter, RateLimit
from gateway.core.notify import feed_watchdog
from gateway.hub.service import running
from gateway.processing.config import load_config
from tests.support.mosquitto_fixtures import Mosquitto, Subscriber
from tests.support.recordings import shaking
from tests.support.waiting import until, wait_until

BROKEN_OPERATOR = """
from dataclasses import dataclass
from pipelines import Operator

@dataclass
class Broken(Operator):
    def process(self, block):
        return [block] if block.start > 30 else [1 / 0]
"""


def serial(name, port, **keys):
    return {"id": name, "link": {"serial": port.path}, **keys}


def test_a_reload_changes_only_what_changed_and_a_bad_file_nothing(daemon, subscriber, make_pty):
    heard = subscriber()
    steady = make_pty()
    changed = make_pty()
    daemon.configure(
        [serial("steady", steady), serial("changed", changed), serial("gone", make_pty())]
    ).start()
    lines = shaking(seconds=200).encode().splitlines(True)
    reloaded = threading.Event()

    def stream():
        for line in lines:
            steady.write(line)
            reloaded.wait(0.005)

    writer = threading.Thread(target=stream)
    writer.start()
    daemon.config.write_text("[gateway]\nidd = 1\n")
    daemon.reload()
    wait_until(lambda: any("did you mean 'id'" in problem for problem in daemon.status()["problems"]))
    assert (len(daemon.status()["devices"]), daemon.metric("glove_config_current")) == (3, 0)

    daemon.configure([serial("steady", steady), serial("changed", changed, side="left")]).reload()
    wait_until(lambda: daemon.metric("glove_config_current") == 1)
    reloaded.set()
    writer.join()
    changed.write(shaking(seconds=5).encode())
    assert wait_until(lambda: heard.json("changed/tremor"))[0]["side"] == "left"
    wait_until(lambda: daemon.metric("glove_samples_total", device="steady") == 10_000)
    assert (
        daemon.metric("glove_gaps_total")
        == daemon.metric("glove_device_reconnects_total", device="steady")
        == 0
    )
    wait_until(lambda: heard.payloads("gone/status")[-1] == b"")


def test_a_reload_moves_to_another_broker_and_says_what_needs_a_restart(daemon, pty, tmp_path_factory):
    other = Mosquitto(tmp_path_factory.mktemp("other"))
    other.start()
    heard = Subscriber(other.port, "glove/#")
    try:
        daemon.configure([serial("right", pty)]).start()
        daemon.configure([serial("right", pty)], mqtt={"url": other.url}, spool={"max_mb": 5}).reload()
        wait_until(lambda: heard.json("right/status"))
        pty.write(shaking(seconds=6).encode())
        assert wait_until(lambda: heard.json("tremor"))[0]["score"] == 2
        assert any("[spool] take effect at the next restart" in text for text in daemon.status()["problems"])
    finally:
        heard.close()
        other.stop()


def test_a_failing_operator_is_flagged_and_tried_again_and_stops_nothing(
    daemon, subscriber, make_pty, tmp_path
):
    heard = subscriber()
    sick = make_pty()
    well = make_pty()
    (tmp_path / "mine.py").write_text(BROKEN_OPERATOR)
    daemon.configure([serial("sick", sick, pipeline=["mine:Broken"]), serial("well", well)])
    daemon.start(PYTHONPATH=str(tmp_path))
    sick.write(shaking(seconds=9).encode())
    well.write(shaking(seconds=10).encode())
    wait_until(lambda: len(heard.json("tremor")) == 4)
    assert [("operator_failed" in m["flags"], m["score"]) for m in heard.json("sick/tremor")] == [
        (True, 2)
    ] * 2
    assert not any("operator_failed" in message["flags"] for message in heard.json("well/tremor"))
    assert any(problem.startswith("sick: broken failed") for problem in daemon.status()["problems"])
    sick.write(shaking(seconds=200, start=9, header=False).encode())
    wait_until(lambda: "operator_failed" not in heard.json("sick/tremor")[-1]["flags"])
    assert daemon.metric("glove_failures_total", device="sick", part="broken") == 1


def test_systemd_hears_of_each_step_and_an_absent_glove_or_broker_starves_no_watchdog(
    daemon, mosquitto, tmp_path
):
    mosquitto.stop()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0glove-test-{daemon.port}")
        systemd.settimeout(60)

        def next_but_watchdog():
            return next(
                text for text in iter(lambda: systemd.recv(999).decode(), "") if "WATCHDOG" not in text
            )

        daemon.configure([{"id": "absent", "link": {"serial": tmp_path / "none"}}])
        daemon.start(NOTIFY_SOCKET=f"@glove-test-{daemon.port}", WATCHDOG_USEC="400000")
        assert systemd.recv(999) == b"READY=1"
        for _ in range(3):
            assert systemd.recv(999) == b"WATCHDOG=1\nSTATUS=0 of 1 devices online; broker away; backlog 0"
        daemon.reload()
        assert next_but_watchdog().startswith("RELOADING=1\nMONOTONIC_USEC=")
        assert next_but_watchdog() == "READY=1"
        daemon.process.terminate()
        assert next_but_watchdog() == "STOPPING=1"
        assert daemon.stop() == 0


async def test_a_stuck_device_starves_the_watchdog(daemon, pty, monkeypatch, caplog):
    config = load_config(daemon.configure([serial("right", pty)]).config)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as systemd:
        systemd.bind(f"\0glove-test-{daemon.port}")
        monkeypatch.setenv("NOTIFY_SOCKET", f"@glove-test-{daemon.port}")
        monkeypatch.setenv("WATCHDOG_USEC", "40000")
        async with running(config) as hub:
            await pty.send(shaking(seconds=1).encode())
            await until(lambda: hub.devices["right"].stream.samples == 50)
            hub.devices["right"].beat(-1000)
            watchdog = asyncio.create_task(feed_watchdog(hub.stuck, str))
            await until(lambda: "not feeding the watchdog: device right is stuck" in caplog.text)
            watchdog.cancel()
            with pytest.raises(BlockingIOError):
                systemd.recv(999)
            assert (await asyncio.to_thread(daemon.get, "/healthz"))[0] == 503


class SteppedClock(Clock):
    error_s = -3600.0
    synchronised = False

    def unix(self, monotonic=None):
        return super().unix(monotonic) + self.error_s


async def test_order_and_ids_hold_when_the_clock_steps(daemon, mosquitto, subscriber, pty, monkeypatch):
    heard = subscriber()
    clock = SteppedClock()
    real = time.time
    mosquitto.stop()
    async with running(load_config(daemon.configure([serial("right", pty)]).config), clock) as hub:
        await pty.send(shaking(seconds=10).encode())
        await until(lambda: hub.bus.published["right", "tremor"] == 2)
        clock.synchronised = True
        monkeypatch.setattr(time, "time", lambda: real() + 14 * 86400)
        await pty.send(shaking(seconds=8, start=10, header=False).encode())
        await until(lambda: hub.bus.published["right", "tremor"] == 4)
        await asyncio.to_thread(mosquitto.start)
        await until(lambda: len(heard.json("tremor")) == 4)
    found = heard.json("tremor")
    starts = [datetime.fromisoformat(message["start"]).timestamp() for message in found]
    assert [message["id"] for message in found] == sorted({message["id"] for message in found})
    assert ["clock_unsynchronised" in message["flags"] for message in found] == [True, True, False, False]
    assert [start - starts[0] for start in starts] == pytest.approx(
        [0, 4, 14 * 86400 + 8, 14 * 86400 + 12], abs=0.5
    )


def test_a_steady_stream_of_garbage_is_counted_and_barely_logged(daemon, pty):
    daemon.configure([serial("right", pty, profile="upda", timeout_s=0.3)]).start()
    pty.write(b"1 2 3\n" * 5000 + b"1 2 3 Jane Doe\n" * 1000)
    wait_until(lambda: daemon.metric("glove_decode_errors_total") >= 5000)
    assert len(daemon.log.splitlines()) < 20
    assert "Jane" not in daemon.log


async def test_a_clock_in_the_wrong_unit_stays_reported_and_the_port_stays_open(daemon, pty):
    async with running(load_config(daemon.configure([serial("right", pty)]).config)) as hub:
        device = hub.devices["right"]
        await pty.send(shaking(seconds=500, rate=0.1).encode())
        await until(lambda: device.problem)
        await pty.send(shaking(seconds=100, rate=0.1, start=500, header=False).encode())
        await until(lambda: device.stream.samples == 60)
        assert (device.state, device.reconnects) == ("offline", 0)
        assert "check its unit" in device.problem
        await pty.send(shaking(seconds=6).encode())
        await until(lambda: hub.bus.published["right", "tremor"])
        assert device.state == "online"


def test_the_log_counts_what_it_skipped_and_one_subject_hides_no_other():
    now = [0.0]
    limit = RateLimit(lambda: now[0])

    def passed(subject):
        record = logging.LogRecord("gateway", logging.WARNING, "here", 1, "%s: bad\nline", (subject,), None)
        return limit.filter(record) and LineFormatter(journal=True).format(record)

    assert sum(bool(passed("left")) for _ in range(100)) == 5
    assert passed("right") == "<4>right: bad\n<4>line"
    now[0] = 61
    assert passed("left").endswith("(95 more like this were not logged)")
