import asyncio
import os
import random
import signal
import socket
import sys
import threading
import time

import pytest
from paho.mqtt import client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from gateway.delivery.mqtt import dialer
from gateway.delivery.mqtt.connection import packet_bytes
from gateway.delivery.mqtt.denials import Denials
from gateway.delivery.spool.survey import read_aside
from tests.support.delivery import FEATURES, TREMOR, Line, fill, numbers, open_spool, payload, publishing
from tests.support.ports import free_port
from tests.support.waiting import until


@pytest.fixture
async def spool(tmp_path):
    async with open_spool(tmp_path) as spool:
        yield spool


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(dialer.Backoff, "next_s", lambda _: 0.005)


def firsts(listener):
    """Numbers in order of first arrival. A repeat must be the same bytes, or it would show up twice."""
    return numbers(dict.fromkeys(one for one in listener.payloads() if one[:1].isdigit()))


async def arrives(listener, spool, expected):
    expected = list(expected)
    await until(lambda: not spool.stats().backlog and len(firsts(listener)) >= len(expected))
    assert firsts(listener) == expected


async def test_backlog_and_live_messages_arrive_once_and_in_order(spool, mosquitto, subscriber):
    listener, waits = subscriber(), []
    fill(spool, range(500))
    async with publishing(spool, mosquitto.url, on_acknowledged=waits.append) as publisher:
        await arrives(listener, spool, range(500))
        fill(spool, [500], topic=FEATURES)
        await arrives(listener, spool, range(501))
        stats = publisher.stats()
    assert (stats.connected, stats.protocol, stats.last_error, stats.acknowledged) == (True, "5", None, 501)
    assert numbers(listener.payloads("tremor")) == list(range(500))
    assert len(waits) == 501 and min(waits) > 0
    await until(lambda: listener.payloads("status") == [b"online", b"offline"])


async def test_close_drains_first(spool, mosquitto):
    async with publishing(spool, mosquitto.url):
        fill(spool, range(50))
    assert spool.stats().backlog == 0


async def test_close_leaves_a_long_backlog_and_still_says_offline(spool, mosquitto, subscriber):
    listener = subscriber()
    fill(spool, range(1000))
    async with publishing(spool, mosquitto.url, drain_per_s=10) as publisher:
        await until(lambda: publisher.stats().acknowledged)
        await publisher.close(0.4)
    assert spool.stats().backlog > 500
    await until(lambda: listener.payloads("status") == [b"online", b"offline"])


async def test_twenty_broker_restarts(spool, mosquitto, subscriber, impatient):
    listener = subscriber()
    async with publishing(spool, mosquitto.url, drain_per_s=2000) as publisher:
        for turn in range(20):
            await until(lambda: publisher.stats().connected and publisher.stats().reconnects >= turn)  # noqa: B023
            restart = asyncio.create_task(asyncio.to_thread(mosquitto.restart))
            for number in range(turn * 50, turn * 50 + 50):
                fill(spool, [number])
                await asyncio.sleep(0)
            await restart
        await arrives(listener, spool, range(1000))
    assert spool.stats().set_aside == 0


KILLED = """
import asyncio, itertools, pathlib, sys
from tests.support.delivery import fill, open_spool, publishing

async def main():
    async with open_spool(pathlib.Path(sys.argv[1])) as spool, publishing(spool, sys.argv[2]):
        for number in itertools.count():
            fill(spool, [number])
            print(number, flush=True)
            await asyncio.sleep(0.001)

asyncio.run(main())
"""


async def test_a_stopped_broker_and_sigkill_lose_nothing(tmp_path, mosquitto, subscriber, request):
    listener = subscriber()
    child = await asyncio.create_subprocess_exec(
        sys.executable, "-c", KILLED, tmp_path, mosquitto.url, stdout=-1, cwd=request.config.rootpath
    )
    try:
        await until(lambda: len(firsts(listener)) > 50)
        await asyncio.to_thread(mosquitto.stop)
        goal = len(firsts(listener)) + 200
        while int(await child.stdout.readline()) < goal:
            pass
    finally:
        child.send_signal(signal.SIGKILL)
    produced = max([goal, *map(int, (await child.communicate())[0].split())]) + 1
    mosquitto.start()
    async with open_spool(tmp_path) as spool, publishing(spool, mosquitto.url):
        await until(lambda: not spool.stats().backlog and len(firsts(listener)) >= produced)
    found = firsts(listener)
    assert found == list(range(len(found)))


async def test_swallowed_acknowledgements_time_out_into_a_resend(spool, mosquitto, subscriber, caplog):
    listener = subscriber()
    async with Line(mosquitto.port) as line, publishing(spool, line.url, ack_timeout_s=0.2):
        fill(spool, [0])
        await arrives(listener, spool, [0])
        passes = line.down
        line.down = lambda data, before: b"" if before else data
        fill(spool, range(1, 10))
        await until(lambda: "does not acknowledge" in caplog.text)
        assert spool.stats().backlog == 9
        line.down = passes
        await arrives(listener, spool, range(10))
    assert listener.payloads().count(payload(1)) >= 2
    assert spool.stats().set_aside == 0


async def test_one_missing_acknowledgement_is_noticed_among_others(spool, mosquitto, subscriber):
    listener, swallowed = subscriber(), []
    async with Line(mosquitto.port) as line, publishing(spool, line.url, ack_timeout_s=0.3) as publisher:
        fill(spool, [0])
        await arrives(listener, spool, [0])
        line.down = lambda data, before: data if swallowed else swallowed.append(data) or b""
        sent = 1
        while not publisher.stats().reconnects:
            fill(spool, range(sent, sent := sent + 1))
            publisher.retain("glove/hub/right/status", b"busy")
            await asyncio.sleep(0.02)
        await arrives(listener, spool, range(sent))
    assert swallowed


async def test_a_denial_is_kept_shown_and_counted_and_other_topics_pass_it(spool, mosquitto, subscriber):
    mosquitto.set_acl(f"topic read #\ntopic write {TREMOR}\ntopic write glove/hub/status\n")
    listener = subscriber()
    for number in range(40):
        fill(spool, [number], topic=FEATURES if number % 10 == 5 else TREMOR)
    async with publishing(spool, mosquitto.url) as publisher:
        await until(lambda: publisher.stats().denied >= 3)
        assert f"denies {FEATURES} (Not authorized)" in publisher.stats().last_error
        allowed = [number for number in range(40) if number % 10 != 5]
        await until(lambda: firsts(listener) == allowed and spool.stats().backlog == 4)
        assert spool.stats().set_aside == 0
        (mosquitto.folder / "acl").write_text("topic readwrite #\n")
        mosquitto.process.send_signal(signal.SIGHUP)
        await arrives(listener, spool, [*allowed, 5, 15, 25, 35])
        assert publisher.stats().last_error is None
    assert len(listener.payloads("tremor")) == 36


async def test_a_denial_in_mid_stream_loses_nothing(spool, mosquitto, subscriber):
    mosquitto.set_acl("topic readwrite #\n")
    listener = subscriber()
    async with publishing(spool, mosquitto.url) as publisher:
        fill(spool, range(10))
        await arrives(listener, spool, range(10))
        (mosquitto.folder / "acl").write_text("topic read #\n")
        mosquitto.process.send_signal(signal.SIGHUP)
        sent = 10
        while not publisher.stats().denied:
            fill(spool, range(sent, sent := sent + 10))
            await asyncio.sleep(0.01)
        (mosquitto.folder / "acl").write_text("topic readwrite #\n")
        await until(lambda: publisher.stats().denied >= 2)
        mosquitto.process.send_signal(signal.SIGHUP)
        await arrives(listener, spool, range(sent))


async def test_denied_retained_values_do_not_hold_up_the_outbox(spool, mosquitto, subscriber):
    mosquitto.set_acl(f"topic read #\ntopic write {TREMOR}\n")
    listener = subscriber()
    fill(spool, range(20))
    async with publishing(spool, mosquitto.url) as publisher:
        for number in range(30):
            publisher.retain(f"homeassistant/sensor/{number}/config", b"{}")
        await arrives(listener, spool, range(20))
        assert "denies" in publisher.stats().last_error
        assert publisher.stats().reconnects <= 4


async def test_the_status_returns_when_a_denial_ends(spool, mosquitto, subscriber):
    mosquitto.set_acl("topic read #\n")
    listener = subscriber()
    fill(spool, [0])
    async with publishing(spool, mosquitto.url) as publisher:
        await until(lambda: "wait in the spool" in (publisher.stats().last_error or ""))
        (mosquitto.folder / "acl").write_text("topic readwrite #\n")
        mosquitto.process.send_signal(signal.SIGHUP)
        await until(lambda: listener.payloads("status")[-1:] == [b"online"])
        await arrives(listener, spool, [0])


async def test_a_new_publisher_carries_on_from_a_closed_one(spool, mosquitto, subscriber):
    listener = subscriber()
    fill(spool, range(100))
    async with publishing(spool, mosquitto.url, drain_per_s=50) as publisher:
        await until(lambda: publisher.stats().acknowledged)
        await publisher.close(0.01)
    async with publishing(spool, mosquitto.url):
        await arrives(listener, spool, range(100))
        fill(spool, [100])
        await arrives(listener, spool, range(101))


async def test_publishing_goes_on_with_a_full_disk(spool, mosquitto, subscriber, card):
    listener = subscriber()
    async with publishing(spool, mosquitto.url):
        card.free_bytes = 1000
        for turn in range(5):
            fill(spool, range(turn * 40, turn * 40 + 40))
            await arrives(listener, spool, range(turn * 40 + 40))
        assert "free some space" in spool.stats().error


@pytest.mark.parametrize("option", ["max_packet_size", "message_size_limit"])
async def test_too_large_is_set_aside(spool, tmp_path, mosquitto, subscriber, option):
    size = 5000
    mosquitto.restart(**{option: 2000})
    listener = subscriber()
    for number in range(30):
        fill(spool, [number], size=size if number in (10, 11, 20) else 100)
    async with publishing(spool, mosquitto.url):
        await arrives(listener, spool, [number for number in range(30) if number not in (10, 11, 20)])
    aside = list(read_aside(tmp_path))
    assert [message.payload for message, _ in aside] == [payload(number, size) for number in (10, 11, 20)]
    assert all("too large" in reason for _, reason in aside)
    assert spool.stats().set_aside == 3


@pytest.mark.parametrize("size", [5000, 40_000])
async def test_a_limit_that_is_not_stated_holds_back_only_what_is_over_it(spool, mosquitto, subscriber, size):
    mosquitto.restart(max_packet_size=2000)
    listener = subscriber()
    for number in range(30):
        fill(spool, [number], size=size if number in (10, 11, 20) else 100)
    small = [number for number in range(30) if number not in (10, 11, 20)]
    async with publishing(spool, mosquitto.url, protocol="3.1.1") as publisher:
        await until(lambda: firsts(listener) == small and spool.stats().backlog == 3)
        await until(lambda: f"each message of {size} bytes" in (publisher.stats().last_error or ""))
        await asyncio.to_thread(mosquitto.restart, max_packet_size=None)
        await arrives(listener, spool, [*small, 10, 11, 20])
    assert spool.stats().set_aside == 0


async def test_the_stated_maximum_is_used_to_the_byte(spool, mosquitto, subscriber):
    mosquitto.restart(max_packet_size=packet_bytes(TREMOR, bytes(1000), "5"))
    listener = subscriber()
    fill(spool, [0], size=1001)
    fill(spool, [1], size=1000)
    async with publishing(spool, mosquitto.url) as publisher:
        await arrives(listener, spool, [1])
        assert publisher.stats().reconnects == 0


async def test_a_forbidden_topic_is_set_aside(spool, mosquitto, subscriber):
    listener = subscriber()
    fill(spool, [0], topic="glove/hub/#/tremor")
    fill(spool, [1])
    async with publishing(spool, mosquitto.url):
        await arrives(listener, spool, [1])
    assert spool.stats().set_aside == 1


def at_random(chance):
    dice = random.Random(1)
    return lambda data, before: None if dice.random() < chance else data


@pytest.mark.parametrize(
    ("fault", "size"),
    [
        ("after_few_bytes", 1500),
        ("after_few_bytes", 20_000),
        ("at_random", 1500),
        ("at_random", 20_000),
        ("on_that_topic", 1500),
    ],
)
async def test_a_bad_line_sets_nothing_aside(spool, mosquitto, subscriber, impatient, fault, size):
    listener = subscriber()
    async with Line(mosquitto.port) as line:
        passes = line.up
        line.up = {
            "after_few_bytes": lambda data, before: None if before + len(data) > size else data,
            "at_random": at_random(0.3),
            "on_that_topic": lambda data, before: None if TREMOR.encode() in data else data,
        }[fault]
        fill(spool, range(count := 200 if fault == "at_random" else 5), size=size)
        async with publishing(spool, line.url) as publisher:
            await until(lambda: line.connections > 12 or not spool.stats().backlog)
            assert spool.stats().set_aside == 0
            if fault != "at_random":
                assert publisher.stats().denied
            line.up = passes
            await arrives(listener, spool, range(count))
            assert publisher.stats().protocol == "5"


async def test_an_outage_behind_a_proxy_causes_no_fallback(spool, mosquitto, impatient):
    async with Line(mosquitto.port) as line:
        line.up = lambda data, before: data if line.connections > 9 else None
        async with publishing(spool, line.url) as publisher:
            await until(lambda: publisher.stats().connected)
            assert publisher.stats().protocol == "5"


async def test_falls_back_where_version_5_is_only_hung_up_on(spool, mosquitto, subscriber, caplog):
    listener = subscriber()
    fill(spool, range(5))
    async with Line(mosquitto.port) as line:
        line.up = lambda data, before: None if b"MQTT\x05" in data else data
        async with publishing(spool, line.url) as publisher:
            await arrives(listener, spool, range(5))
            assert publisher.stats().protocol == "3.1.1"
    assert "speaks only MQTT 3.1.1" in caplog.text


async def test_draining_is_paced(spool, mosquitto):
    fill(spool, range(180))
    started = time.monotonic()
    async with publishing(spool, mosquitto.url, drain_per_s=200):
        await until(lambda: not spool.stats().backlog)
    assert time.monotonic() - started > (180 - 81) / 200


async def test_retained_values_return_after_a_broker_forgets(spool, mosquitto, subscriber):
    async with publishing(spool, mosquitto.url) as publisher:
        publisher.retain("glove/hub/right/status", b"old")
        publisher.retain("glove/hub/right/status", b"new")
        await until(lambda: publisher.stats().connected)
        await asyncio.to_thread(mosquitto.restart, persistence="false")
        listener = subscriber()
        await until(lambda: listener.payloads("right/status") == [b"new"])
        late = subscriber()
        await until(lambda: len(late.messages) == 2)
        assert {(one.payload, bool(one.retain)) for one in late.messages} == {
            (b"online", True),
            (b"new", True),
        }


async def test_an_oversized_retained_value_does_not_block_the_outbox(spool, mosquitto, subscriber, impatient):
    mosquitto.restart(max_packet_size=2000)
    listener = subscriber()
    fill(spool, range(5))
    async with publishing(spool, mosquitto.url, protocol="3.1.1") as publisher:
        publisher.retain("glove/hub/right/status", bytes(5000))
        await arrives(listener, spool, range(5))
    assert spool.stats().set_aside == 0


async def test_the_will_says_offline(spool, mosquitto, subscriber):
    listener = subscriber()
    async with Line(mosquitto.port) as line, publishing(spool, line.url):
        await until(lambda: listener.payloads("status") == [b"online"])
        line.up = lambda data, before: None
        fill(spool, [0])
        await until(lambda: listener.payloads("status") == [b"online", b"offline"])


async def test_requests_reach_their_handler_and_are_answered(spool, mosquitto, subscriber):
    def ask(text, retain):
        properties = Properties(PacketTypes.PUBLISH)
        properties.CorrelationData = b"7"
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
        client.connect("127.0.0.1", mosquitto.port)
        client.loop_start()
        client.publish("glove/hub/request/start", text, 1, retain, properties).wait_for_publish()
        client.disconnect()
        client.loop_stop()

    listener, seen = subscriber("glove/reply"), []
    ask(b"stale", retain=True)
    async with publishing(spool, mosquitto.url) as publisher:
        publisher.subscribe("glove/hub/request/+", lambda _: 1 / 0)
        publisher.subscribe("glove/hub/request/+", seen.append)
        await until(lambda: seen)
        ask(b"fresh", retain=False)
        await until(lambda: len(seen) == 2)
        publisher.send("glove/reply", b"done", seen[1].correlation_data)
        publisher.send("bad/#", b"")
        await until(lambda: listener.payloads() == [b"done"])
        ask(b"live, to be retained", retain=True)
        await until(lambda: len(seen) == 3)
    assert [(one.payload, one.retained, one.correlation_data) for one in seen] == [
        (b"stale", True, b"7"),
        (b"fresh", False, b"7"),
        (b"live, to be retained", True, b"7"),
    ]


async def test_an_absent_broker_is_explained(spool):
    fill(spool, [0])
    async with publishing(spool, f"mqtt://127.0.0.1:{free_port()}") as publisher:
        problem = await until(lambda: publisher.stats().last_error)
        assert "start the broker" in problem and "embedded = true" in problem
    assert spool.stats().backlog == 1


async def test_a_hanging_lookup_blocks_neither_the_loop_nor_close(spool, monkeypatch):
    asked, answer = threading.Event(), threading.Event()

    def hang(*_):
        asked.set()
        answer.wait()
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", hang)
    async with publishing(spool, f"mqtt://localhost:{free_port()}") as publisher:
        await until(asked.is_set)
        await publisher.close(0.05)
    assert not answer.is_set() and not publisher.stats().connected
    answer.set()


async def test_reconnects_leak_nothing(spool, mosquitto, impatient, monkeypatch):
    async with Line(mosquitto.port) as line, publishing(spool, line.url):
        line.up = lambda data, before: None if before else data
        fill(spool, [0])
        monkeypatch.setattr(Denials, "note_hang_up", lambda *_: False)
        await until(lambda: line.connections > 5)
        descriptors, tasks = len(os.listdir("/proc/self/fd")), len(asyncio.all_tasks())  # noqa: PTH208
        await until(lambda: line.connections > 60)
        assert len(os.listdir("/proc/self/fd")) < descriptors + 8  # noqa: PTH208
        assert len(asyncio.all_tasks()) < tasks + 8
