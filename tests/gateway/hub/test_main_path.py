"""The real daemon, a pseudo-terminal and a real mosquitto."""

import gzip
import io
import signal
import threading

import numpy as np
import pytest

from tests.support.daemon_fixtures import analyzed, cli, values
from tests.support.recordings import shaking
from tests.support.waiting import wait_until


def serial(name, port, **keys):
    return {"id": name, "link": {"serial": port.path}, **keys}


def test_real_recordings_reach_a_subscriber_with_the_values_of_analyze(data, daemon, subscriber, make_pty):
    glove, wrist, heard = make_pty(), make_pty(), subscriber()
    files = {"glove": data / "upda/glove_05.txt", "wrist": data / "patient/wrist_12min.csv.gz"}
    expected = {"glove": analyzed(files["glove"], "--profile", "upda"), "wrist": analyzed(files["wrist"])}
    daemon.configure([serial("glove", glove, profile="upda"), serial("wrist", wrist)]).start()
    glove.write(files["glove"].read_bytes())
    wrist.write(gzip.decompress(files["wrist"].read_bytes()))
    wait_until(lambda: glove.drained() and wrist.drained())
    assert daemon.stop() == 0
    wait_until(lambda: [status["state"] for status in heard.json("hub/status")] == ["online", "offline"])
    for name, windows in (("glove", 2), ("wrist", 182)):
        received = [message for message in heard.json() if message["device"] == name]
        assert len(values(received, "tremor")) == windows
        for kind in ("features", "tremor", "assessment"):
            assert values(received, kind) == values(expected[name], kind)


def test_nothing_is_lost_to_an_outage_and_a_kill(daemon, mosquitto, subscriber, pty):
    heard, lines = subscriber(), shaking(seconds=400, rate=25).encode().splitlines(keepends=True)
    daemon.configure([serial("right", pty)]).start()
    writer = threading.Thread(target=pty.write, args=[b"".join(lines[:5051])])
    writer.start()
    wait_until(lambda: heard.json("tremor"))
    mosquitto.stop()
    writer.join()
    pty.write(b"".join(lines[5051:]) + shaking(seconds=2, rate=25, start=400, header=False).encode())
    wait_until(lambda: daemon.metric("glove_messages_total", kind="tremor") == 100)
    assert daemon.metric("glove_spool_messages") >= 100
    assert daemon.metric("glove_broker_connected") == 0
    assert daemon.stop(signal.SIGKILL) == -signal.SIGKILL

    mosquitto.start()
    daemon.start()
    wait_until(lambda: len({message["id"] for message in heard.json("tremor")}) == 100)
    firsts = {}
    for message in heard.json():
        assert firsts.setdefault(message["id"], message) == message
    measured = [message for message in firsts.values() if message["kind"] in ("features", "tremor")]
    assert [message["kind"] for message in measured] == ["features", "tremor"] * 100
    assert [message["id"] for message in measured] == sorted(message["id"] for message in measured)
    starts = np.array([message["start"][:-1] for message in measured[::2]], "datetime64[ms]")
    np.testing.assert_allclose(np.diff(starts).astype(float), 4000, atol=100)


def test_a_board_that_sends_no_second_header_is_read_after_a_restart(daemon, subscriber, pty):
    heard = subscriber()
    daemon.configure([serial("right", pty)]).start()
    pty.write(b"Jane's glove\n# start: 2020-01-01T00:00:00Z\n" + shaking(seconds=1).encode())
    kept = daemon.folder / "state/headers/right/header.csv"
    wait_until(kept.exists)
    assert kept.read_text() == "# glove-gateway recording: 1\n" + shaking(seconds=0)
    daemon.stop(signal.SIGKILL)
    daemon.start()
    pty.write(b"12,9.81\n" + shaking(seconds=6, start=50, header=False).encode())
    [tremor] = wait_until(lambda: heard.json("tremor"))
    assert tremor["amplitude_cm"] == pytest.approx(2, rel=0.05)
    assert "last one is used" in daemon.log


def test_the_will_and_the_devices_state_are_retained(daemon, subscriber, pty):
    heard = subscriber()
    daemon.configure([serial("right", pty, timeout_s=0.5)]).start()
    pty.write(shaking(seconds=1).encode())
    wait_until(
        lambda: (
            "online" in (states := [m["state"] for m in heard.json("right/status")])
            and states[-1] == "offline"
        )
    )
    daemon.stop(signal.SIGKILL)
    wait_until(lambda: heard.json("hub/status")[-1]["state"] == "offline")
    late = subscriber()
    wait_until(lambda: len(late.messages) == 2)
    assert {(message.topic, bool(message.retain)) for message in late.messages} == {
        ("glove/hub/status", True),
        ("glove/hub/right/status", True),
    }
    assert "no data comes" in late.json("right/status")[0]["problem"]


def test_an_absent_device_stops_no_other_and_status_says_what_to_do(daemon, subscriber, make_pty, tmp_path):
    heard, late = subscriber(), make_pty()
    late.unplug()
    (tmp_path / "hand.csv").write_text(shaking(seconds=9))
    replay = {"id": "played", "link": {"replay": "hand.csv", "speed": 50}}
    daemon.configure([serial("late", late), replay]).start()
    wait_until(lambda: len(heard.json("played/tremor")) == 2)
    assert all("replayed" in message["flags"] for message in heard.json("played/tremor"))
    shown = cli("status", "--config", daemon.config, status=1).stdout
    assert "late (csv over serial): offline" in shown
    assert f"- late: {late.path}" in shown
    assert daemon.get("/healthz") == (200, "ok\n")

    late.plug()
    late.write(shaking(seconds=6).encode() + b"not,a,number,!\n")
    [tremor] = wait_until(lambda: heard.json("late/tremor"))
    assert (tremor["present"], tremor["score"], tremor["amplitude_cm"]) == (
        True,
        2,
        pytest.approx(2, rel=0.05),
    )
    wait_until(lambda: daemon.metric("glove_decode_errors_total", device="late") == 1)
    assert daemon.metric("glove_samples_total", device="late") == 300
    assert daemon.metric("glove_last_sample_timestamp_seconds", device="late") > 1.7e9
    assert daemon.metric("glove_processing_latency_seconds_count") == 3
    wait_until(lambda: daemon.metric("glove_delivery_latency_seconds_count") == 6)


def test_msgpack_is_a_setting(daemon, subscriber, tmp_path):
    import msgpack

    heard = subscriber()
    (tmp_path / "hand.csv").write_text(shaking(seconds=5))
    daemon.configure(
        [{"id": "a", "link": {"replay": "hand.csv", "speed": 50}}], mqtt={"format": "msgpack"}
    ).start()
    [payload] = wait_until(lambda: heard.payloads("tremor"))
    assert msgpack.unpack(io.BytesIO(payload))["score"] == 2


def test_a_second_daemon_is_refused(daemon):
    daemon.configure().start()
    assert "already running" in cli("run", "--config", daemon.config, status=2).stderr
    assert (daemon.folder / "state").stat().st_mode & 0o077 == 0
