"""What hubs send to a clinic, and ways to see what became of it."""

import base64
import hashlib
import itertools
import json
import signal
import subprocess
import urllib.error
import urllib.request

from sqlalchemy import func, select

from gateway.clinic.settings import ClinicConfig
from gateway.core.clock import rfc3339
from gateway.core.messages import encode, topic_of
from gateway.delivery.mqtt.connection import Incoming, Login
from gateway.delivery.mqtt.dialer import Dialer
from gateway.delivery.mqtt.settings import MqttSettings
from tests.support.daemon_fixtures import COMMAND, toml_value
from tests.support.history import NINE
from tests.support.ports import free_port
from tests.support.waiting import wait_until

_numbers = itertools.count()


def _envelope(kind, device):
    when = {"start": rfc3339(NINE), "duration_s": 0.0, "flags": []}
    return {"schema": 1, "id": f"c-{next(_numbers)}", "gateway": "hub", "device": device, "kind": kind} | when


def status(state, device=None, **changes):
    return _envelope("status", device) | {"state": state} | changes


def event(**changes):
    said = {"patient": "p1", "event": "dose", "text": None, "logged": rfc3339(NINE), "undoes": None}
    return _envelope("event", None) | said | changes


def manifest(runs, gone=()):
    ranges = [{"series": series, "first": first, "last": last} for series, first, last in gone]
    return _envelope("manifest", None) | {"runs": runs, "gone": ranges}


def numbered(messages, series):
    return [one | {"delivery": {"series": series, "number": n}} for n, one in enumerate(messages, 1)]


def parts(whole, count, evaluation="e1", **changes):
    size = -(-len(whole) // count)
    about = {"evaluation": evaluation, "parts": count, "sha256": hashlib.sha256(whole).hexdigest()}
    return [
        _envelope("recording", "glove")
        | about
        | {"part": n + 1, "data": base64.b64encode(whole[n * size : (n + 1) * size]).decode()}
        | changes
        for n in range(count)
    ]


def incoming(message, retained=False):
    return Incoming(topic_of(message), json.dumps(message).encode(), retained)


def count(engine, table):
    with engine.connect() as connection:
        return connection.scalar(select(func.count()).select_from(table))


def column(engine, which):
    with engine.connect() as connection:
        return sorted(connection.scalars(select(which)))


def config_for(url, collector=None, **mqtt):
    return ClinicConfig.model_validate({"mqtt": {"url": url, **mqtt}, "collector": collector or {}})


async def publish(url, messages, **mqtt):
    """Send messages, or pairs of topic and payload, and wait until the broker has them all."""
    connection = await Dialer(MqttSettings(url=url, **mqtt)).connect(Login(f"test-{next(_numbers)}"))
    for sent, one in enumerate(messages, 1):
        topic, payload = one if isinstance(one, tuple) else (topic_of(one), encode(one))
        connection.publish(topic, payload, retain=topic.endswith("/status"))
        while sent - len(connection.answers) >= (connection.max_in_flight if sent < len(messages) else 1):
            await connection.wait()
    connection.disconnect()


class CollectorProcess:
    """The real `collect` command."""

    def __init__(self, folder, name, **tables):
        self.port, self.process = free_port(), None
        self._log, config = folder / f"{name}.log", folder / "clinic.toml"
        config.write_text("".join(f"{key} = {toml_value(table)}\n" for key, table in tables.items()))
        self.arguments = ["collect", "--config", config, "--name", name, "--listen", f"127.0.0.1:{self.port}"]

    def start(self):
        with self._log.open("a") as log:
            self.process = subprocess.Popen([*COMMAND, *self.arguments], stderr=log)

    def wait_until_healthy(self):
        wait_until(lambda: self.process.poll() is not None or self.get("/healthz")[0] == 200)
        assert self.process.poll() is None, self.log

    def stop(self, how=signal.SIGTERM):
        """Return the exit status."""
        if self.process:
            self.process.send_signal(how)
            return self.process.wait(60)
        return None

    @property
    def log(self):
        return self._log.read_text()

    def get(self, path):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(f"http://127.0.0.1:{self.port}{path}", timeout=60) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def metric(self, name):
        """The sum over all labels."""
        lines = (line.rpartition(" ") for line in self.get("/metrics")[1].splitlines())
        return sum(float(value) for key, _, value in lines if key.partition("{")[0] == name)
