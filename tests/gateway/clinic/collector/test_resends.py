"""From a real hub to the database, through a broker that loses messages."""

import gzip
from pathlib import Path

import pytest

from gateway.clinic.collector import gaps, service
from gateway.clinic.collector.service import collecting
from gateway.delivery.spool.segments import sent_folders
from gateway.hub import resender
from gateway.hub.service import running
from gateway.processing.config import load_config
from gateway.results.history import schema
from gateway.results.summary import summarise
from tests.support.clinic import config_for, count, event, parts
from tests.support.history import NINE, evaluation, windows
from tests.support.waiting import until

ACL = (Path(__file__).parents[4] / "deploy" / "mosquitto" / "acl").read_text()


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(resender, "MANIFEST_INTERVAL_S", 1.0)
    monkeypatch.setattr(resender, "POLL_S", 0.05)
    monkeypatch.setattr(service, "ASK_AFTER_S", 0.05)
    monkeypatch.setattr(service, "SHORTFALL_S", 0.1)
    monkeypatch.setattr(gaps, "SETTLING_MS", 0)


async def run_unheard(config, messages):
    """A whole run of the hub, which the broker acknowledges and gives to nobody."""
    async with running(config) as hub:
        for message in messages:
            hub.bus.publish(message)
        await until(lambda: not hub.spool.outbox.backlog)


@pytest.mark.parametrize(("group", "encoding"), [(None, "json"), ("clinic", "msgpack")])
async def test_a_whole_lost_run_of_every_kind_is_sent_again(
    daemon, mosquitto, sqlite_clinic, group, encoding
):
    mosquitto.set_acl(ACL)
    config = load_config(daemon.configure(mqtt={"username": "hub", "format": encoding}).config)
    undated = windows(NINE, 1, flags=["start_unknown"])
    others = [*summarise(windows(NINE, 1)), evaluation("e1"), event(), *parts(gzip.compress(b"time"), 2)]
    await run_unheard(config, undated + others)
    clinic = config_for(mosquitto.url, {"group": group}, username="collector")
    async with collecting(clinic, sqlite_clinic) as collector, running(config):
        expected = {"tremor": 15, "summary": 2, "assessment": 1, "event": 1, "recording": 2}
        await until(lambda: collector.stored == expected and count(sqlite_clinic, schema.signals))
        await until(lambda: not collector.shortfalls)
    assert collector.writer.set_aside == {}


async def test_all_that_a_hub_and_a_clinic_say_unasked_has_a_kind_and_an_id(
    daemon, mosquitto, sqlite_clinic, subscriber
):
    config = load_config(daemon.configure().config)
    await run_unheard(config, windows(NINE, 1, flags=["start_unknown"]))
    heard = subscriber()
    async with collecting(config_for(mosquitto.url), sqlite_clinic), running(config):
        await until(lambda: heard.payloads("tremor"))
    assert {message["kind"] for message in heard.json()} >= {
        "status",
        "manifest",
        "probe",
        "resend",
        "tremor",
    }
    assert all(message["id"] for message in heard.json())


async def test_what_the_hub_no_longer_has_is_shown_as_lost(daemon, mosquitto, sqlite_clinic):
    config = load_config(daemon.configure().config)
    await run_unheard(config, windows(NINE, 1, flags=["start_unknown"]))
    await run_unheard(config, [])
    for path in sent_folders(config.gateway.state_dir)[0].iterdir():
        path.unlink()
    async with collecting(config_for(mosquitto.url), sqlite_clinic) as collector, running(config):
        await until(lambda: collector.shortfalls.get("hub", gaps.Shortfall()).lost == 15)
        assert collector.shortfalls.keys() == {"hub"} and not collector.shortfalls["hub"].missing
