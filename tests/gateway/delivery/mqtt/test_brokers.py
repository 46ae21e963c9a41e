"""Brokers that deny, limit or lack something, each in its own way."""

import asyncio
import random
import ssl
import time
from collections import deque
from contextlib import asynccontextmanager, suppress

import pytest
import trustme
from aiohttp import web

from gateway.delivery.mqtt import dialer, rate
from gateway.delivery.mqtt import publisher as publisher_module
from gateway.delivery.mqtt.connection import Login
from gateway.delivery.mqtt.problems import BrokerError
from gateway.delivery.mqtt.settings import MqttSettings
from gateway.delivery.mqtt.subscriber import Grant, request_subscriptions, subscribe
from gateway.delivery.spool.survey import read_backlog
from tests.support.delivery import FEATURES, TREMOR, fill, numbers, open_spool, publishing
from tests.support.mock_broker import ACCEPT, MockBroker, disconnect, hang_up, puback, silence
from tests.support.ports import free_port
from tests.support.waiting import until

OLD_SUMMARY = "glove/old-id/right/summary"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(dialer.Backoff, "next_s", lambda _: 0.01)


@pytest.fixture
async def spool(tmp_path):
    async with open_spool(tmp_path) as spool:
        yield spool


def firsts(payloads):
    return numbers(dict.fromkeys(one for one in payloads if one[:1].isdigit()))


async def says(publisher, words):
    await until(lambda: words in (publisher.stats().last_error or ""))


async def test_the_messages_of_an_old_id_wait_through_a_restart_and_block_nothing(
    tmp_path, mosquitto, subscriber
):
    mosquitto.set_acl("topic read #\ntopic write glove/hub/#\n")
    listener = subscriber()
    async with open_spool(tmp_path) as spool, publishing(spool, mosquitto.url) as publisher:
        fill(spool, [0, 1], topic=OLD_SUMMARY)
        fill(spool, range(2, 50))
        await until(lambda: firsts(listener.payloads()) == list(range(2, 50)) and spool.stats().backlog == 2)
        await says(publisher, f"denies {OLD_SUMMARY}")
    assert numbers(message.payload for message in read_backlog(tmp_path)) == [0, 1]
    mosquitto.set_acl("topic readwrite #\n")
    listener = subscriber()
    async with open_spool(tmp_path) as spool:
        fill(spool, [50], topic=OLD_SUMMARY)
        async with publishing(spool, mosquitto.url):
            await until(lambda: firsts(listener.payloads("summary")) == [0, 1, 50])
    assert not list(tmp_path.glob("spool/v1/held/*/*"))


@pytest.mark.parametrize("size", [100, 20_000])
@pytest.mark.parametrize(
    "denial", [puback(0x87), disconnect(0x87), hang_up], ids=["puback", "0x87", "hang_up"]
)
async def test_no_way_of_denying_is_taken_for_a_size_limit(spool, denial, size):
    for number in range(30):
        fill(spool, [number], size=size, topic=FEATURES if number % 3 == 0 else TREMOR)
    allowed = [number for number in range(30) if number % 3]
    broker = MockBroker(lambda topic, _: denial if topic == FEATURES else ACCEPT)
    async with broker, publishing(spool, broker.url) as publisher:
        await until(lambda: firsts(broker.payloads) == allowed and publisher.stats().denied >= 3)
        await says(publisher, FEATURES)
        assert (spool.stats().backlog, spool.stats().set_aside) == (10, 0)
        broker.rule = lambda *_: ACCEPT
        await until(lambda: not spool.stats().backlog)
        assert publisher.stats().last_error is None
    assert firsts(broker.payloads) == allowed + list(range(0, 30, 3))


@pytest.mark.parametrize("denial", [disconnect(0x87), hang_up], ids=["0x87", "hang_up"])
async def test_a_status_that_ends_the_connection_does_not_block_the_outbox(spool, denial):
    fill(spool, range(5))
    broker = MockBroker(lambda topic, _: denial if topic.endswith("status") else ACCEPT)
    async with broker, publishing(spool, broker.url) as publisher:
        await until(lambda: firsts(broker.payloads) == list(range(5)))
        await says(publisher, "glove/hub/status")


@pytest.mark.parametrize("seed", range(3))
async def test_no_run_of_refusals_and_restarts_loses_a_message(tmp_path, seed):
    dice = random.Random(seed)
    topics = [TREMOR, FEATURES, OLD_SUMMARY]
    refusals = [puback(0x87), puback(0x80), disconnect(0x87), hang_up]
    async with MockBroker() as broker:
        for turn in range(8):
            rules = {topic: dice.choice([ACCEPT, *refusals]) for topic in topics}
            limit = dice.choice([0, 500])
            broker.rule = lambda topic, payload, rules=rules, limit=limit: (
                rules.get(topic, ACCEPT) if len(payload) > limit else ACCEPT
            )
            async with open_spool(tmp_path) as spool, publishing(spool, broker.url) as publisher:
                for number in range(turn * 40, turn * 40 + 40):
                    fill(spool, [number], size=dice.randrange(10, 1000), topic=dice.choice(topics))
                    await asyncio.sleep(0.003)
                await publisher.close(dice.choice([0.001, 0.05]))
        broker.rule = lambda *_: ACCEPT
        async with open_spool(tmp_path) as spool, publishing(spool, broker.url):
            await until(lambda: not spool.stats().backlog)
    assert sorted(firsts(broker.payloads)) == list(range(320))
    assert (spool.stats().set_aside, spool.stats().damaged) == (0, 0)


async def test_a_disconnect_for_size_is_evidence(spool):
    fill(spool, [0], size=5000)
    fill(spool, [1])
    broker = MockBroker(lambda _, payload: disconnect(0x95) if len(payload) > 2000 else ACCEPT)
    async with broker, publishing(spool, broker.url):
        await until(lambda: firsts(broker.payloads) == [1])
    assert spool.stats().set_aside == 1


async def test_a_topic_with_no_subscriber_does_not_block_the_others(spool, mosquitto, subscriber):
    listener = subscriber(TREMOR)
    fill(spool, [0], topic="glove/hub/event")
    fill(spool, [1], topic=FEATURES)
    fill(spool, [2])
    async with publishing(spool, mosquitto.url, require_subscriber=True) as publisher:
        await until(lambda: firsts(listener.payloads()) == [2] and spool.stats().backlog == 1)
        await says(publisher, "nobody subscribes to glove/hub/event")
        late = subscriber("glove/hub/event")
        await until(lambda: firsts(late.payloads()) == [0])


@pytest.mark.parametrize(
    "excess",
    [puback(0x96), puback(0x97), disconnect(0x96), disconnect(0x97), silence],
    ids=["puback_0x96", "puback_0x97", "disconnect_0x96", "disconnect_0x97", "silence"],
)
async def test_a_rate_limit_slows_the_hub_and_is_not_called_a_denial(spool, excess, caplog):
    accepted_s = deque(maxlen=100)

    def hundred_a_second(topic, _):
        if len(accepted_s) == 100 and time.monotonic() - accepted_s[0] < 1:
            return excess
        accepted_s.append(time.monotonic())
        return ACCEPT

    fill(spool, range(160))
    broker = MockBroker(hundred_a_second)
    async with broker, publishing(spool, broker.url, ack_timeout_s=1.5) as publisher:
        await says(publisher, "slows down to")
        await until(lambda: not spool.stats().backlog)
        assert (publisher.stats().denied, publisher.stats().last_error) == (0, None)
    assert sorted(firsts(broker.payloads)) == list(range(160))
    assert "ACL" not in caplog.text


def test_a_lowered_rate_recovers_and_aws_starts_low(monkeypatch):
    limit = rate.RateLimit(MqttSettings())
    limit.slow_down("a test")
    assert limit.per_s == 80
    monkeypatch.setattr(rate, "_RECOVERY_S", -1)
    for _ in range(4):
        limit.note_sent()
    assert limit.per_s == 500
    assert rate.RateLimit(MqttSettings(url="mqtts://a1-ats.iot.eu-west-1.amazonaws.com")).per_s == 80


@pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
async def test_a_broker_with_retain_switched_off(spool, mosquitto, subscriber, protocol, monkeypatch, caplog):
    monkeypatch.setattr(publisher_module, "_REVIEW_S", 0.1)
    monkeypatch.setattr(publisher_module, "_REPEAT_UNRETAINED_S", 0.1)
    mosquitto.restart(retain_available="false")
    fill(spool, range(5))
    async with publishing(spool, mosquitto.url, protocol=protocol) as publisher:
        publisher.retain("glove/hub/right/status", b"worn")
        await until(lambda: not spool.stats().backlog)
        late = subscriber()
        await until(lambda: {b"online", b"worn"} <= set(late.payloads("status")))
        assert (publisher.stats().reconnects, publisher.stats().last_error) == (0, None)
    assert "retain switched off" in caplog.text


async def test_two_hubs_with_one_id_are_told_so(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(dialer.Backoff, "next_s", lambda _: 0.1)
    async with (
        open_spool(tmp_path / "a") as first_spool,
        open_spool(tmp_path / "b") as second_spool,
        publishing(first_spool, mosquitto.url) as first,
    ):
        async with publishing(second_spool, mosquitto.url) as second:
            await says(first, "same gateway.id")
            await says(second, "same gateway.id")
        monkeypatch.setattr("gateway.delivery.mqtt.takeover._SHORT_LIVED_S", 0.3)
        await until(lambda: first.stats().last_error is None)


async def test_a_subscriber_learns_what_was_granted(mosquitto):
    async def grant(url):
        connection = await dialer.Dialer(MqttSettings(url=url)).connect(Login("collector", session_s=7200))
        try:
            return await request_subscriptions(connection, ["glove/#"])
        finally:
            connection.disconnect()

    assert await grant(mosquitto.url) == Grant(qos=1, session_present=False, session_expiry_s=7200)
    assert await grant(mosquitto.url) == Grant(qos=1, session_present=True, session_expiry_s=7200)
    one_hour = b"\x11" + (3600).to_bytes(4)
    async with MockBroker(granted_qos=0, connack_properties=one_hour) as broker:
        assert await grant(broker.url) == Grant(qos=0, session_present=False, session_expiry_s=3600)
        broker.granted_qos = 0x97
        with pytest.raises(BrokerError, match="rate limit or quota"):
            await grant(broker.url)


@asynccontextmanager
async def websocket_front(broker_port, tls, alpn_seen):
    """A web server that relays /mqtt to the broker, as a reverse proxy on port 443 does."""

    async def relay(request):
        if tls:
            alpn_seen.add(request.get_extra_info("ssl_object").selected_alpn_protocol())
        socket = web.WebSocketResponse(protocols=["mqtt"])
        await socket.prepare(request)
        reader, writer = await asyncio.open_connection("127.0.0.1", broker_port)

        async def downwards():
            with suppress(OSError):
                while data := await reader.read(65536):
                    await socket.send_bytes(data)

        task = asyncio.create_task(downwards())
        async for frame in socket:
            writer.write(frame.data)
        task.cancel()
        writer.close()
        return socket

    application = web.Application()
    application.router.add_get("/mqtt", relay)
    runner = web.AppRunner(application, shutdown_timeout=1)
    await runner.setup()
    port = free_port()
    await web.TCPSite(runner, "127.0.0.1", port, ssl_context=tls).start()
    try:
        yield port
    finally:
        await runner.cleanup()


@pytest.mark.parametrize("scheme", ["ws", "wss"])
async def test_websockets_and_alpn_serve_publisher_and_subscriber(spool, tmp_path, mosquitto, scheme):
    tls = None
    settings = {}
    alpn_seen = set()
    if scheme == "wss":
        authority = trustme.CA()
        authority.cert_pem.write_to_path(tmp_path / "ca.pem")
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        authority.issue_cert("127.0.0.1").configure_cert(tls)
        tls.set_alpn_protocols(["x-amzn-mqtt-ca"])
        settings = {"ca_file": tmp_path / "ca.pem", "alpn": "x-amzn-mqtt-ca"}
    async with websocket_front(mosquitto.port, tls, alpn_seen) as port:
        url = f"{scheme}://127.0.0.1:{port}"
        async with publishing(spool, f"{url}/elsewhere", **settings) as publisher:
            await says(publisher, "does not accept a WebSocket")
        async with (
            subscribe(MqttSettings(url=f"{url}/mqtt", **settings), TREMOR) as messages,
            publishing(spool, url, **settings) as publisher,
            asyncio.timeout(60),
        ):
            fill(spool, range(200))
            fill(spool, [200], size=300_000)
            assert numbers([(await anext(messages)).payload for _ in range(201)]) == list(range(201))
            assert publisher.stats().reconnects == 0
    assert alpn_seen == ({"x-amzn-mqtt-ca"} if tls else set())


def test_home_assistant_with_the_embedded_broker_is_warned_of():
    (warning,) = MqttSettings(home_assistant=True, embedded=True).warnings()
    assert "Home Assistant needs MQTT 5" in warning
    assert MqttSettings(home_assistant=True).warnings() == []
