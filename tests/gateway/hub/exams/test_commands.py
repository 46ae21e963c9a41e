import json
import time

import pytest

from gateway.core.clock import rfc3339
from tests.support.waiting import until

TOPIC = "glove/hub/glove"


class Caller:
    def __init__(self, subscriber):
        self.broker = subscriber("glove/hub/+/response/+")

    def send(self, operation, payload, retain=False, topic=TOPIC):
        text = (
            payload if isinstance(payload, bytes) else json.dumps({"sent": rfc3339(time.time()), **payload})
        )
        self.broker.client.publish(f"{topic}/request/{operation}", text, qos=1, retain=retain)

    async def ask(self, operation, payload, **options):
        before = len(self.broker.messages)
        self.send(operation, payload, **options)
        return (await until(lambda: self.broker.json()[before:]))[0]

    async def wait_for_hub(self):
        """The hub subscribes a moment after it connects."""
        await until(lambda: self.send("hello", {"transaction": "hello"}) or self.broker.payloads("hello"))
        self.send("last", {"transaction": "last"})
        await until(lambda: self.broker.payloads("last"))


@pytest.fixture
async def caller(subscriber):
    return Caller(subscriber)


@pytest.fixture
async def home(new_home, caller):
    home = await new_home(mqtt={"commands": True})
    await caller.wait_for_hub()
    return home


async def test_start_and_stop_once_each(home, caller):
    request = {"transaction": "t-1", "task": "rest_tremor", "seconds": 300, "patient": "P-9"}
    answer = await caller.ask("start", request)
    exam = home.hub.examiner.exams["glove"]
    assert answer == {
        "transaction": "t-1",
        "status": "ok",
        "data": {"exam": exam.id, "tasks": ["rest_tremor"]},
    }
    await until(lambda: exam.phase == "recording" and exam.view()["left_s"] < 295)
    assert (await caller.ask("stop", {"transaction": 2}))["status"] == "ok"
    assert [(m["patient"], m["score"]) for m in await home.finish(exam)] == [("P-9", 2)]
    assert await caller.ask("start", request) == answer | {"repeated": True}
    assert home.hub.examiner.exams["glove"] is exam


async def test_a_request_that_is_stale_or_malformed_starts_nothing(home, caller):
    sound = {"transaction": "t", "task": "rest_tremor"}
    before_start = home.hub.clock.unix(home.hub.started) - 0.5
    for payload, said in [
        (sound | {"sent": rfc3339(time.time() - 120)}, "stale"),
        (sound | {"sent": rfc3339(time.time() + 600)}, "from now"),
        (sound | {"sent": rfc3339(before_start)}, "stale"),
        (sound | {"sent": None}, "sent: "),
        (sound | {"sent": "2026-03-01T09:30:00"}, "sent: "),
        (sound | {"transaction": None}, "transaction: "),
        (sound | {"transaction": {"a": 1}}, "transaction: "),
        (sound | {"transaction": "u", "task": "waving"}, "is not a task"),
        (sound | {"notes": "x" * 20_000}, "bytes at most"),
        (b"\xff\xfe", "neither JSON nor msgpack"),
        (b"{" + b'"a":{' * 3000, "neither JSON nor msgpack"),
    ]:
        answer = await caller.ask("start", payload)
        assert answer["status"] == "error" and said in answer["error"], answer
    assert "no such device" in (await caller.ask("start", sound, topic="glove/hub/other"))["error"]
    assert "no exam is running" in (await caller.ask("stop", {"transaction": "v"}))["error"]
    assert not home.hub.examiner.exams


async def test_a_retained_request_starts_nothing_now_or_later(home, caller, mosquitto):
    answer = await caller.ask("start", {"transaction": "r", "task": "rest_tremor"}, retain=True)
    assert "retained" in answer.get("error", "")
    home.files.configure([home.glove.table], mqtt={"commands": True, "keepalive_s": 31})
    await home.hub.reload(home.files.config)
    await until(lambda: len(caller.broker.json("start")) == 2)
    assert caller.broker.json("start") == [answer, answer]
    assert not home.hub.examiner.exams


async def test_commands_are_off_until_a_reload_allows_them(new_home, caller, subscriber):
    home, seen = await new_home(), subscriber(f"{TOPIC}/request/+")
    await until(lambda: home.hub.uplink.publisher.stats().connected)
    caller.send("start", {"transaction": 1, "task": "rest_tremor"})
    await until(lambda: seen.messages)
    home.files.configure([home.glove.table], mqtt={"commands": True})
    await home.hub.reload(home.files.config)
    await caller.wait_for_hub()
    assert not home.hub.examiner.exams and not caller.broker.payloads("start")
