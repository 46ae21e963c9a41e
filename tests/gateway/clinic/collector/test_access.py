"""What a collector makes of a broker's rules and grants."""

import asyncio
import signal
from pathlib import Path

import pytest

from gateway.clinic.collector import access, service
from gateway.clinic.collector.service import Collector, collecting
from gateway.core.messages import encode, topic_of
from tests.support.clinic import config_for, manifest, publish, status
from tests.support.delivery import open_spool, publishing
from tests.support.history import NINE, windows
from tests.support.mock_broker import MockBroker
from tests.support.waiting import until

SHIPPED = (Path(__file__).parents[4] / "deploy" / "mosquitto" / "acl").read_text()
RELEASED = Path(__file__).with_name("acl-0.1").read_text()


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(access, "ECHO_S", 0.1)
    monkeypatch.setattr(service, "ASK_AFTER_S", 0.05)


def cannot_read(collector):
    return "read what hubs publish" in " ".join(collector.problems())


@pytest.mark.parametrize("acl", [SHIPPED, RELEASED], ids=["shipped", "released"])
@pytest.mark.parametrize("username", ["colector", "examiner", None])
async def test_the_wrong_account_is_unhealthy_and_hubs_keep_their_messages(
    sqlite_clinic, mosquitto, tmp_path, acl, username
):
    mosquitto.set_acl(acl)
    async with (
        open_spool(tmp_path) as spool,
        publishing(spool, mosquitto.url, username="hub", require_subscriber=True) as hub,
    ):
        async with collecting(config_for(mosquitto.url, username=username), sqlite_clinic) as collector:
            await until(lambda: cannot_read(collector))
            for window in windows(NINE, 1):
                spool.outbox.append(topic_of(window), encode(window), "tremor")
            await until(lambda: hub.stats().denied and spool.outbox.backlog == 15)
            assert cannot_read(collector)
        async with collecting(config_for(mosquitto.url, username="collector"), sqlite_clinic) as collector:
            await until(lambda: collector.stored["tremor"] == 15 and not collector.problems())


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
async def test_under_the_released_acl_it_collects_and_shows_what_it_cannot_ask_for(
    sqlite_clinic, mosquitto, protocol
):
    mosquitto.set_acl(RELEASED)
    config = config_for(mosquitto.url, username="collector", protocol=protocol)
    async with collecting(config, sqlite_clinic) as collector:
        await collector.subscribed()
        await publish(mosquitto.url, [manifest({"a" * 16: 3})], username="hub")
        if protocol == "5":
            assert "glove/+/resend" in await until(lambda: collector.requester.problem)
        await publish(mosquitto.url, windows(NINE, 1), username="hub")
        await until(lambda: collector.stored["tremor"] == 15)
        assert collector.problems() == []


async def test_an_account_that_may_only_read_is_proven_by_a_hubs_status(sqlite_clinic, mosquitto):
    mosquitto.set_acl("pattern readwrite glove/%u/#\nuser reader\ntopic read glove/#\n")
    async with collecting(config_for(mosquitto.url, username="reader"), sqlite_clinic) as collector:
        await until(lambda: cannot_read(collector))
        await publish(mosquitto.url, [status("online")], username="hub")
        await until(lambda: not collector.problems())


async def test_it_unsubscribes_when_a_reload_takes_its_right_away(
    sqlite_clinic, mosquitto, tmp_path, monkeypatch
):
    monkeypatch.setattr(service, "PROVE_AGAIN_S", 0.2)
    mosquitto.set_acl(SHIPPED)
    (window,) = windows(NINE, 1 / 15)

    def is_kept():
        spool.outbox.append(topic_of(window), encode(window), "tremor")
        return hub.stats().denied

    async with (
        collecting(config_for(mosquitto.url, username="collector"), sqlite_clinic) as collector,
        open_spool(tmp_path) as spool,
        publishing(spool, mosquitto.url, username="hub", require_subscriber=True) as hub,
    ):
        await collector.subscribed()
        (mosquitto.folder / "acl").write_text(SHIPPED.replace("topic read glove/#", ""))
        mosquitto.process.send_signal(signal.SIGHUP)
        await until(lambda: cannot_read(collector))
        await until(is_kept)


async def test_a_grant_of_qos_0_is_a_problem(sqlite_clinic, mosquitto):
    mosquitto.restart(max_qos=0)
    async with collecting(config_for(mosquitto.url), sqlite_clinic) as collector:
        await collector.subscribed()
        assert "QoS 0" in collector.problems()[0]


async def test_a_session_that_went_while_it_was_down_is_counted(sqlite_clinic, mosquitto, caplog):
    async with collecting(config_for(mosquitto.url), sqlite_clinic) as collector:
        await until(collector.writer.has_signed_in)
        assert collector.measurements.sessions_lost == 0
    mosquitto.restart(persistence="false")
    async with collecting(config_for(mosquitto.url), sqlite_clinic) as collector:
        await collector.subscribed()
        assert collector.measurements.sessions_lost == 1
    assert "expire" in caplog.text


async def test_a_short_session_expiry_is_warned_of(sqlite_clinic, caplog):
    an_hour = b"\x11" + (3600).to_bytes(4)
    async with MockBroker(connack_properties=an_hour) as broker:
        subscription = Collector(config_for(broker.url), sqlite_clinic).measurements
        await subscription.follow(lambda _: asyncio.sleep(0))
    assert "expire after 3600 s" in caplog.text


async def test_a_stop_that_comes_just_as_a_probe_returns_is_obeyed(mosquitto, monkeypatch):
    async def echo(*_):
        asyncio.get_running_loop().call_soon(checking.cancel)
        return access.Access.PROVEN

    monkeypatch.setattr(access, "_echo", echo)

    async def check_and_go_on():
        await access.ReadProof(config_for(mosquitto.url).mqtt, "a").check()
        await asyncio.sleep(1)

    checking = asyncio.create_task(check_and_go_on())
    await asyncio.wait([checking])
    assert checking.cancelled()
