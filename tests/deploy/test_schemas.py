"""The schemas themselves. The fixtures check the messages of all other tests against them."""

import json
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator, validate

from gateway.hub.events.request import EventRequest
from gateway.hub.exams.request import Request
from pipelines.tasks import TASKS
from tests.support.daemon_fixtures import analyzed
from tests.support.recordings import shaking
from tests.support.schemas import SCHEMAS, check, published
from tests.support.waiting import wait_until

KINDS = sorted(path.name.partition(".")[0] for path in SCHEMAS.glob("*.schema.json"))
EXAMPLE = Path(__file__).parents[2] / "examples" / "subscribe.py"


@pytest.mark.parametrize("kind", KINDS)
def test_each_is_a_schema_that_stands_alone_and_allows_later_fields(kind):
    Draft202012Validator.check_schema(published(kind))
    text = json.dumps(published(kind))
    assert "$ref" not in text and '"additionalProperties": false' not in text


def test_the_kinds_share_one_envelope():
    names = ("schema", "id", "gateway", "start", "duration_s", "flags", "source")
    schemas = [
        published(kind) for kind in KINDS if kind not in ("request", "event-request", "response", "resend")
    ]
    assert len({json.dumps([schema["properties"][name] for name in names]) for schema in schemas}) == 1


def test_requests_and_tasks_are_those_of_the_code():
    assert set(published("request")["properties"]) == {"transaction", "sent", *Request.model_fields}
    assert set(published("event-request")["properties"]) == {
        "transaction",
        "sent",
        "id",
        *EventRequest.model_fields,
    }
    assert published("assessment")["properties"]["task"]["enum"] == sorted(TASKS)


def test_a_later_field_passes_a_subscriber_but_not_our_tests(tmp_path):
    (tmp_path / "a.csv").write_text(shaking())
    messages = analyzed(tmp_path / "a.csv", "--task", "rest_tremor", "--survey")
    kinds = {message["kind"]: message for message in messages}
    assert kinds.keys() == {"features", "tremor", "assessment", "summary", "survey"}
    features, tremor = kinds["features"], kinds["tremor"]
    for later in (tremor | {"new": 1}, features | {"sites": {"hand": {"new": 1}}}):
        validate(later, published(later["kind"]))
        with pytest.raises(AssertionError, match="'new' was unexpected"):
            check(later)
    for wrong in ({"score": 5}, {"amplitude_cm": "2"}, {"start": "2026-03-01T09:00:00+01:00"}):
        with pytest.raises(AssertionError, match=next(iter(wrong))):
            check(tremor | wrong)


def test_the_example_prints_tremors(daemon, mosquitto, pty, tmp_path):
    daemon.configure([{"id": "right", "link": {"serial": pty.path}}]).start()
    printed, seconds = tmp_path / "printed", iter(range(0, 10_000, 4))

    def has_printed():
        start = next(seconds)
        pty.write(shaking(4, start=start, header=start == 0).encode())
        return printed.read_text().endswith("\n")

    command = [sys.executable, EXAMPLE, f"127.0.0.1:{mosquitto.port}"]
    with printed.open("w") as output, subprocess.Popen(command, stdout=output) as example:
        try:
            wait_until(has_printed)
        finally:
            example.terminate()
    start, device, size, unit = printed.read_text().splitlines()[0].split()
    assert datetime.fromisoformat(start).tzinfo == UTC
    assert (device, float(size), unit) == ("right", pytest.approx(2, rel=0.1), "cm")
    assert sum(bool(line.strip()) for line in EXAMPLE.read_text().splitlines()) <= 10
