import asyncio
import gzip
import time
from pathlib import Path

import pytest

from gateway.clinic.collector import service
from gateway.clinic.collector.fleet import collectors_heard, fleet
from gateway.clinic.collector.schema import set_aside
from gateway.clinic.collector.service import Collector, collecting
from gateway.clinic.database import open_clinic
from gateway.clinic.settings import DatabaseSettings
from gateway.core.errors import InputError
from gateway.core.messages import encode, topic_of
from gateway.delivery.mqtt.connection import Login
from gateway.delivery.mqtt.dialer import Dialer
from gateway.delivery.mqtt.embedded import embedded_broker
from gateway.delivery.mqtt.settings import MqttSettings
from gateway.results.history import schema
from tests.support.clinic import column, config_for, count, parts, publish, status
from tests.support.delivery import open_spool, publishing
from tests.support.history import NINE, evaluation, windows
from tests.support.ports import free_port
from tests.support.waiting import until


@pytest.fixture
def engine(sqlite_clinic):
    return sqlite_clinic


def states(engine):
    with engine.connect() as connection:
        return {hub.gateway: hub.state for hub in fleet(connection, time.time())}


def member(mosquitto, name):
    return config_for(mosquitto.url, {"name": name, "group": "clinic"})


async def join_and_leave(config, engine):
    async with collecting(config, engine) as collector:
        await collector.subscribed()


async def test_it_runs_on_the_embedded_broker(engine):
    url = f"mqtt://127.0.0.1:{(port := free_port())}"
    sent = [status("online"), *windows(NINE, 4), evaluation("e1"), *parts(gzip.compress(b"time"), 2)]
    async with (
        embedded_broker("127.0.0.1", port),
        collecting(config_for(url, embedded=True), engine) as collector,
    ):
        await collector.subscribed()
        await publish(url, sent, embedded=True)
        await until(lambda: count(engine, schema.signals) and states(engine) == {"hub": "online"})
        assert collector.stored == {"tremor": 60, "assessment": 1, "recording": 2}
        assert collector.problems() == []


async def test_the_bodys_error_comes_out_as_it_is(engine, mosquitto):
    with pytest.raises(InputError, match="of the body"):
        async with collecting(config_for(mosquitto.url), engine):
            raise InputError("of the body")


async def test_nothing_is_missed_while_it_is_down_even_if_the_broker_restarts(engine, mosquitto):
    await join_and_leave(config_for(mosquitto.url), engine)
    await publish(mosquitto.url, [*windows(NINE, 100), ("glove/hub/glove/tremor", b"\0")])
    mosquitto.restart()
    await publish(mosquitto.url, windows(NINE + 6000, 1))
    async with collecting(config_for(mosquitto.url), engine) as collector:
        await until(lambda: collector.stored["tremor"] == 1515)
        assert collector.batches < 100
    assert column(engine, set_aside.c.reason) == ["malformed"]


@pytest.mark.parametrize("group", [None, "clinic"])
async def test_the_shipped_acl_lets_it_in_and_keeps_a_hub_to_its_own_name(engine, mosquitto, group):
    mosquitto.set_acl((Path(__file__).parents[4] / "deploy" / "mosquitto" / "acl").read_text())
    config = config_for(mosquitto.url, {"group": group}, username="collector")
    await join_and_leave(config, engine)
    if group is None:
        mosquitto.restart()
    claims = [("glove/hub/glove/tremor", encode(window)) for window in windows(NINE, 1, gateway="another")]
    await publish(mosquitto.url, claims, username="hub")
    async with collecting(config, engine) as collector:
        await until(lambda: collector.stored["tremor"] == 15)
    assert set(column(engine, schema.windows.c.gateway)) == {"hub"}


async def test_a_group_learns_retained_status_and_wills(engine, mosquitto):
    will = ("glove/hub/status", encode(status("offline")))
    hub = await Dialer(MqttSettings(url=mosquitto.url)).connect(Login("hub", will))
    await publish(mosquitto.url, [status("online"), status("offline", gateway="other")])
    async with collecting(member(mosquitto, "a"), engine):
        await until(lambda: states(engine) == {"hub": "online", "other": "offline"})
        hub.abort()
        await until(lambda: states(engine)["hub"] == "offline")


async def test_a_dead_members_share_waits_until_it_is_retired(engine, mosquitto):
    await join_and_leave(member(mosquitto, "dead"), engine)
    retiring = Collector(member(mosquitto, "dead"), engine)
    retiring.writer.sign_in()
    async with collecting(member(mosquitto, "live"), engine) as live:
        await live.subscribed()
        await publish(mosquitto.url, windows(NINE, 200))
        await until(lambda: live.stored["tremor"] == 1500)
        await retiring.retire()
        assert retiring.stored["tremor"] == 1500
        await publish(mosquitto.url, windows(NINE + 12_000, 2))
        await until(lambda: live.stored["tremor"] == 1530)
    with engine.connect() as connection:
        assert list(collectors_heard(connection)) == ["live"]


async def test_a_broker_that_restarts_in_a_database_outage_gets_the_subscription_again(postgres, mosquitto):
    engine = open_clinic(DatabaseSettings(**postgres.new_database()))
    async with collecting(member(mosquitto, "a"), engine) as collector:
        await collector.subscribed()
        postgres.stop()
        await publish(mosquitto.url, windows(NINE, 2))
        await until(lambda: collector.worker.failures > 1)
        mosquitto.stop()
        await until(
            lambda: [problem.split(":")[0] for problem in collector.problems()] == ["broker", "database"]
        )
        mosquitto.start()
        await collector.subscribed()
        await publish(mosquitto.url, windows(NINE + 120, 2))
        await asyncio.to_thread(postgres.start, fsync="off")
        await until(lambda: collector.stored["tremor"] == 60 and not collector.problems())
        assert collector.measurements.sessions_lost == 0
    engine.dispose()


async def test_a_hub_that_requires_a_subscriber_outwaits_a_forgotten_group(engine, mosquitto, tmp_path):
    await join_and_leave(member(mosquitto, "a"), engine)
    mosquitto.restart()
    async with (
        open_spool(tmp_path) as spool,
        publishing(spool, mosquitto.url, require_subscriber=True) as hub,
    ):
        spool.outbox.append("glove/hub/glove/features", b"{}", "features")
        for window in windows(NINE, 2):
            spool.outbox.append(topic_of(window), encode(window), "tremor")
        # A broker that does remember the group takes them all.
        await until(lambda: hub.stats().denied or not len(spool.outbox))
        async with collecting(member(mosquitto, "a"), engine) as collector:
            await until(lambda: collector.stored["tremor"] == 30 and hub.stats().last_error is None)


async def test_a_lost_session_is_counted(engine, mosquitto):
    async with collecting(config_for(mosquitto.url), engine) as collector:
        await collector.subscribed()
        mosquitto.restart(persistence="false")
        await until(lambda: collector.measurements.sessions_lost == 1)


async def test_it_goes_on_where_the_broker_sends_more_than_its_window(engine, mosquitto, monkeypatch):
    monkeypatch.setattr(service, "WINDOW", 5)
    config = config_for(mosquitto.url, protocol="3.1.1")
    await join_and_leave(config, engine)
    await publish(mosquitto.url, windows(NINE, 4))
    async with collecting(config, engine) as collector:
        await until(lambda: collector.stored["tremor"] == 60 and collector.batches >= 10)


async def test_it_is_not_subscribed_from_the_moment_that_either_connection_ends(engine, mosquitto):
    async with collecting(member(mosquitto, "a"), engine) as collector:
        await collector.subscribed()
        before = collector.measurements.grant
        collector.measurements.reconnect()
        await collector.subscribed()
        assert collector.measurements.grant is not before
