"""Hubs and collectors of release 0.1, beside those of this one."""

import json
from pathlib import Path

from jsonschema import validate

from gateway.clinic.collector.schema import runs
from gateway.clinic.collector.service import collecting
from gateway.core.messages import decode
from gateway.hub.bus import MessageBus
from tests.support.clinic import config_for, count, publish
from tests.support.delivery import open_spool
from tests.support.waiting import until

HERE = Path(__file__).parent
LINES = (HERE.parents[1] / "core" / "messages" / "release-0.1.jsonl").read_text().splitlines()
RELEASED_KINDS = ("tremor", "summary", "assessment", "recording")


def released_messages():
    return [message for message in map(json.loads, LINES) if message["kind"] in RELEASED_KINDS]


async def test_a_released_hubs_messages_are_stored_once_and_nothing_is_asked(sqlite_clinic, mosquitto):
    sent = released_messages()
    async with collecting(config_for(mosquitto.url), sqlite_clinic) as collector:
        await collector.subscribed()
        await publish(mosquitto.url, sent * 2)
        await until(lambda: collector.stored.total() == collector.writer.repeats == len(sent))
    assert sent and count(sqlite_clinic, runs) == collector.requester.sent == 0


async def test_numbered_messages_are_what_a_released_collector_expects_with_one_more_field(tmp_path):
    async with open_spool(tmp_path) as spool:
        bus = MessageBus(spool, encoding=lambda: "json")
        for before in released_messages():
            bus.publish(dict(before))
            topic = spool.outbox.peek().topic
            after = decode(spool.outbox.release().payload)
            validate(after, json.loads((HERE / "schemas-0.1" / f"{after['kind']}.schema.json").read_text()))
            assert topic == "glove/{gateway}/{device}/{kind}".format_map(before)
            assert after == before | {"delivery": after["delivery"]}
