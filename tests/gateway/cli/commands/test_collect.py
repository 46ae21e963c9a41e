import asyncio
import gzip
import random
import signal
import socket
import subprocess
import sys
import time

import pytest
from sqlalchemy import select, text

from gateway.clinic.collector.fleet import fleet
from gateway.clinic.collector.schema import recording_parts, set_aside
from gateway.clinic.database import open_clinic
from gateway.clinic.settings import DatabaseSettings
from gateway.results.history import schema
from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from gateway.results.summary import summarise
from tests.support.clinic import CollectorProcess, column, count, parts, publish
from tests.support.daemon_fixtures import cli
from tests.support.history import NINE, evaluation, windows
from tests.support.postgres_fixtures import PASSWORD
from tests.support.waiting import until, wait_until

SIGNAL = gzip.compress(random.Random(1).randbytes(200_000))
HUBS = [f"hub-{number}" for number in range(10)]


@pytest.fixture
def collectors(tmp_path, mosquitto):
    made = []

    def make(name, **tables):
        made.append(CollectorProcess(tmp_path, name, mqtt={"url": mosquitto.url}, **tables))
        return made[-1]

    yield make
    for one in made:
        one.stop(signal.SIGKILL)


def an_hour(hour):
    """What ten hubs send, with repeats."""
    sent = []
    for hub in HUBS:
        tremor = windows(NINE + 3600 * hour, 6, 2.0, gateway=hub)
        sent += [*tremor, *tremor[:9], *summarise(tremor, ["hour"]), evaluation(f"e{hour}", gateway=hub)]
        sent += parts(SIGNAL, 3, f"e{hour}", gateway=hub)
    return random.Random(hour).sample(sent, len(sent))


async def test_two_collectors_a_kill_and_a_database_crash_store_each_message_once(
    collectors, mosquitto, postgres
):
    database = postgres.new_database()
    first, second = (collectors(name, database=database, collector={"group": "clinic"}) for name in "ab")
    for step in ("start", "wait_until_healthy"):
        getattr(first, step)(), getattr(second, step)()
    engine, hours = open_clinic(DatabaseSettings(**database)), list(map(an_hour, range(4)))
    await publish(mosquitto.url, [*hours[0], ("glove/hub-0/glove/tremor", b"{")])
    await until(lambda: all(one.metric("glove_collector_stored_total") for one in (first, second)))

    # The lock holds both in mid-transaction, with messages in hand, for the kill and for the crash.
    with engine.connect() as holder:
        holder.execute(text("LOCK TABLE windows IN EXCLUSIVE MODE"))
        await publish(mosquitto.url, hours[1])
        await until(lambda: holder.scalar(text("SELECT count(*) FROM pg_locks WHERE NOT granted")) >= 2)
        assert first.stop(signal.SIGKILL) == -signal.SIGKILL
        postgres.stop(crash=True)
        holder.invalidate()
    await publish(mosquitto.url, hours[2])
    await until(lambda: second.get("/healthz")[1].startswith("database: "))
    assert second.get("/healthz")[0] == 503
    await asyncio.gather(asyncio.to_thread(postgres.start, fsync="off"), publish(mosquitto.url, hours[3]))
    first.start()

    await until(lambda: count(engine, schema.windows) >= 3600 and count(engine, schema.signals) == 40)
    tables = (schema.summaries, schema.assessments, set_aside, recording_parts)
    await until(lambda: [count(engine, table) for table in tables] == [40, 40, 1, 0])
    assert second.metric("glove_collector_database_failures_total") > 0
    assert (first.stop(), second.stop()) == (0, 0)
    sent = [message for hour in hours for message in hour]
    with engine.connect() as connection:
        stored = [(one["gateway"], one["start"]) for one in History(connection).windows(Scope(HUBS))]
        assert set(connection.scalars(select(schema.signals.c.data))) == {SIGNAL}
    assert sorted(stored) == sorted({(m["gateway"], m["start"]) for m in sent if m["kind"] == "tremor"})
    for table, kind in ((schema.summaries, "summary"), (schema.assessments, "assessment")):
        assert column(engine, table.c.id) == sorted(one["id"] for one in sent if one["kind"] == kind)
    assert not any(word in first.log + second.log for word in (PASSWORD, "p%40ss", "Traceback", "deadlock"))
    engine.dispose()


def test_a_real_hub_is_collected_into_sqlite(collectors, daemon, tmp_path):
    rows = (f"{n / 50},0,0,0,{n % 7 / 10},{n % 5 / 10},{n % 3 / 10}\n" for n in range(1100))
    axes = [
        f"hand.{kind}_{axis} [{unit}]"
        for kind, unit in (("acc", "m/s^2"), ("gyr", "rad/s"))
        for axis in "xyz"
    ]
    (tmp_path / "glove.csv").write_text(f"time [s],{','.join(axes)}\n{''.join(rows)}")
    collector = collectors("only")
    collector.start()
    collector.wait_until_healthy()
    glove = {"id": "right", "side": "right", "link": {"replay": "glove.csv", "speed": 100}}
    daemon.configure([glove], mqtt={"format": "msgpack"}).start()
    wait_until(lambda: collector.metric("glove_collector_stored_total") >= 5)
    assert daemon.stop() == 0
    engine = open_clinic(DatabaseSettings(file=tmp_path / "clinic.sqlite"))

    def offline():
        with engine.connect() as connection:
            return [hub for hub in fleet(connection, time.time()) if hub.state == "offline"]

    wait_until(offline)
    assert collector.stop() == 0
    (hub,) = offline()
    assert (hub.gateway, hub.set_aside, hub.devices[0].profile) == ("hub", 0, "csv")
    assert hub.devices[0].faults == ("zero:hand.acc",)
    assert "has retired" in cli(*collector.arguments, "--retire").stderr
    engine.dispose()


def test_sigterm_ends_it_while_the_database_hangs(collectors, mosquitto, postgres):
    database = postgres.new_database()
    collector = collectors("a", database=database)
    collector.start()
    collector.wait_until_healthy()
    engine = open_clinic(DatabaseSettings(**database))
    with engine.connect() as holder:
        holder.execute(text("LOCK TABLE windows IN EXCLUSIVE MODE"))
        asyncio.run(publish(mosquitto.url, windows(NINE, 1)))
        wait_until(lambda: holder.scalar(text("SELECT count(*) FROM pg_locks WHERE NOT granted")))
        assert collector.stop() == 0
    engine.dispose()


def test_mistakes_exit_2(collectors):
    collector = collectors("a")
    assert "--name: should be 1 to 64" in cli(*collector.arguments, "--name", "a/b", status=2).stderr
    with socket.create_server(("127.0.0.1", collector.port)):
        assert "collector.listen: cannot listen" in cli(*collector.arguments, status=2).stderr


def test_a_hub_loads_nothing_of_the_clinic():
    code = "import sys, gateway.cli.commands.collect, gateway.hub.service; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "gateway.clinic" not in loaded and "psycopg" not in loaded
