"""The example broker's own files, with the real daemon."""

import json
import subprocess
from datetime import UTC, datetime
from pathlib import Path

import pytest
import trustme
from paho.mqtt import client as paho

from tests.support.mosquitto_fixtures import Mosquitto
from tests.support.recordings import shaking
from tests.support.schemas import check, check_deliveries
from tests.support.waiting import wait_until

EXAMPLE = Path(__file__).parents[2] / "deploy" / "mosquitto"
USERS = ("hub", "other-hub", "collector", "examiner", "homeassistant")


class Client:
    def __init__(self, broker, user, *topics):
        self.messages, self.answers, subscribed = [], [], []
        self.paho = paho.Client(paho.CallbackAPIVersion.VERSION2, user, protocol=paho.MQTTv5)
        self.paho.username_pw_set(user, f"{user}-secret")
        self.paho.tls_set(broker.folder / "ca.pem")
        self.paho.on_message = lambda _, __, message: self.messages.append(message)
        self.paho.on_publish = lambda _, __, ___, reason, ____: self.answers.append(reason)
        self.paho.on_subscribe = lambda *_: subscribed.append(True)
        session = paho.Properties(paho.PacketTypes.CONNECT)
        session.SessionExpiryInterval = 3600
        self.paho.connect("127.0.0.1", broker.port, clean_start=False, properties=session)
        self.paho.subscribe([(topic, paho.SubscribeOptions(qos=1)) for topic in topics])
        self.paho.loop_start()
        wait_until(lambda: subscribed)

    def heard(self, ending):
        return [json.loads(one.payload) for one in list(self.messages) if one.topic.endswith(ending)]

    def may_publish(self, topic, payload="{}"):
        self.answers.clear()
        self.paho.publish(topic, payload, qos=1)
        return not wait_until(lambda: self.answers)[0].is_failure

    def close(self):
        self.paho.disconnect()
        self.paho.loop_stop()


@pytest.fixture
def mosquitto(tmp_path_factory):
    """The example, with only its paths and its port changed."""
    broker = Mosquitto(folder := tmp_path_factory.mktemp("mosquitto"))
    authority = trustme.CA()
    leaf = authority.issue_cert("127.0.0.1")
    (folder / "certs").mkdir()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    leaf.cert_chain_pems[0].write_to_path(folder / "certs" / "broker.pem")
    leaf.private_key_pem.write_to_path(folder / "certs" / "broker.key")
    (folder / "glove.acl").write_text((EXAMPLE / "acl").read_text())
    (folder / "glove.passwords").write_text("".join(f"{user}:{user}-secret\n" for user in USERS))
    subprocess.run(["mosquitto_passwd", "-U", folder / "glove.passwords"], check=True)
    text = (EXAMPLE / "glove.conf").read_text().replace("/etc/mosquitto", str(folder))
    (folder / "conf.d").mkdir()
    (folder / "conf.d" / "glove.conf").write_text(text.replace("8883", f"{broker.port} 127.0.0.1"))
    kept = {key: broker.options[key] for key in ("persistence", "persistence_location", "user")}
    broker.options = kept | {"include_dir": folder / "conf.d"}
    broker.start()
    yield broker
    broker.stop()


@pytest.fixture
def client(mosquitto):
    made = []

    def make(user, *topics):
        made.append(Client(mosquitto, user, *topics))
        return made[-1]

    yield make
    for one in made:
        one.close()


def start(daemon, mosquitto, link, **mqtt):
    (daemon.folder / "mqtt-password").write_text("hub-secret\n")
    mqtt |= {"url": mosquitto.url.replace("mqtt:", "mqtts:"), "ca_file": mosquitto.folder / "ca.pem"}
    mqtt |= {"username": "hub", "password_credential": "mqtt-password"}
    daemon.configure([{"id": "right", "link": link}], mqtt=mqtt)
    daemon.start(CREDENTIALS_DIRECTORY=str(daemon.folder))


def test_all_that_a_hub_does_is_allowed(daemon, mosquitto, client, pty):
    collector, home = client("collector", "$share/clinic/glove/#"), client("homeassistant", "#")
    examiner, neighbour = client("examiner", "glove/#"), client("other-hub", "#")
    start(daemon, mosquitto, {"serial": pty.path}, commands=True, home_assistant=True, recordings=True)
    pty.write(shaking(6).encode())
    wait_until(lambda: collector.heard("tremor") and home.heard("/config") and home.heard("/state"))

    request = {"transaction": 1, "sent": datetime.now(UTC).isoformat(), "task": "rest_tremor", "seconds": 5}
    check(request, "request")
    assert examiner.may_publish("glove/hub/right/request/start", json.dumps(request))
    assert wait_until(lambda: examiner.heard("response/start"))[0]["status"] == "ok"
    seconds = iter(range(6, 10_000))
    wait_until(
        lambda: (
            pty.write(shaking(1, start=next(seconds), header=False).encode())
            or (examiner.heard("assessment") and collector.heard("recording"))
        )
    )
    assert home.may_publish("homeassistant/glove/hub/press", "dose")
    assert wait_until(lambda: collector.heard("hub/event"))[0]["event"] == "dose"
    assert daemon.metric("glove_broker_denied_total") == 0

    daemon.stop(9)
    wait_until(lambda: [status["state"] for status in home.heard("hub/status")] == ["online", "offline"])
    check_deliveries(collector.messages + examiner.messages)
    assert not neighbour.messages and not home.heard("tremor") and not examiner.heard("tremor")


@pytest.mark.parametrize(
    ("user", "topic"),
    [
        ("other-hub", "glove/hub/right/tremor"),
        ("other-hub", "glove/hub/right/request/start"),
        ("other-hub", "homeassistant/device/hub/right/config"),
        ("collector", "glove/hub/right/request/start"),
        ("examiner", "glove/hub/right/assessment"),
    ],
)
def test_nobody_speaks_for_another(client, user, topic):
    assert not client(user, "nothing").may_publish(topic)


def test_an_absent_collector_misses_nothing_beyond_the_default_queue(daemon, mosquitto, client, tmp_path):
    client("collector", "$share/clinic/glove/#").close()
    (tmp_path / "long.csv").write_text(shaking(seconds=4 * 600, rate=25))
    start(daemon, mosquitto, {"replay": "long.csv", "speed": 1e6}, drain_per_s=0)
    wait_until(lambda: daemon.metric("glove_broker_acknowledged_total") >= 1200)
    assert daemon.stop() == 0
    mosquitto.restart()
    collector = client("collector", "nothing")
    wait_until(lambda: len(collector.messages) > 1200 and len(collector.heard("tremor")) == 600)
