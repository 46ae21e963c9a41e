"""Holds every message that a test gets from the daemon or the command line to its schema."""

import json
from functools import cache
from pathlib import Path

from gateway.core.flags import CATALOGUE, cause_of
from gateway.core.messages import checked

SCHEMAS = Path(__file__).parents[2] / "schemas"


def published(kind):
    path = SCHEMAS / f"{kind}.schema.json"
    assert path.exists(), f"schemas/ has nothing for the kind {kind!r}"
    return json.loads(path.read_text())


def closed(schema):
    """Subscribers must accept later fields. Our own tests must not, or a field would go undescribed."""
    schema = dict(schema)
    if isinstance(schema.get("additionalProperties"), dict):
        schema["additionalProperties"] = closed(schema["additionalProperties"])
    if "properties" in schema:
        schema["properties"] = {name: closed(part) for name, part in schema["properties"].items()}
        schema.setdefault("additionalProperties", False)
    return schema


@cache
def _validator(kind):
    from jsonschema import Draft202012Validator

    return Draft202012Validator(closed(published(kind)))


def check(message, kind=None):
    kind = kind or message["kind"]
    faults = [f"{error.json_path}: {error.message}" for error in _validator(kind).iter_errors(message)]
    assert not faults, f"a message does not fit schemas/{kind}.schema.json: {faults}"
    unlisted = {cause_of(flag) for flag in message.get("flags", ())} - CATALOGUE.keys()
    assert not unlisted, f"gateway/core/flags.py lacks {unlisted}"
    if "kind" in message:
        checked(message)  # what fits its schema, no receiver may refuse


def check_printed(arguments, output):
    """Check what a command printed, if that was messages."""
    if "--json" in arguments and arguments[0] in ("analyze", "assess"):
        for line in output.splitlines():
            check(json.loads(line))


def check_deliveries(deliveries):
    """Check what hubs sent. Requests come from the tests, which send bad ones on purpose."""
    from gateway.core.messages import decode, topic_of

    for topic, payload in dict.fromkeys((one.topic, one.payload) for one in list(deliveries)):
        levels = topic.split("/")
        if levels[0] != "glove" or levels[3:4] == ["request"] or not payload:
            continue
        if levels[2] in ("resend", "probe") and len(levels) != 4:  # These come from a collector.
            continue
        message = decode(payload)
        if levels[3:4] == ["response"]:
            check(message, "response")
        else:
            check(message)
            assert topic == topic_of(message)
