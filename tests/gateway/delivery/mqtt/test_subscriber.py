import asyncio

import pytest
from paho.mqtt.publish import single

from gateway.core.errors import InputError
from gateway.delivery.mqtt.connection import Login
from gateway.delivery.mqtt.dialer import Dialer
from gateway.delivery.mqtt.settings import MqttSettings
from gateway.delivery.mqtt.subscriber import subscribe
from tests.support.delivery import TREMOR, fill, numbers, open_spool, publishing
from tests.support.waiting import until


def publish(mosquitto, payload, retain=False):
    single("glove/x", payload, qos=1, retain=retain, hostname="127.0.0.1", port=mosquitto.port)


async def test_it_follows_a_topic_through_a_restart(mosquitto):
    states = []
    publish(mosquitto, b"kept", retain=True)
    async with subscribe(MqttSettings(url=mosquitto.url), "glove/#", states.append) as messages:
        first = await anext(messages)
        assert (first.topic, first.payload, first.retained) == ("glove/x", b"kept", True)
        await asyncio.to_thread(mosquitto.restart, persistence="false")
        await until(lambda: len(states) > 1 and states[-1] is None)
        publish(mosquitto, b"new")
        second = await anext(messages)
        assert (second.payload, second.retained) == (b"new", False)


async def test_a_slow_reader_misses_nothing(mosquitto, tmp_path):
    async with subscribe(MqttSettings(url=mosquitto.url), TREMOR) as messages:
        async with open_spool(tmp_path) as spool, publishing(spool, mosquitto.url):
            fill(spool, range(1500))
            await until(lambda: not spool.stats().backlog)
        assert numbers([(await anext(messages)).payload for _ in range(1500)]) == list(range(1500))


async def test_a_bad_filter_is_refused(mosquitto):
    with pytest.raises(InputError, match="not an MQTT topic filter"):
        async with subscribe(MqttSettings(url=mosquitto.url), "a/#/b"):
            pass


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
async def test_a_durable_session_repeats_what_was_not_acknowledged(mosquitto, protocol):
    async def receive(count):
        while len(connection.inbox) < count:
            await connection.wait()
        return [message.payload for message in connection.inbox]

    dialer = Dialer(MqttSettings(url=mosquitto.url, protocol=protocol))
    login = Login("collector", session_s=60, manual_ack=True)
    connection = await dialer.connect(login)
    connection.subscribe("glove/#")
    await until(lambda: connection.answers)
    publish(mosquitto, b"a")
    publish(mosquitto, b"b")
    assert await receive(2) == [b"a", b"b"]
    connection.acknowledge(connection.inbox[0])
    connection.unsubscribe("nothing")
    await until(lambda: len(connection.answers) == 2)
    connection.disconnect()
    connection = await dialer.connect(login)
    assert await receive(1) == [b"b"]
    connection.disconnect()
