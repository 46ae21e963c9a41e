"""A real mosquitto on a loopback port of its own, and subscribers to it."""

import json
import os
import shutil
import signal
import socket
import subprocess
import threading
import uuid

import pytest

from tests.support.ports import free_port
from tests.support.schemas import check_deliveries
from tests.support.waiting import wait_until


def _program(name):
    path = shutil.which(name, path=f"{os.environ.get('PATH', '')}:/usr/sbin")
    assert path, f"{name} is not installed: apt-get install mosquitto"
    return path


class Mosquitto:
    """A broker that keeps sessions and their queues through `stop` and `start`."""

    def __init__(self, folder):
        self.folder = folder
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        self.options = {
            "listener": f"{self.port} 127.0.0.1",
            "allow_anonymous": "true",
            "persistence": "true",
            "persistence_location": f"{folder}/",
            "max_queued_messages": 0,
            "set_tcp_nodelay": "true",
            "user": "root",  # Only root's broker reads this, and it would lose its right to our files.
        }

    def start(self, **options):
        """Start, with these lines of mosquitto.conf from now on; None takes a line away."""
        self.options |= options
        lines = [f"{key} {value}\n" for key, value in self.options.items() if value is not None]
        config, log = self.folder / "mosquitto.conf", self.folder / "mosquitto.log"
        config.write_text("".join(lines))
        with log.open("a") as output:
            self.process = subprocess.Popen([_program("mosquitto"), "-c", config], stderr=output)
        wait_until(lambda: self.process.poll() is not None or self._listening())
        assert self.process.poll() is None, log.read_text()

    def stop(self, how=signal.SIGTERM):
        if self.process:
            self.process.send_signal(how)
            self.process.wait()
            self.process = None

    def restart(self, **options):
        self.stop()
        self.start(**options)

    def set_acl(self, text):
        """Restart with these access rules."""
        (self.folder / "acl").write_text(text)
        self.restart(acl_file=self.folder / "acl")

    def require_password(self, username, password):
        """Restart, and let only this user in."""
        path = self.folder / "passwords"
        subprocess.run([_program("mosquitto_passwd"), "-c", "-b", path, username, password], check=True)
        self.restart(password_file=path, allow_anonymous="false")

    def _listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Subscriber:
    """Collects paho's messages (`.topic`, `.payload`, `.retain`) in a session that outlives restarts."""

    def __init__(self, port, topic):
        from paho.mqtt import client as paho

        self.messages = []
        subscribed = threading.Event()
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, uuid.uuid4().hex, clean_session=False)
        self.client.on_connect = lambda client, _, flags, *__: (
            flags.session_present or client.subscribe(topic, qos=1)
        )
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = lambda _, __, message: self.messages.append(message)
        self.client.reconnect_delay_set(0.05, 0.2)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        assert subscribed.wait(60), "the broker did not take the subscription"

    def payloads(self, ending=""):
        """The payloads so far, of the topics that end so."""
        return [message.payload for message in list(self.messages) if message.topic.endswith(ending)]

    def json(self, ending=""):
        return [json.loads(payload) for payload in self.payloads(ending)]

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


@pytest.fixture
def mosquitto(tmp_path_factory):
    """A running broker."""
    broker = Mosquitto(tmp_path_factory.mktemp("mosquitto"))
    broker.start()
    yield broker
    broker.stop()


@pytest.fixture
def subscriber(mosquitto, request):
    """`subscriber(topic="glove/#")` gives a `Subscriber` that is already subscribed.

    In a test with a `daemon`, all that it hears must fit the schemas.
    """
    made = []

    def make(topic="glove/#"):
        made.append(Subscriber(mosquitto.port, topic))
        return made[-1]

    yield make
    for one in made:
        one.close()
    if "daemon" in request.fixturenames:
        check_deliveries(message for one in made for message in one.messages)
