"""Seeded fuzzing of every reader of a user's TOML. `FUZZ_ROUNDS=20000 pytest` on this file runs longer."""

import copy
import json
import os
import random
import tomllib
from pathlib import Path

import pytest

import gateway
from gateway.clinic.settings import load_clinic
from gateway.core.errors import InputError
from gateway.core.settings import load_toml
from gateway.devices.decoders.factory import make_decoder
from gateway.hub.exams.protocols import Protocol, read_protocols
from gateway.processing.calibration.file import read_entries
from gateway.processing.calibration.store import calibrated
from gateway.processing.config import load_config
from gateway.processing.config.processing import checked_profile
from gateway.processing.config.stated import as_table

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "200"))
PACKAGE = Path(gateway.__file__).parent

CONFIG = """
gateway = { id = "hub", state_dir = "state", protocols_dir = "protocols" }
http = { listen = "127.0.0.1:9470", token_file = "secret" }
spool = { max_mb = 10, raw_max_mb = 5, sync_s = 5 }
[mqtt]
url = "wss://localhost/mqtt"
username = "hub"
password_file = "secret"
alpn = "mqtt"
keepalive_s = 30
drain_per_s = 10
[[device]]
id = "a"
profile = "upda"
side = "left"
link = { xbee = "port", baud = 38400, api_mode = 2, address = "FE31" }
tremor = { band_hz = [3, 12], lever_arm_m = 0.1 }
range_of_motion = { placement = "back", targets_deg = {} }
[[device]]
id = "b"
rate_hz = 100
link = { ble = "AA:BB:CC:DD:EE:FF", module = "nordic", notify = "ffe1", adapter = "hci0" }
pipeline = [
    { op = "hampel", window = 17, signals = ["acc"] },
    { op = "madgwick", beta = 0.1 },
    { op = "band_pass", low_hz = 3, high_hz = 12, transition_hz = 1 },
    { op = "calibrate", offsets = { "hand.acc" = [0, 0, 0] }, matrices = {} },
]
"""
LINKS = """
device = [
    { id = "a", link = { serial = "port" }, timeout_s = 10 },
    { id = "b", link = { replay = "a.csv", speed = 1.0 }, record = true },
    { id = "c", link = { inbox = "card", poll_s = 5 }, pipeline = ["hampel"] },
]
"""
CLINIC = """
database = { url = "postgresql://user@localhost/clinic", password_file = "secret" }
mqtt = { url = "mqtt://localhost", protocol = "5" }
collector = { name = "a", group = "g", listen = "127.0.0.1:9471", set_aside_max_mb = 5 }
site = { listen = "127.0.0.1:9480", url = "https://localhost", proxy = "127.0.0.1" }
"""
CALIBRATION = """
version = 1
[sensors."hand.acc"]
made = "2026-01-01T00:00:00Z"
profile = "csv"
scaling = "stated by the stream"
residual_before = 0.5
residual_after = 0.1
offset = [0.1, 0.1, 0.1]
matrix = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]
"""


class Bare(str):
    """A value that is written as it stands."""


ODD_VALUES = [
    *(0, -1, 1, 3, 0.5, 2**31, 2**64, -(2**63), 1e308, -1e308, 5e-324, True, False),
    *map(Bare, ["inf", "-inf", "nan", "1979-05-27", "07:32:00", "0001-01-01T00:00:00+23:59", "9" * 6000]),
    *("", " ", "\0", "\n", "é٣²", "%s{0}{", "[", "a" * 5000, "9" * 5000, "9" * 400 + " g", ":", ".", "a:b"),
    *(
        "~no-such-user/a.toml",
        "~\0",
        "a\0.toml",
        "a" * 300 + ".toml",
        "pipe.toml",
        "folder.toml",
        "loop.toml",
    ),
    *("fuzzed.toml", "[::1]:99999", "mqtt://[", "ws://é/é", "skip:999", "hand.acc:float64", "time:uint64"),
    *([], [[]], [1], [1, 2], [1e308] * 3, ["a"] * 3, [{}], {}, {"a": {}}, {"op": "a:b"}, {"": 1}),
    Bare("[" * 600 + "]" * 600),
]
ODD_BYTES = [b'"', b"'''", b"[", b"]]", b"{", b".", b"=", b"\n", b"\\", b"\0", b"\xff", b"\xff\xfe", b"e999"]


def as_toml(value):
    if isinstance(value, Bare):
        return value
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {as_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return json.dumps(value)


def places(value):
    """Each container in a document, with each of its keys."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def mutated(dice, documents):
    document = copy.deepcopy(dice.choice(documents))
    for _ in range(dice.choice([1, 1, 1, 2, 4])):
        container, key = dice.choice(list(places(document)) or [(document, "a")])
        donor, donor_key = dice.choice(list(places(dice.choice(documents))))
        action = dice.random()
        if action < 0.65:
            container[key] = copy.deepcopy(dice.choice(ODD_VALUES))
        elif action < 0.8:
            container[key] = copy.deepcopy(donor[donor_key])
        elif action < 0.9 and isinstance(container, dict):
            container[str(donor_key)] = copy.deepcopy(donor[donor_key])
        elif document:
            del container[key]
    data = "".join(f"{json.dumps(key)} = {as_toml(value)}\n" for key, value in document.items()).encode()
    if dice.random() < 0.15:
        cut = dice.randrange(len(data) + 1)
        data = data[:cut] + dice.choice(ODD_BYTES) + data[cut + dice.choice([0, 1, 20]) :]
    return data


def use_config(path):
    config = calibrated(load_config(path), lambda _: None)
    config.warnings()
    read_protocols(config.gateway.protocols_dir)
    for device in config.devices:
        as_table(device)
        device.tremor_measure()


def use_profile(path):
    profile = checked_profile(str(path))
    assert all(full_scale > 0 for full_scale in profile.ranges.values())
    make_decoder(profile).feed(b"1,2,3\n" + bytes(range(256)))


def texts_in(folder):
    return [path.read_text() for path in sorted((PACKAGE / folder).glob("*.toml"))]


READERS = {
    "configuration": (use_config, [CONFIG, LINKS]),
    "profile": (use_profile, [*texts_in("devices/profiles/builtin"), 'extends = "upda"\nrate_hz = 50']),
    "protocol": (lambda path: load_toml(path, Protocol), texts_in("hub/exams/builtin")),
    "calibration": (read_entries, [CALIBRATION]),
    "clinic": (load_clinic, [CLINIC]),
}


@pytest.mark.parametrize(
    ("read", "text", "complaint"),
    [
        (load_config, 'http = { listen = "a..b:9470", token_credential = "t" }', "listen: should be"),
        (load_clinic, 'site = { listen = "a..b:9480", url = "https://localhost" }', "listen: should be"),
        (load_config, "[[device]]\n" * 300, "limit of 256 devices"),
        (load_config, "[[device]]\npipeline = " + as_toml(["hampel"] * 65), "limit of 64 operators"),
        (use_profile, '[frame]\nformat = "lines"\nfields = ' + as_toml(["skip:999"] * 99), "65,536 values"),
    ],
    ids=["http host", "site host", "devices", "operators", "values"],
)
def test_what_would_fail_later_or_take_long_is_refused(tmp_path, read, text, complaint):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read(tmp_path / "bad.toml")


@pytest.mark.parametrize("reader", READERS)
def test_a_bad_file_gets_a_clear_refusal_and_nothing_else(tmp_path, reader):
    read, texts = READERS[reader]
    (tmp_path / "secret").write_text("secret")
    (tmp_path / "folder.toml").mkdir()
    (tmp_path / "loop.toml").symlink_to("loop.toml")
    os.mkfifo(tmp_path / "pipe.toml")
    path = tmp_path / "fuzzed.toml"
    for text in texts:
        path.write_text(text)
        read(path)

    documents = [tomllib.loads(text) for text in texts]
    faults = {}
    for seed in range(ROUNDS):
        path.write_bytes(mutated(random.Random(seed), documents))
        try:
            read(path)
        except InputError as refusal:
            # "could not be checked" is the last resort, for a check that has itself failed.
            if not str(refusal).startswith(f"{path}: ") or "could not be checked" in str(refusal):
                faults.setdefault(str(refusal)[-200:], seed)
        except Exception as error:
            faults.setdefault(repr(error)[:200], seed)
    assert not faults, "\n".join(f"seed {seed}: {fault}" for fault, seed in faults.items())
