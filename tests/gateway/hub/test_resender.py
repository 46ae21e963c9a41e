"""A real hub and broker, with the test in the collector's place."""

import asyncio
import json

import pytest

from gateway.core.messages import encode
from gateway.delivery.spool.segments import sent_folders
from gateway.hub import resender
from gateway.hub.service import running
from gateway.processing.config import load_config
from tests.support.clinic import publish
from tests.support.history import NINE, windows
from tests.support.waiting import until


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(resender, "MANIFEST_INTERVAL_S", 0.3)
    monkeypatch.setattr(resender, "POLL_S", 0.02)
    monkeypatch.setattr(resender, "MESSAGES_PER_S", 1000)


def hub_of(daemon, **tables):
    return running(load_config(daemon.configure(**tables).config))


async def produce(hub, heard, minutes=1):
    """Publish windows, and return the series once a manifest has counted them."""
    made = windows(NINE, minutes, flags=["start_unknown"])
    for window in made:
        hub.bus.publish(window)
    await until(lambda: len(heard.payloads("tremor")) == len(made) and heard.payloads("manifest"))
    return heard.json("tremor")[0]["delivery"]["series"]


async def ask(mosquitto, heard, series, first, last, done):
    """Answer each manifest until `done`, as a collector does."""
    async with asyncio.timeout(60):
        while not done():
            manifests = heard.json("manifest")
            request = {
                "manifest": manifests[-1]["id"],
                "missing": [{"series": series, "first": first, "last": last}],
            }
            await publish(mosquitto.url, [("glove/hub/resend", encode(request))] * 2)
            await until(lambda before=manifests: heard.json("manifest") != before)


def gone(heard):
    return [(one["first"], one["last"]) for manifest in heard.json("manifest") for one in manifest["gone"]]


async def test_it_sends_the_same_bytes_once_and_tells_no_listener(daemon, mosquitto, subscriber):
    heard = subscriber()
    async with hub_of(daemon) as hub:
        series = await produce(hub, heard)
        told = []
        hub.bus.on_message.append(told.append)
        await ask(mosquitto, heard, series, 14, 99, lambda: hub.spool.sent.resent)
        assert heard.json("manifest")[-1]["runs"] == {series: 15}
        assert heard.payloads("tremor")[15:] == heard.payloads("tremor")[13:15]
        assert told == gone(heard) == []


async def test_what_has_no_copy_is_reported_as_gone(daemon, mosquitto, subscriber):
    heard = subscriber()
    async with hub_of(daemon) as hub:
        series = await produce(hub, heard)
        (path,) = sent_folders(hub.config.gateway.state_dir)[0].iterdir()
        path.write_bytes(path.read_bytes().replace(b'"number":7}', b'"damaged!"}'))
        await ask(mosquitto, heard, series, 5, 9, lambda: gone(heard))
        await ask(mosquitto, heard, "0" * 16, 1, 4, lambda: (1, 4) in gone(heard))
    assert gone(heard)[0] == (7, 7)
    assert {window["delivery"]["number"] for window in heard.json("tremor")[15:]} == {5, 6, 8, 9}


@pytest.mark.parametrize("limit", [{"MAX_MESSAGES_PER_REQUEST": 2}, {"MAX_BYTES_PER_DAY": 800}])
async def test_what_a_request_can_cost_is_bounded(daemon, mosquitto, subscriber, monkeypatch, limit):
    monkeypatch.setattr(resender, *next(iter(limit.items())))
    heard = subscriber()
    async with hub_of(daemon) as hub:
        series = await produce(hub, heard)
        await ask(mosquitto, heard, series, 1, 2**40, lambda: hub.spool.sent.resent)
        assert (hub.spool.sent.resent, gone(heard)) == (2, [])


async def test_stale_and_bad_requests_do_nothing(daemon, mosquitto, subscriber, caplog):
    heard = subscriber()
    async with hub_of(daemon) as hub:
        series = await produce(hub, heard)
        everything = {"series": series, "first": 1, "last": 15}
        latest = heard.json("manifest")[-1]["id"]
        requests = [
            {"manifest": "an earlier one", "missing": [everything]},
            {"manifest": latest, "missing": [everything] * 501},
            {"manifest": latest, "missing": [everything | {"first": -1}]},
            {"manifest": latest, "missing": "\ud800"},
        ]
        payloads = [b"", b"\xff", b"{" * 5000, *(json.dumps(request).encode() for request in requests)]
        await publish(mosquitto.url, [("glove/hub/resend", payload) for payload in payloads])
        seen = len(heard.payloads("manifest"))
        await until(lambda: len(heard.payloads("manifest")) > seen + 1)
        assert hub.spool.sent.resent == 0
    assert "failed" not in caplog.text


async def test_a_manifest_follows_the_backlog_that_it_counts(daemon, mosquitto, subscriber):
    heard = subscriber()
    async with hub_of(daemon, mqtt={"drain_per_s": 40}) as hub:
        await produce(hub, heard, minutes=3)
    topics = [message.topic.rpartition("/")[2] for message in heard.messages]
    assert topics[: topics.index("manifest")].count("tremor") == 45


async def test_a_message_that_is_made_again_keeps_its_number_unless_it_differs(daemon, subscriber):
    heard = subscriber()
    (window,) = windows(NINE, 1 / 15, flags=["start_unknown"])
    for changes in ({}, {}, {"score": 3}):
        async with hub_of(daemon) as hub:
            hub.bus.publish(window | changes)
    await until(lambda: len(heard.payloads("tremor")) == 3)
    first, again, changed = heard.json("tremor")
    assert first == again
    assert first["delivery"] != changed["delivery"]


async def test_resending_can_be_turned_off(daemon, subscriber):
    heard = subscriber()
    async with hub_of(daemon, spool={"resend_max_mb": 0}) as hub:
        (window,) = windows(NINE, 1 / 15, flags=["start_unknown"])
        hub.bus.publish(window)
        assert "delivery" not in (await until(lambda: heard.json("tremor")))[0]
        assert sent_folders(hub.config.gateway.state_dir) == []
