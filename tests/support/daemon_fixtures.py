"""The real command line and the real daemon, each in a process of its own."""

import json
import os
import signal
import subprocess
import sys
import urllib.error
import urllib.request

import pytest

from tests.support.ports import free_port
from tests.support.schemas import check_printed
from tests.support.waiting import wait_until

COMMAND = [sys.executable, "-m", "gateway"]
ENVELOPE = {"id", "gateway", "device", "start", "source", "flags", "delivery"}
CLOCK_FLAGS = {"start_unknown", "clock_unsynchronised"}


def cli(*arguments, status=0, **options):
    """Run `glove-gateway` to its end, and check its exit status."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    check_printed(arguments, done.stdout)
    return done


def analyzed(*arguments):
    return [json.loads(line) for line in cli("analyze", "--json", *arguments).stdout.splitlines()]


def values(messages, kind):
    """What must be the same in messages of one kind, whether they come live or from a file."""
    return [
        {key: message[key] for key in message.keys() - ENVELOPE}
        | {"flags": set(message["flags"]) - CLOCK_FLAGS}
        for message in messages
        if message["kind"] == kind
    ]


def toml_value(value):
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(f"{json.dumps(key)} = {toml_value(item)}" for key, item in value.items()) + " }"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, default=str)


class Daemon:
    """`configure(devices, mqtt={...}, ...)`, then `start()`. Its gateway id is `hub`."""

    def __init__(self, folder, url):
        self.folder, self.url = folder, url
        self.config, self.port = folder / "config.toml", free_port()
        self.process = None

    def configure(self, devices=(), **tables):
        defaults = {
            "gateway": {"id": "hub"},
            "mqtt": {"url": self.url},
            "http": {"listen": f"127.0.0.1:{self.port}"},
        }
        merged = {name: defaults.get(name, {}) | tables.get(name, {}) for name in defaults | tables}
        lines = [f"{name} = {toml_value(table)}\n" for name, table in (merged | {"device": devices}).items()]
        self.config.write_text("".join(lines))
        return self

    def start(self, **environment):
        with (self.folder / "daemon.log").open("a") as log:
            command = [*COMMAND, "run", "--config", self.config]
            self.process = subprocess.Popen(command, stderr=log, env=os.environ | environment)
        wait_until(lambda: self.process.poll() is not None or self.get("/healthz")[0])
        assert self.process.poll() is None, self.log
        return self

    def stop(self, how=signal.SIGTERM):
        """Return the exit status."""
        process, self.process = self.process, None
        process.send_signal(how)
        return process.wait(90)

    def reload(self):
        self.process.send_signal(signal.SIGHUP)

    @property
    def log(self):
        return (self.folder / "daemon.log").read_text()

    def get(self, path, data=None, **headers):
        """Return the status and the text, with a status of None where nothing answers."""
        request = urllib.request.Request(f"http://127.0.0.1:{self.port}{path}", data, headers)
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                request, timeout=60
            ) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def status(self):
        return json.loads(self.get("/status")[1])

    def metric(self, name, **labels):
        """The sum of the samples that have these labels."""
        from prometheus_client.parser import text_string_to_metric_families

        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = [sample for family in families for sample in family.samples if sample.name == name]
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


@pytest.fixture
def daemon(tmp_path, mosquitto):
    """A daemon that publishes to `mosquitto`, once configured and started."""
    made = Daemon(tmp_path, mosquitto.url)
    yield made
    if made.process:
        made.stop(signal.SIGKILL)
