"""What the hub does before its devices run."""

import asyncio
import socket

import aiohttp
import pytest

from gateway.core.errors import InputError
from gateway.hub.hub import Hub
from gateway.hub.service import running
from gateway.processing.config import load_config

SLOW_START_S = 0.5


@pytest.fixture
def config(daemon, pty):
    return load_config(daemon.configure([{"id": "left", "link": {"serial": pty.path}}]).config)


async def test_a_request_during_the_start_finds_the_configured_devices(config, monkeypatch):
    apply, requests = Hub.apply, []

    async def ask():
        url = f"{config.http.local_url}/api/devices/left/choices"
        async with aiohttp.request("GET", url) as answer:
            return answer.status

    async def apply_slowly(hub, config):
        requests.append(asyncio.create_task(ask()))
        await asyncio.wait(requests, timeout=SLOW_START_S)
        await apply(hub, config)

    monkeypatch.setattr(Hub, "apply", apply_slowly)
    async with running(config):
        assert await asyncio.gather(*requests) == [200]


async def test_a_port_in_use_stops_the_start_before_any_device_is_opened(config, monkeypatch):
    monkeypatch.setattr(Hub, "apply", lambda *_: pytest.fail("the devices were started"))
    address = (config.http.host, config.http.port)
    with socket.create_server(address), pytest.raises(InputError, match="cannot listen"):
        async with running(config):
            pass
