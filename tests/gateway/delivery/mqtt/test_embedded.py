import asyncio
import socket

import pytest

from gateway.core.errors import InputError
from gateway.delivery.mqtt.embedded import embedded_broker
from gateway.delivery.mqtt.settings import MqttSettings
from gateway.delivery.mqtt.subscriber import subscribe
from tests.support.delivery import TREMOR, fill, numbers, open_spool, publishing
from tests.support.ports import free_port
from tests.support.waiting import until


@pytest.mark.parametrize("embedded", [True, False])
async def test_it_carries_a_backlog_quietly_and_leaves_nothing_behind(tmp_path, caplog, embedded):
    port, tasks = free_port(), asyncio.all_tasks()
    url = f"mqtt://127.0.0.1:{port}"
    async with (
        embedded_broker("127.0.0.1", port),
        open_spool(tmp_path) as spool,
        subscribe(MqttSettings(url=url), TREMOR) as messages,
        publishing(spool, url, embedded=embedded) as publisher,
    ):
        fill(spool, range(200))
        assert numbers([(await anext(messages)).payload for _ in range(200)]) == list(range(200))
        assert publisher.stats().protocol == "3.1.1"
    assert ["only MQTT 3.1.1" in text for text in caplog.messages] == ([] if embedded else [True])
    await until(lambda: asyncio.all_tasks() == tasks)


async def test_it_stops_with_clients_still_there_and_frees_its_port(caplog):
    port, tasks, states = free_port(), asyncio.all_tasks(), []
    settings = MqttSettings(url=f"mqtt://127.0.0.1:{port}", embedded=True)
    async with subscribe(settings, "#", states.append):
        for _ in range(2):
            async with embedded_broker("127.0.0.1", port):
                reader, writer = await asyncio.open_connection("127.0.0.1", port)
                await until(lambda: states[-1] is None)
            assert await reader.read() == b""
            writer.close()
            await until(lambda: states[-1])
    assert caplog.messages == []
    await until(lambda: asyncio.all_tasks() == tasks)


async def test_a_subscriber_gets_only_its_own_topic(tmp_path):
    settings = MqttSettings(url=f"mqtt://127.0.0.1:{free_port()}", embedded=True)
    async with (
        embedded_broker(settings.host, settings.port),
        subscribe(settings, "glove/#") as everything,
        open_spool(tmp_path) as spool,
        publishing(spool, settings.url, embedded=True),
    ):
        assert (await anext(everything)).payload == b"online"
        async with subscribe(settings, TREMOR) as messages:
            fill(spool, [0])
            assert (await anext(messages)).topic == TREMOR


async def test_a_taken_port_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as other, pytest.raises(InputError, match="already in use"):
        async with embedded_broker(*other.getsockname()):
            pass


async def test_only_loopback_is_served():
    with pytest.raises(InputError, match="this machine only"):
        async with embedded_broker("broker.invalid", free_port()):
            pass
