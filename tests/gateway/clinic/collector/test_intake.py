import json

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.clinic.collector.intake import Rejected, admit
from gateway.clinic.collector.writer import Writer
from gateway.clinic.database import open_clinic
from gateway.clinic.settings import CollectorSettings, DatabaseSettings
from gateway.core.messages import encode, topic_of
from gateway.delivery.mqtt.connection import Incoming
from gateway.results.summary import summarise
from tests.support.clinic import parts, status
from tests.support.history import NINE, evaluation, windows

SOUND = {
    "tremor": windows(NINE, 1, 2.0)[0],
    "summary": next(summarise(windows(NINE, 30, 2.0))),
    "assessment": evaluation("e1", notes="two\nlines, \N{SNOWMAN}"),
    "recording": parts(b"abc", 1)[0],
    "status": status("online", "glove", profile="upda", side="left", problem=None),
}
LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters())
VALUES = st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=4)


@pytest.mark.parametrize("encoding", ["json", "msgpack"])
@pytest.mark.parametrize("kind", SOUND)
def test_the_topic_says_whose_a_message_is(kind, encoding):
    message = admit(f"glove/home-7/left/{kind}", encode(SOUND[kind] | {"of_a_later_release": [1]}, encoding))
    assert message["of_a_later_release"] == [1]
    assert (message["gateway"], message["device"], message["id"]) == ("home-7", "left", SOUND[kind]["id"])


@pytest.mark.parametrize(
    ("kind", "key", "value"),
    [
        ("tremor", "site", "a\0b"),
        ("tremor", "flags", ["\ud800"]),
        ("tremor", "flags", "gap"),
        ("tremor", "amplitude_cm", float("nan")),
        ("tremor", "amplitude_cm", 10**400),
        ("tremor", "score", 2.5),
        ("tremor", "side", ["left"]),
        ("tremor", "start", "0001-01-01T00:00:00+23:00"),
        ("tremor", "id", None),
        ("tremor", "schema", True),
        ("tremor", "kind", "summary"),
        ("summary", "wear_s", "long"),
        ("summary", "tremor_share", float("inf")),
        ("assessment", "features", {"a\0": 1}),
        ("assessment", "features", json.loads('{"a":' * 50 + "1" + "}" * 50)),
        ("assessment", "features", None),
        ("assessment", "reasons", [1]),
        ("assessment", "score", 5),
        ("assessment", "estimate", True),
        ("recording", "part", 2),
        ("recording", "parts", 10**9),
        ("recording", "sha256", "abc"),
        ("recording", "data", "not base64!"),
        ("recording", "data", 7),
        ("status", "state", {}),
        ("status", "problem", 7),
    ],
)
def test_a_bad_field_is_malformed(kind, key, value):
    assert admit(topic_of(SOUND[kind]), json.dumps(SOUND[kind] | {key: value}).encode()).reason == "malformed"


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "malformed"),
        (b"[]", "malformed"),
        (b"{\xff", "malformed"),
        (b'{"a":' * 100_000, "malformed"),
        (b'{"schema":' + b"9" * 10_000 + b"}", "malformed"),
        (b"\x91" * 100_000, "malformed"),
        (b"\xdd\xff\xff\xff\xff", "malformed"),
        (msgpack.packb(SOUND["tremor"] | {"more": b"bytes"}), "malformed"),
        (msgpack.packb(SOUND["tremor"] | {"more": msgpack.Timestamp(1)}), "malformed"),
        (b'{"schema":2}', "newer_schema"),
        (b" " * 1_000_001, "too_large"),
    ],
    ids=range(11),
)
def test_a_bad_payload_has_its_reason(payload, reason):
    assert admit("glove/hub/glove/tremor", payload).reason == reason


@pytest.mark.parametrize("topic", ["glove//glove/tremor", "glove/a b/glove/tremor", "glove/hub//tremor"])
def test_a_topic_must_name_a_hub_and_a_device(topic):
    assert admit(topic, encode(SOUND["tremor"])).reason == "malformed"


@pytest.fixture(scope="module")
def engine(tmp_path_factory):
    engine = open_clinic(DatabaseSettings(file=tmp_path_factory.mktemp("intake") / "clinic.sqlite"))
    yield engine
    engine.dispose()


@settings(max_examples=100, deadline=None)
@given(st.sampled_from([(kind, key) for kind in SOUND for key in SOUND[kind]]), VALUES)
def test_any_value_in_any_field_is_storable_or_rejected(engine, place, value):
    kind, key = place
    incoming = Incoming(topic_of(SOUND[kind]), json.dumps(SOUND[kind] | {key: value}).encode(), False)
    writer = Writer(engine, CollectorSettings())
    if kind == "status":
        writer.store_statuses([(incoming, 0)])
    else:
        writer.store([incoming])
        writer.store_sightings()
    # What the intake lets through, the database takes. A changed part may still spoil its recording.
    del writer.set_aside["bad_recording"]
    found = admit(incoming.topic, incoming.payload)
    assert writer.set_aside == ({found.reason: 1} if isinstance(found, Rejected) else {})
