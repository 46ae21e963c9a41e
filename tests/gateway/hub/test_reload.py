"""What a reload must survive, and what it must bring up to date."""

import os

from tests.support.daemon_fixtures import cli
from tests.support.waiting import wait_until

DEVICE = '[[device]]\nid = "g"\nlink = {{ serial = "port" }}\nprofile = "{}"\n'
BAD_FILES = {
    "no home folder": DEVICE.format("~no-such-user/glove.toml"),
    "an empty pipe": DEVICE.format("pipe.toml"),
    "nested more than": "a = " + "[" * 1000 + "]" * 1000,
    "dotted key": "a." * 20_000 + "a = 1",
    "longer than 200": "a = " + "9" * 6000,
    "NUL": '[gateway]\nstate_dir = "a\\u0000"',
    "cannot load leaves:Now": DEVICE.format("csv") + 'pipeline = ["leaves:Now"]',
}


def test_no_bad_file_stops_the_daemon(daemon, tmp_path):
    os.mkfifo(tmp_path / "pipe.toml")
    (tmp_path / "leaves.py").write_text("raise SystemExit(1)")
    daemon.configure().start(PYTHONPATH=str(tmp_path))
    for complaint, text in BAD_FILES.items():
        daemon.config.write_text(text)
        daemon.reload()
        wait_until(lambda words=complaint: words in " ".join(daemon.status()["problems"]))
    assert daemon.stop() == 0
    assert "Traceback" not in daemon.log


def test_a_change_of_format_reaches_the_retained_statuses(daemon, subscriber, pty):
    def formats():
        latest = {message.topic: message.payload for message in list(heard.messages)}
        return ["json" if payload.startswith(b"{") else "msgpack" for payload in latest.values()]

    heard = subscriber()
    devices = [{"id": "right", "link": {"serial": pty.path}, "timeout_s": 600}]
    daemon.configure(devices, mqtt={"format": "msgpack"}).start()
    wait_until(lambda: formats() == ["msgpack"] * 2)
    daemon.configure(devices, mqtt={"format": "json"}).reload()
    wait_until(lambda: formats() == ["json"] * 2)
    heard = subscriber()
    wait_until(lambda: formats() == ["json"] * 2)


def test_check_warns_of_home_assistant_with_the_embedded_broker(tmp_path):
    (tmp_path / "config.toml").write_text("[mqtt]\nembedded = true\nhome_assistant = true\n")
    assert "MQTT 5" in cli("check", "--config", tmp_path / "config.toml").stderr


def test_an_operator_that_matches_no_signal_is_logged_at_the_start_and_at_a_reload(daemon, pty):
    def glove(name):
        pipeline = ["envelope"]
        return {"id": name, "profile": "witmotion", "link": {"serial": pty.path}, "pipeline": pipeline}

    daemon.configure([glove("first")]).start()
    wait_until(lambda: "the pipeline of first: envelope" in daemon.log)
    daemon.configure([glove("second")]).reload()
    wait_until(lambda: "the pipeline of second: envelope" in daemon.log)
